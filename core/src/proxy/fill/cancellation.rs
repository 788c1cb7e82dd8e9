//! Keeping a call that hangs from blocking its URL.
//!
//! A gateway times its origin out. A service in the same process has no such limit, and a timeout
//! that is placed outside the cache drops the requests but not the call that they share.

use std::pin::pin;
use std::time::Duration;

use futures_util::future::{Either, pending, select};

use super::{Fill, FlightHandle};
use crate::model::fault::Fault;
use crate::model::key::Key;
use crate::proxy::ProxyRequest;
use crate::proxy::lookup::ProxyItem;

/// How long a call can still be joined after a request has given up on it. One client that leaves
/// does not make the call useless, but those who come later deserve a new one.
const GRACE: Duration = Duration::from_secs(1);

/// Awaits a flight for a request, and closes it to newcomers if the request is dropped meanwhile.
pub(in crate::proxy) async fn await_flight<T>(
    proxied: &ProxyRequest,
    key: &Key<ProxyItem>,
    flight: u64,
    landing: impl Future<Output = T>,
) -> T {
    struct GiveUp<'a>(Option<(&'a ProxyRequest, &'a Key<ProxyItem>, u64)>);

    impl Drop for GiveUp<'_> {
        fn drop(&mut self) {
            if let Some((ProxyRequest { ctx, .. }, key, flight)) = self.0 {
                ctx.engine.cache.close_flight(key, flight, ctx.host.now() + GRACE);
            }
        }
    }

    let mut guard = GiveUp((!proxied.proxy.is_gateway()).then_some((proxied, key, flight)));
    let landed = landing.await;
    guard.0 = None;
    landed
}

/// Awaits `call`, but drops it once its client has left and its lease has run out, since nobody can
/// then be waiting for it.
pub(super) async fn while_wanted<T>(
    fill: &Fill,
    flight: &mut FlightHandle,
    call: impl Future<Output = Result<T, Fault>>,
) -> Result<T, Fault> {
    if fill.proxied.proxy.is_gateway() {
        return call.await;
    }
    let lease_end = fill.lease().end();
    let forsaken = async {
        flight.client_left().await;
        fill.proxied.ctx.host.until(lease_end, pending::<()>()).await
    };
    match select(pin!(call), pin!(forsaken)).await {
        Either::Left((answer, _)) => answer,
        Either::Right(_) => Err(Fault::TimedOut),
    }
}
