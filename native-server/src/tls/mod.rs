//! TLS on rustls, for the listener and for the client to an origin.
//!
//! [`Certificate::load`] reads the [`TlsFiles`], and [`Certificate::acceptor`] makes what the
//! server shakes hands with. Each handshake asks the [`Certificate`] anew, so
//! [`Certificate::reload`] takes effect at once. For an origin, [`roots`] gathers what to trust and
//! [`client_config`] uses it.

mod certificate;
mod client;
mod pem;

use rustls::crypto::{CryptoProvider, aws_lc_rs};

pub(crate) use self::certificate::{Certificate, TlsFiles};
pub(crate) use self::client::{client_config, roots};

fn provider() -> CryptoProvider {
    aws_lc_rs::default_provider()
}
