//! TLS on rustls, for the listeners and for the client to an origin.
//!
//! Each name has a [`CertificateSource`]: a [`Certificate`] that was read from [`TlsFiles`], or one
//! that `acme` keeps current. [`Certificates`] holds them all, and [`Certificates::acceptor`] makes
//! what the server shakes hands with. Each handshake asks anew, so a replacement takes effect at
//! once. For a client, [`roots`] gathers what to trust and [`client_config`] uses it.

mod certificate;
mod client;
mod pem;
mod sni;

use rustls::crypto::{CryptoProvider, aws_lc_rs};

pub(crate) use self::certificate::{Certificate, TlsFiles};
pub(crate) use self::client::{client_config, roots};
pub(crate) use self::sni::{ACME_PROTOCOL, CertificateSource, CertificateTable, Certificates};

fn provider() -> CryptoProvider {
    aws_lc_rs::default_provider()
}
