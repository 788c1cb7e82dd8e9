//! Decides what to listen on, from the configuration and the sockets that systemd has passed.

use crate::config::flags::{self, Flag};
use crate::config::{Config, Listen};
use crate::server::{BoundSocket, ListenAddress, Listener};

/// The `FileDescriptorName` of a passed socket that takes the place of `--listen-http`, as one on
/// port 80 does too.
const HTTP_SOCKET: &str = "http";

pub(super) struct Listeners {
    pub(super) main: Vec<Listener>,
    /// Plain HTTP beside TLS.
    pub(super) http: Vec<Listener>,
    pub(super) admin: Option<Listener>,
}

/// What the sites need to know of the listeners.
pub(super) struct Addresses {
    /// Where an origin must not be.
    pub(super) all: Vec<ListenAddress>,
    pub(super) https_port: u16,
    pub(super) has_http: bool,
}

impl Listeners {
    pub(super) fn open(
        config: &Config,
        passed: Vec<(String, BoundSocket)>,
    ) -> Result<Self, String> {
        let is_http = |(name, socket): &(String, BoundSocket)| {
            config.is_secure() && (name == HTTP_SOCKET || socket.port() == Some(80))
        };
        let has_passed = !passed.is_empty();
        let (http, main): (Vec<_>, Vec<_>) = passed.into_iter().partition(is_http);
        let open =
            |listen: &Listen, flag: Flag, passed: Vec<(String, BoundSocket)>, may_default: bool| {
                let addresses =
                    if listen.is_default && !may_default { &[] } else { &listen.addresses[..] };
                let bound = addresses.iter().map(|address| address.bind(addresses, flag.name));
                let sockets = bound.chain(passed.into_iter().map(|(_, socket)| Ok(socket)));
                sockets.map(|socket| Listener::new(socket?)).collect::<Result<Vec<_>, _>>()
            };
        let admin =
            |address| Listener::new(ListenAddress::Tcp(address).bind(&[], flags::ADMIN.name)?);
        let (server, lacks_main) = (&config.server, main.is_empty());
        Ok(Self {
            main: open(&server.listen, flags::LISTEN, main, lacks_main)?,
            http: open(&server.listen_http, flags::LISTEN_HTTP, http, !has_passed)?,
            admin: server.admin.map(admin).transpose()?,
        })
    }

    pub(super) fn addresses(&self, config: &Config) -> Addresses {
        // The bound addresses add the ports that were left to the system, and the passed sockets.
        let bound = self.main.iter().chain(&self.http).filter_map(Listener::address);
        let named = Some(&config.server.listen).filter(|listen| !listen.is_default);
        let named = named.into_iter().flat_map(|listen| listen.addresses.clone());
        Addresses {
            all: bound.map(ListenAddress::Tcp).chain(named).collect(),
            https_port: self
                .main
                .iter()
                .find_map(Listener::address)
                .map_or(443, |main| main.port()),
            has_http: !self.http.is_empty(),
        }
    }
}
