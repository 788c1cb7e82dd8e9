//! Which site each host name belongs to, where a router has several sites in one cache.

use std::collections::HashMap;
use std::sync::{Arc, PoisonError, RwLock};

use crate::site::path::site_name;

/// All the names of one site. Its entries may be filed under any of them.
pub(crate) type HostNames = Arc<[Arc<str>]>;

/// The site of each name. `None` without a router.
#[derive(Default)]
pub(crate) struct SiteDirectory(RwLock<Option<HashMap<Arc<str>, HostNames>>>);

impl SiteDirectory {
    pub(crate) fn replace(&self, sites: impl Iterator<Item = HostNames>) {
        let mut by_name = HashMap::new();
        for names in sites {
            by_name.extend(names.iter().map(|name| (Arc::clone(name), Arc::clone(&names))));
        }
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = Some(by_name);
    }

    pub(crate) fn site_of(&self, host: &str) -> Option<HostNames> {
        let by_name = self.0.read().unwrap_or_else(PoisonError::into_inner);
        by_name.as_ref()?.get(&*site_name(host)?).cloned()
    }

    /// Whether there is a router, so that a host and a path belong to one source alone.
    pub(crate) fn is_routed(&self) -> bool {
        self.0.read().unwrap_or_else(PoisonError::into_inner).is_some()
    }
}
