//! The plain data that the layers above work on. Nothing here waits for a source or starts work.
//!
//! A response is held in two parts. Its status and fields are a
//! [`Representation`](representation::Representation), which names its body by hash as a
//! [`Content`](content::Content). The body's bytes in each coding are a
//! [`Variant`](content::Variant), made by a [`Recipe`](content::Recipe), so equal bodies share
//! them.
//!
//! Both live in one [`ItemCache`](items::ItemCache). A layer that wants to keep something there
//! implements [`Item`](items::Item) for it and builds a [`Key`](key::Key) of that type, so the
//! cache knows none of the types above it. A [`Purge`](purge::Purge) goes by a key's
//! [`Id`](key::Id). Every body, cached or not, is counted by a
//! [`MemoryLimiter`](memory::MemoryLimiter).

pub(crate) mod cache_status;
pub(crate) mod content;
pub(crate) mod family;
pub(crate) mod fault;
pub(crate) mod header_maps;
pub(crate) mod inventory;
pub(crate) mod items;
pub(crate) mod key;
pub(crate) mod memory;
pub(crate) mod purge;
pub(crate) mod representation;
pub(crate) mod serial;
pub(crate) mod site_directory;
pub(crate) mod strip;
