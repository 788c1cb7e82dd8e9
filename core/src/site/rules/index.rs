//! Finding the few rules that a path can match, among thousands.

use std::collections::{BTreeSet, HashMap};

use super::pattern::Pattern;

/// The positions of a file's rules, by the text that their patterns start and end with.
#[derive(Debug, Default)]
pub(super) struct RuleIndex {
    /// For the patterns without a wildcard in their path.
    exact: HashMap<Box<str>, Vec<usize>>,
    /// For the others, by the text before the first wildcard and then by that after the last.
    by_lead_and_tail: ByAffix<ByAffix<Vec<usize>>>,
}

/// A map that is searched for the keys that a path starts with, or ends with.
#[derive(Debug, Default)]
struct ByAffix<T> {
    map: HashMap<Box<str>, T>,
    key_lengths: BTreeSet<usize>,
}

impl<T: Default> ByAffix<T> {
    fn entry(&mut self, affix: &str) -> &mut T {
        self.key_lengths.insert(affix.len());
        self.map.entry(affix.into()).or_default()
    }

    /// `affix` gives the start or the end of the path that has a length.
    fn find<'a>(&self, affix: impl Fn(usize) -> Option<&'a str>) -> impl Iterator<Item = &T> {
        self.key_lengths.iter().filter_map(move |&len| self.map.get(affix(len)?))
    }
}

impl RuleIndex {
    pub(super) fn new<'a>(patterns: impl Iterator<Item = (usize, &'a Pattern)>) -> Self {
        let mut index = Self::default();
        for (position, pattern) in patterns {
            let positions = match pattern.is_exact() {
                true => index.exact.entry(pattern.lead().into()).or_default(),
                false => index.by_lead_and_tail.entry(pattern.lead()).entry(pattern.tail()),
            };
            positions.push(position);
        }
        index
    }

    pub(super) fn is_empty(&self) -> bool {
        self.exact.is_empty() && self.by_lead_and_tail.map.is_empty()
    }

    /// Every rule that matches one of `paths`, and perhaps others, in the file's order.
    pub(super) fn candidates<'a>(&self, paths: impl IntoIterator<Item = &'a str>) -> Vec<usize> {
        let mut positions = Vec::new();
        for path in paths {
            let by_tail = self.by_lead_and_tail.find(|len| path.get(..len));
            let lists = by_tail
                .flat_map(|tails| tails.find(|len| path.get(path.len().checked_sub(len)?..)));
            positions.extend(lists.chain(self.exact.get(path)).flatten());
        }
        positions.sort_unstable();
        positions.dedup();
        positions
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;

    use super::*;
    use crate::testing::{check, test};

    #[test]
    fn no_matching_rule_is_left_out() {
        check(500, (vec(r"/(a|é|/|\*|/:x/){0,4}", 0..12), "/[aé/]{0,5}"), |(written, path)| {
            let patterns: Vec<_> = written.iter().flat_map(|text| Pattern::parse(text)).collect();
            let matches = |position: &usize| patterns[*position].matches_path(&path);
            let mut found = RuleIndex::new(patterns.iter().enumerate()).candidates([&*path]);
            found.retain(matches);
            assert_eq!(found, (0..patterns.len()).filter(matches).collect::<Vec<_>>());
        });
    }

    #[test]
    fn rules_for_other_paths_are_not_tried() {
        let written = (0..1000)
            .flat_map(|n| [format!("/old/{n}"), format!("/post-{n}/*"), format!("/:any/{n}")]);
        let patterns: Vec<_> = written.map(|text| Pattern::parse(&text).unwrap()).collect();
        let index = RuleIndex::new(patterns.iter().enumerate());
        assert_eq!(index.candidates(["/post-7/x", "/old/3", "/new"]), [9, 11, 22]);
    }
}
