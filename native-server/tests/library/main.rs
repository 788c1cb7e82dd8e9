//! The library as its users see it: the layers and the folder service in axum and tower.

#![cfg(test)]

mod folder;
mod layers;
mod middleware;
mod placement;
mod routing;
mod runtimes;
#[cfg(feature = "store")]
mod store;
mod support;
mod transparency;
