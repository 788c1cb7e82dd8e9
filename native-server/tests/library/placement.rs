//! The places where axum's users put a layer.

use std::convert::Infallible;

use axum::Router;
use axum::extract::Request;
use axum::response::{IntoResponse, Response};
use axum::routing::Route;
use tower::util::BoxCloneSyncService;
use tower::{Layer, Service, ServiceExt};

pub(crate) type App = BoxCloneSyncService<Request, Response, Infallible>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Placement {
    Around,
    Layer,
    RouteLayer,
    /// With `Router::layer`, under a prefix that has a parameter.
    Nested,
}

/// A service that axum takes as a route.
pub(crate) trait Endpoint:
    Service<Request, Response: IntoResponse, Error = Infallible, Future: Send + 'static>
    + Clone
    + Send
    + Sync
    + 'static
{
}

impl<S> Endpoint for S where
    S: Service<Request, Response: IntoResponse, Error = Infallible, Future: Send + 'static>
        + Clone
        + Send
        + Sync
        + 'static
{
}

impl Placement {
    pub(crate) const ALL: [Self; 4] = [Self::Around, Self::Layer, Self::RouteLayer, Self::Nested];

    /// The app, which takes the same paths in every placement.
    pub(crate) fn apply<L>(self, routes: Router, layer: L) -> App
    where
        L: Layer<Route, Service: Endpoint> + Layer<Router, Service: Endpoint>,
        L: Clone + Send + Sync + 'static,
    {
        match self {
            Self::Around => boxed(Layer::<Router>::layer(&layer, routes)),
            Self::Layer => boxed(routes.layer(layer)),
            Self::RouteLayer => boxed(routes.route_layer(layer)),
            Self::Nested => {
                let nested = Router::new().nest("/t/{tenant}", routes.layer(layer));
                boxed(nested.map_request(move |mut request: Request| {
                    *request.uri_mut() = self.url(&request.uri().to_string()).parse().unwrap();
                    request
                }))
            }
        }
    }

    /// The URL that the app's client asks for, in place of `target`.
    pub(crate) fn url(self, target: &str) -> String {
        match (self, target) {
            (Self::Nested, "/") => "/t/one".into(),
            (Self::Nested, _) => format!("/t/one{target}"),
            _ => target.into(),
        }
    }
}

pub(crate) fn boxed<S: Endpoint>(service: S) -> App {
    App::new(service.map_response(|response: S::Response| response.into_response()))
}

/// Makes a test of each named function for each placement.
macro_rules! in_every_placement {
    ($($test:ident),* $(,)?) => {
        $(mod $test {
            crate::placement::in_every_placement!(
                @$test: around Around, layer Layer, route_layer RouteLayer, nested Nested
            );
        })*
    };
    (@$test:ident: $($name:ident $placement:ident),*) => {
        $(#[tokio::test]
        async fn $name() {
            super::$test(crate::placement::Placement::$placement).await;
        })*
    };
}

pub(crate) use in_every_placement;
