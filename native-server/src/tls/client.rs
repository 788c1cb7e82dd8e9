//! What the client to an origin or an authority trusts.

use std::path::Path;
use std::sync::LazyLock;

use rustls::pki_types::CertificateDer;
use rustls::{ClientConfig, RootCertStore};

use super::{pem, provider};

pub(crate) fn client_config(roots: RootCertStore) -> Result<ClientConfig, String> {
    let builder = ClientConfig::builder_with_provider(provider().into())
        .with_safe_default_protocol_versions()
        .map_err(|error| format!("cannot set up TLS: {error}"))?;
    Ok(builder.with_root_certificates(roots).with_no_client_auth())
}

/// The certificates in the file `extra`, which `flag` names, and the system's too if the server
/// is `secure`.
pub(crate) fn roots(
    secure: bool,
    flag: &str,
    extra: Option<&Path>,
) -> Result<RootCertStore, String> {
    static SYSTEM: LazyLock<Vec<CertificateDer<'static>>> =
        LazyLock::new(|| rustls_native_certs::load_native_certs().certs);
    let mut roots = RootCertStore::empty();
    if let Some(path) = extra {
        for certificate in pem::certificates(flag, path)? {
            let added = roots.add(certificate);
            added.map_err(|error| format!("--{flag} cannot use {}: {error}", path.display()))?;
        }
    }
    if secure {
        roots.add_parsable_certificates(SYSTEM.iter().cloned());
        if roots.is_empty() {
            return Err(format!(
                "this system trusts no certificates; install ca-certificates, or name the \
                 server's with --{flag}"
            ));
        }
    }
    Ok(roots)
}
