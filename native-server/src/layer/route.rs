//! What a router has done to a request before it reaches a layer.
//!
//! axum's `Router::layer` wraps each route by itself, after the path and the method have chosen
//! it, and `nest` strips its prefix from the URL. The cache must go by the URL that the client
//! asked for, and the service must get the one that the router gave it.

use std::any::{TypeId, type_name};
use std::sync::Once;

use axum::extract::{NestedPath, OriginalUri};
use hotpress_core::__private::Placement;
use http::Uri;
use http::request::Parts;
use http::uri::PathAndQuery;

/// Whether the wrapped service is an axum router or one route of it, judged by the name of its
/// type. That also works for versions of axum other than the one that this crate depends on.
#[derive(Clone, Copy, Debug)]
pub(super) struct ServiceKind {
    is_router: bool,
    is_route: bool,
}

impl ServiceKind {
    pub(super) fn of<S>() -> Self {
        let name = type_name::<S>();
        Self {
            is_router: name.contains("axum::routing::Router"),
            is_route: name.contains("axum::routing::route::Route"),
        }
    }
}

/// How to turn the request that the cache sends back into the one that the router made.
pub(super) struct Routing {
    /// The router's URL, if it is not the client's.
    local: Option<Uri>,
    keeps_query: bool,
    /// Whether the service can answer for this URL and method alone.
    is_one_route: bool,
}

impl Routing {
    /// Gives `request` the URL that its client asked for, and the [`Placement`] that a hit needs.
    pub(super) fn restore_client_url<B: 'static>(request: &mut Parts, kind: ServiceKind) -> Self {
        let mut routing = Self { local: None, keeps_query: true, is_one_route: kind.is_route };
        let Some(OriginalUri(original)) = request.extensions.get() else {
            // Another version of axum leaves an `OriginalUri` too, but of a type that we cannot
            // name. A request with no extensions at all has passed no router.
            if !request.extensions.is_empty() && is_from_another_axum::<B>(kind) {
                request.extensions.insert(Placement::Unknown);
            }
            return routing;
        };
        routing.is_one_route |= !kind.is_router;
        let asked = original.path_and_query().filter(|_| !same_target(original, &request.uri));
        let Some(client_uri) = asked.and_then(|target| with_target(&request.uri, target.clone()))
        else {
            return routing;
        };
        let local = std::mem::replace(&mut request.uri, client_uri);
        routing.keeps_query = local.query() == request.uri.query();
        if !routing.keeps_query {
            request.extensions.insert(Placement::Rewritten(local.to_string()));
        } else if local.path() != without_nest_prefix(request) {
            request.extensions.insert(Placement::Rewritten(local.path().to_owned()));
        }
        Self { local: Some(local), is_one_route: true, ..routing }
    }

    /// Tells the core if the service is a single route. Only a miss needs that, so it is a separate
    /// step, which spares a hit the allocation.
    pub(super) fn mark_route(&self, request: &mut Parts) {
        if self.is_one_route {
            request.extensions.get_or_insert(Placement::Route);
        }
    }

    /// Gives a request from the core the URL that the router had made for the service.
    pub(super) fn restore_router_url(&self, request: &mut Parts) {
        request.extensions.remove::<Placement>();
        // The cache may have stripped query parameters, which a handler must not find in
        // `OriginalUri` either.
        if let Some(OriginalUri(original)) = request.extensions.get_mut() {
            original.clone_from(&request.uri);
        }
        let Some(local) = &self.local else { return };
        let target = match request.uri.query() {
            _ if !self.keeps_query || request.uri.query() == local.query() => None,
            Some(query) => format!("{}?{query}", local.path()).parse().ok(),
            None => local.path().parse().ok(),
        };
        let uri = target.and_then(|target| with_target(local, target));
        request.uri = uri.unwrap_or_else(|| local.clone());
    }
}

/// The client's path, less as many segments as `nest` has stripped.
fn without_nest_prefix(request: &Parts) -> &str {
    let prefix = request.extensions.get().map_or("", NestedPath::as_str);
    let (path, stripped) = (request.uri.path(), prefix.trim_end_matches('/').matches('/').count());
    path.match_indices('/').nth(stripped).map_or("/", |(start, _)| &path[start..])
}

fn is_from_another_axum<B: 'static>(kind: ServiceKind) -> bool {
    static WARNED: Once = Once::new();
    let is_other = TypeId::of::<B>() != TypeId::of::<axum::body::Body>()
        && (kind.is_route || type_name::<B>().starts_with("axum_core::"));
    if is_other {
        WARNED.call_once(|| {
            tracing::warn!(
                "nothing is stored for requests that may have passed a router of another axum \
                 than 0.8; use that version, or make the cache the outermost layer of the app"
            );
        });
    }
    is_other
}

fn same_target(one: &Uri, other: &Uri) -> bool {
    (one.path(), one.query()) == (other.path(), other.query())
}

fn with_target(uri: &Uri, target: PathAndQuery) -> Option<Uri> {
    let mut parts = uri.clone().into_parts();
    parts.path_and_query = Some(target);
    Uri::from_parts(parts).ok()
}
