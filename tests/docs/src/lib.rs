//! The Rust in the README and `docs/`, as doctests. `build.rs` gathers it.

#[cfg(doctest)]
include!(concat!(env!("OUT_DIR"), "/blocks.rs"));
