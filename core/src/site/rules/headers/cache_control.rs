//! Combining the `Cache-Control` of several rules. Joined as they are, `no-cache` for `/*` would
//! cancel a year for `/assets/*`, since caches obey the strictest directive.

use crate::http::fields::{self, Backslash};

/// Directives that say for how long, and on what terms, a response is reused.
const LIFETIME: [&str; 9] = [
    "immutable",
    "max-age",
    "must-revalidate",
    "no-cache",
    "no-store",
    "proxy-revalidate",
    "s-maxage",
    "stale-if-error",
    "stale-while-revalidate",
];

/// A later rule's directives, after those of the earlier rules that they do not contradict.
pub(super) fn merge(earlier: &str, later: &str) -> String {
    let stands = |old: &&str| !directives(later).any(|new| overrides(&name(new), &name(old)));
    directives(earlier).filter(stands).chain(directives(later)).collect::<Vec<_>>().join(", ")
}

/// Merges the rules in a value that a platform has already joined. A rule is taken to begin at a
/// directive that nobody would write in one rule with those before it.
pub(crate) fn settle_joined(joined: &str) -> String {
    let mut rules = Vec::<Vec<&str>>::new();
    for next in directives(joined) {
        match rules.last_mut() {
            Some(rule) if !rule.iter().any(|held| clash(held, next)) => rule.push(next),
            _ => rules.push(vec![next]),
        }
    }
    rules.iter().fold(String::new(), |merged, rule| merge(&merged, &rule.join(", ")))
}

fn overrides(later: &str, earlier: &str) -> bool {
    later == earlier
        || match later {
            "no-store" => earlier == "public" || LIFETIME.contains(&earlier),
            "max-age" | "no-cache" => LIFETIME.contains(&earlier),
            "immutable" | "s-maxage" => matches!(earlier, "no-cache" | "no-store"),
            "public" => matches!(earlier, "private" | "no-store"),
            "private" => matches!(earlier, "public" | "s-maxage"),
            _ => false,
        }
}

fn clash(one: &str, other: &str) -> bool {
    let opposed = |first: &str, second: &str| match (&*name(first), &*name(second)) {
        ("no-cache" | "no-store", "max-age") => second.contains(|c| matches!(c, '1'..='9')),
        ("no-cache" | "no-store", "immutable") | ("public", "private") => true,
        (first, second) => first == second,
    };
    opposed(one, other) || opposed(other, one)
}

fn directives(value: &str) -> impl Iterator<Item = &str> {
    let members = fields::split(value.as_bytes(), Backslash::Escapes);
    members.filter_map(|member| str::from_utf8(member).ok()).filter(|member| !member.is_empty())
}

fn name(directive: &str) -> String {
    directive.split('=').next().unwrap_or_default().trim().to_ascii_lowercase()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::test;

    const YEAR: &str = "public, max-age=31536000, immutable";

    #[test]
    fn the_later_rule_wins_where_two_contradict() {
        for (earlier, later, merged) in [
            ("no-cache", YEAR, YEAR),
            ("public, max-age=0, must-revalidate", YEAR, YEAR),
            ("No-Store, no-cache, max-age=0", "max-age=60", "max-age=60"),
            (YEAR, "no-cache", "public, no-cache"),
            ("private, no-transform, max-age=0", "max-age=9", "private, no-transform, max-age=9"),
            ("max-age=60", "immutable", "max-age=60, immutable"),
            ("public", "private=\"a, b\"", "private=\"a, b\""),
        ] {
            assert_eq!(merge(earlier, later), merged);
            assert_eq!(settle_joined(&format!("{earlier}, {later}")), merged);
        }
    }

    #[test]
    fn one_rule_is_left_as_it_is() {
        for value in [YEAR, "no-store, max-age=0", "must-revalidate, no-cache, no-store"] {
            assert_eq!(settle_joined(value), value);
        }
    }
}
