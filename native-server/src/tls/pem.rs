//! Reads certificates and keys from PEM files, however an editor or a shell has saved them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

const MAX_FILE_SIZE: u64 = 4 << 20;

/// The certificates in the file that `flag` names, of which there is at least one.
pub(super) fn certificates(
    flag: &str,
    path: &Path,
) -> Result<Vec<CertificateDer<'static>>, String> {
    load(flag, path, |text| {
        match CertificateDer::pem_slice_iter(text.as_bytes()).collect::<Result<Vec<_>, _>>() {
            Ok(none) if none.is_empty() => Err("it has no BEGIN CERTIFICATE line".into()),
            found => found.map_err(damaged),
        }
    })
}

pub(super) fn private_key(flag: &str, path: &Path) -> Result<PrivateKeyDer<'static>, String> {
    load(flag, path, |text| {
        if text.contains("BEGIN ENCRYPTED") || text.contains("Proc-Type: 4,ENCRYPTED") {
            return Err("the key has a passphrase; `openssl pkey` writes it without".into());
        }
        PrivateKeyDer::from_pem_slice(text.as_bytes()).map_err(|error| match error {
            pem::Error::NoItemsFound => "it has no BEGIN PRIVATE KEY line".into(),
            error => damaged(error),
        })
    })
}

fn damaged(error: pem::Error) -> String {
    match error {
        pem::Error::MissingSectionEnd { .. } => "it is cut short: an END line is missing".into(),
        error => format!("its PEM is damaged ({error})"),
    }
}

fn load<T>(flag: &str, path: &Path, parse: fn(&str) -> Result<T, String>) -> Result<T, String> {
    let parsed = read(path).and_then(|bytes| parse(&tidy(&bytes)?));
    parsed.map_err(|cause| format!("--{flag} cannot use {}: {cause}", path.display()))
}

fn read(path: &Path) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    let read =
        File::open(path).and_then(|file| file.take(MAX_FILE_SIZE + 1).read_to_end(&mut bytes));
    match read.map_err(|error| error.to_string())? as u64 {
        ..=MAX_FILE_SIZE => Ok(bytes),
        _ => Err(format!("it is larger than {} MiB", MAX_FILE_SIZE >> 20)),
    }
}

fn tidy(bytes: &[u8]) -> Result<String, String> {
    // PEM is ASCII, so dropping the rest undoes byte-order marks and UTF-16 of either order.
    let is_text = |byte: &&u8| byte.is_ascii() && **byte != 0;
    let text: String = bytes.iter().filter(is_text).map(|&byte| char::from(byte)).collect();
    if !text.contains("-----BEGIN") {
        return Err("it is not PEM; convert DER or PKCS #12 with openssl".into());
    }
    // Joining files that lack a final newline puts an END and a BEGIN on one line.
    let text = text.replace("-----BEGIN", "\n-----BEGIN");
    Ok(text.split(['\r', '\n']).flat_map(|line| [line.trim(), "\n"]).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    const ONE: &str = "-----BEGIN CERTIFICATE-----\nAQID\n-----END CERTIFICATE-----\n";

    fn saved(bytes: impl AsRef<[u8]>) -> tempfile::NamedTempFile {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        file
    }

    #[test]
    fn a_chain_is_read_however_it_was_saved() {
        let two = ONE.repeat(2);
        let marked = format!("\u{feff}{}", two.replace('\n', "\r\n"));
        for bytes in [
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            marked.into_bytes(),
            format!("subject=café\n  {}", two.replace('\n', " \n\t")).into_bytes(),
            ONE.trim().repeat(2).into_bytes(),
        ] {
            let chain = certificates("tls-cert", saved(bytes).path()).unwrap();
            assert_eq!(chain, vec![CertificateDer::from(vec![1, 2, 3]); 2]);
        }
    }

    #[test]
    fn a_file_that_cannot_serve_as_a_key_says_why() {
        for (text, cause) in [
            (ONE, "no BEGIN PRIVATE KEY"),
            ("0\u{82}\u{1}", "not PEM"),
            ("-----BEGIN PRIVATE KEY-----\nAQID", "cut short"),
            (&ONE.replace("CERTIFICATE", "ENCRYPTED PRIVATE KEY"), "passphrase"),
        ] {
            let error = private_key("tls-key", saved(text).path()).unwrap_err();
            assert!(error.starts_with("--tls-key") && error.contains(cause), "{error}");
        }
    }
}
