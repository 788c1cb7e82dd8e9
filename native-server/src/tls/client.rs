//! What the client to an origin trusts.

use std::path::Path;

use rustls::{ClientConfig, RootCertStore};

use super::{pem, provider};

pub(crate) fn client_config(roots: RootCertStore) -> Result<ClientConfig, String> {
    let builder = ClientConfig::builder_with_provider(provider().into())
        .with_safe_default_protocol_versions()
        .map_err(|error| format!("cannot set up TLS: {error}"))?;
    Ok(builder.with_root_certificates(roots).with_no_client_auth())
}

/// The certificates in the file `extra`, and the system's too if the origin is `secure`.
pub(crate) fn roots(secure: bool, extra: Option<&Path>) -> Result<RootCertStore, String> {
    let mut roots = RootCertStore::empty();
    if let Some(path) = extra {
        for certificate in pem::certificates("origin-ca", path)? {
            let added = roots.add(certificate);
            added.map_err(|error| format!("--origin-ca cannot use {}: {error}", path.display()))?;
        }
    }
    if secure {
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        if roots.is_empty() {
            return Err("this system trusts no certificates; install ca-certificates, or name \
                        the origin's with --origin-ca"
                .into());
        }
    }
    Ok(roots)
}
