//! Why a connection to the origin failed, in words that say what would mend it.

use std::error::Error;
use std::io::{self, ErrorKind};
use std::{fmt, iter};

use rustls::CertificateError;

use super::connect::{CONNECT_TIMEOUT, Connector};

#[derive(Debug)]
pub(crate) struct ConnectError {
    message: String,
    is_refusal: bool,
}

impl ConnectError {
    pub(super) fn new(origin: &Connector, error: &(dyn Error + 'static)) -> Self {
        let kind = io_kind(error);
        // A restarting app removes its socket, and a Unix socket with a full backlog would block.
        let is_refusal = match origin {
            Connector::Tcp(_) => {
                matches!(kind, Some(ErrorKind::ConnectionRefused | ErrorKind::ConnectionReset))
            }
            Connector::Unix(_) => matches!(
                kind,
                Some(ErrorKind::ConnectionRefused | ErrorKind::NotFound | ErrorKind::WouldBlock)
            ),
        };
        let tls = causes(error).find_map(|cause| {
            cause.downcast_ref::<io::Error>()?.get_ref()?.downcast_ref::<rustls::Error>()
        });
        let message = match (tls, kind) {
            (Some(error), _) => tls_failure(origin, error),
            (_, Some(ErrorKind::WouldBlock)) => {
                format!("{origin} has too many connections waiting")
            }
            (_, Some(ErrorKind::ConnectionReset)) => format!("{origin} reset the connection"),
            _ if is_refusal => {
                format!("nothing listens at {origin}; start the app, or check its address")
            }
            (_, Some(ErrorKind::TimedOut)) => format!(
                "{origin} took no connection within {CONNECT_TIMEOUT:?}; check its address, and \
                 any firewall on the way"
            ),
            (_, Some(ErrorKind::PermissionDenied)) => {
                format!("this user has no permission to connect to {origin}")
            }
            // Nothing is read while connecting except the TLS handshake, so that is what was cut
            // short.
            (_, Some(ErrorKind::UnexpectedEof)) => {
                format!("{origin} hung up during the TLS handshake; {}", use_plain_http(origin))
            }
            _ => format!("cannot connect to {origin}: {}", causes(error).last().unwrap_or(error)),
        };
        Self { message, is_refusal }
    }

    /// Whether the connection was refused, as it is while an origin restarts.
    pub(super) fn is_refusal(&self) -> bool {
        self.is_refusal
    }
}

fn tls_failure(origin: &Connector, error: &rustls::Error) -> String {
    use CertificateError::{NotValidForName, NotValidForNameContext, Other, UnknownIssuer};
    match error {
        rustls::Error::InvalidCertificate(UnknownIssuer) => format!(
            "the certificate of {origin} is self-signed or from an unknown authority; to trust it, \
             name its PEM file with --origin-ca"
        ),
        // rustls has no variant for this, and it is what `openssl req -x509` makes by default.
        rustls::Error::InvalidCertificate(Other(cause))
            if format!("{cause:?}").contains("CaUsedAsEndEntity") =>
        {
            format!(
                "the certificate of {origin} is self-signed as an authority, which a server's may \
                 not be; make it with -addext basicConstraints=CA:FALSE, and name its PEM file \
                 with --origin-ca"
            )
        }
        rustls::Error::InvalidCertificate(NotValidForName | NotValidForNameContext { .. }) => {
            format!("{origin} has an {error}; use one of its names in the origin's URL")
        }
        rustls::Error::InvalidMessage(_) => {
            format!("{origin} does not speak TLS; {}", use_plain_http(origin))
        }
        _ => format!("TLS with {origin} failed: {error}"),
    }
}

fn use_plain_http(origin: &Connector) -> String {
    format!("if it speaks plain HTTP, name it as http://{origin}")
}

/// The kind of the I/O error behind `error`, if there is one.
pub(super) fn io_kind(error: &(dyn Error + 'static)) -> Option<ErrorKind> {
    causes(error).find_map(|cause| cause.downcast_ref()).map(io::Error::kind)
}

fn causes<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    iter::successors(Some(error), |&error| error.source())
}

impl From<hyper::Error> for ConnectError {
    fn from(error: hyper::Error) -> Self {
        Self { message: error.to_string(), is_refusal: false }
    }
}

impl fmt::Display for ConnectError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl Error for ConnectError {}
