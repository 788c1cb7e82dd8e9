//! Which site each host name belongs to, where a router has several sites in one cache.

use std::collections::HashMap;
use std::sync::{Arc, PoisonError, RwLock};

use crate::site::path::site_name;

/// For each name, the identity that its site's files are cached under. `None` without a router.
#[derive(Default)]
pub(crate) struct SiteDirectory(RwLock<Option<Identities>>);

type Identities = HashMap<Arc<str>, Arc<str>>;

impl SiteDirectory {
    pub(crate) fn replace(&self, identities: Identities) {
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = Some(identities);
    }

    pub(crate) fn identity_of(&self, host: &str) -> Option<Arc<str>> {
        let identities = self.0.read().unwrap_or_else(PoisonError::into_inner);
        identities.as_ref()?.get(&*site_name(host)?).cloned()
    }

    /// Whether there is a router, so that a host and a path belong to one source alone.
    pub(crate) fn is_routed(&self) -> bool {
        self.0.read().unwrap_or_else(PoisonError::into_inner).is_some()
    }
}
