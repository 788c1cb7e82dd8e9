//! Finding the few rules that a path can match, among thousands.

use std::collections::HashMap;

use super::pattern::Pattern;

/// The positions of a file's rules, by the text that their patterns start with.
#[derive(Debug, Default)]
pub(super) struct RuleIndex {
    /// For the patterns without a wildcard in their path.
    exact: HashMap<Box<str>, Vec<usize>>,
    /// For the others, by the text before the first wildcard.
    by_lead: HashMap<Box<str>, Vec<usize>>,
    /// The lengths of the keys of `by_lead`, rising.
    lead_lengths: Vec<usize>,
}

impl RuleIndex {
    pub(super) fn new<'a>(patterns: impl Iterator<Item = (usize, &'a Pattern)>) -> Self {
        let mut index = Self::default();
        for (position, pattern) in patterns {
            let map = if pattern.is_exact() { &mut index.exact } else { &mut index.by_lead };
            map.entry(pattern.lead().into()).or_default().push(position);
        }
        index.lead_lengths = index.by_lead.keys().map(|lead| lead.len()).collect();
        index.lead_lengths.sort_unstable();
        index.lead_lengths.dedup();
        index
    }

    pub(super) fn is_empty(&self) -> bool {
        self.exact.is_empty() && self.by_lead.is_empty()
    }

    /// Every rule that matches one of `paths`, and perhaps others, in the file's order.
    pub(super) fn candidates<'a>(&self, paths: impl IntoIterator<Item = &'a str>) -> Vec<usize> {
        let mut positions = Vec::new();
        for path in paths {
            let leads = self.lead_lengths.iter().filter_map(|&len| path.get(..len));
            let lists = leads.filter_map(|lead| self.by_lead.get(lead));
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
        check(500, (vec(r"/(a|é|/|\*){0,4}", 0..12), "/[aé/]{0,5}"), |(written, path)| {
            let patterns: Vec<_> = written.iter().flat_map(|text| Pattern::parse(text)).collect();
            let matches = |position: &usize| patterns[*position].matches_path(&path);
            let mut found = RuleIndex::new(patterns.iter().enumerate()).candidates([&*path]);
            found.retain(matches);
            assert_eq!(found, (0..patterns.len()).filter(matches).collect::<Vec<_>>());
        });
    }

    #[test]
    fn rules_for_other_paths_are_not_tried() {
        let written = (0..1000).flat_map(|n| [format!("/old/{n}"), format!("/post-{n}/*")]);
        let patterns: Vec<_> = written.map(|text| Pattern::parse(&text).unwrap()).collect();
        let index = RuleIndex::new(patterns.iter().enumerate());
        assert_eq!(index.candidates(["/post-7/x", "/old/3", "/new"]), [6, 15]);
    }
}
