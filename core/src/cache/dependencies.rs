//! Which values were built from which. Indirect links are listed too, so nothing here recurses.

use std::collections::{BTreeMap, BTreeSet};

#[derive(Default)]
pub(super) struct Dependencies {
    sources: BTreeMap<usize, Box<[usize]>>,
    /// Pairs of a source and a value built from it.
    dependents: BTreeSet<(usize, usize)>,
}

impl Dependencies {
    /// What one link costs in both tables.
    pub(super) const BYTES_PER_LINK: u64 = 6 * size_of::<usize>() as u64;

    pub(super) fn is_empty(&self) -> bool {
        self.sources.is_empty()
    }

    /// The `direct` sources with all of theirs, each once.
    pub(super) fn closure(&self, direct: &[usize]) -> Box<[usize]> {
        let indirect = direct.iter().flat_map(|&id| self.sources(id));
        let all: BTreeSet<usize> = direct.iter().chain(indirect).copied().collect();
        all.into_iter().collect()
    }

    pub(super) fn link(&mut self, id: usize, sources: Box<[usize]>) {
        if !sources.is_empty() {
            self.dependents.extend(sources.iter().map(|&source| (source, id)));
            self.sources.insert(id, sources);
        }
    }

    pub(super) fn unlink(&mut self, id: usize) {
        for source in self.sources.remove(&id).unwrap_or_default() {
            self.dependents.remove(&(source, id));
        }
    }

    pub(super) fn sources(&self, id: usize) -> &[usize] {
        self.sources.get(&id).map_or(&[], |sources| sources)
    }

    pub(super) fn dependents(&self, id: usize) -> Vec<usize> {
        self.dependents.range((id, 0)..=(id, usize::MAX)).map(|&(_, built)| built).collect()
    }
}
