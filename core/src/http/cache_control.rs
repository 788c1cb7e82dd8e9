//! `Cache-Control` (RFC 9111 5.2, RFC 5861, RFC 8246) and `CDN-Cache-Control` (RFC 9213).

use std::time::Duration;

use ::http::header::{CACHE_CONTROL, CONTENT_ENCODING, CONTENT_TYPE, VARY};
use ::http::{HeaderMap, HeaderName};
use sfv::{BareItem, Dictionary, Item, ListEntry, Parser};

use super::fields;

/// What any larger number of seconds counts as (RFC 9111 1.2.2).
const MAX_SECONDS: u64 = 1 << 31;
const LONGEST_NAME: usize = "stale-while-revalidate".len();

/// The directives of a request or a response.
///
/// Doubt never widens reuse: an invalid or conflicting number counts as zero (RFC 9111 4.2.1), and
/// a malformed directive can forbid but not allow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Directives {
    pub(crate) no_store: bool,
    /// Not set if the directive lists fields, as it then applies to those alone.
    pub(crate) no_cache: bool,
    pub(crate) no_transform: bool,
    /// Not set if the directive lists fields, as it then applies to those alone.
    pub(crate) private: bool,
    pub(crate) public: bool,
    pub(crate) must_revalidate: bool,
    pub(crate) proxy_revalidate: bool,
    pub(crate) must_understand: bool,
    pub(crate) immutable: bool,
    pub(crate) only_if_cached: bool,
    pub(crate) max_age: Option<Duration>,
    pub(crate) s_maxage: Option<Duration>,
    /// `Duration::MAX` where it has no argument.
    pub(crate) max_stale: Option<Duration>,
    pub(crate) min_fresh: Option<Duration>,
    pub(crate) stale_while_revalidate: Option<Duration>,
    pub(crate) stale_if_error: Option<Duration>,
}

#[derive(Clone, Copy, PartialEq)]
enum Argument {
    Absent,
    Seconds(Duration),
    Other,
}

impl Directives {
    /// Reads a request's `Cache-Control`. `Pragma` is deprecated (RFC 9111 5.4) and not read.
    pub(crate) fn of_request(request: &HeaderMap) -> Self {
        let mut directives = Self::default();
        for member in fields::list(request, &CACHE_CONTROL) {
            directives.read(member);
        }
        directives
    }

    /// Reads a response's `Cache-Control`.
    pub(crate) fn of_response(response: &HeaderMap) -> Self {
        let mut directives = Self::default();
        for member in fields::list(response, &CACHE_CONTROL) {
            if qualifying_fields(member).is_none() {
                directives.read(member);
            }
        }
        directives
    }

    /// Reads `CDN-Cache-Control`, unless it is absent, empty or invalid (RFC 9213 2.1). A `private`
    /// or `no-cache` that lists fields applies here to the whole response.
    pub(super) fn targeted(response: &HeaderMap) -> Option<Self> {
        let lines = response.get_all("cdn-cache-control").into_iter();
        let field = lines.map(|line| line.as_bytes()).collect::<Vec<_>>().join(&b", "[..]);
        let dictionary: Dictionary = Parser::new(&field).parse().ok()?;
        let mut directives = Self::default();
        for (name, entry) in &dictionary {
            let argument = match entry {
                ListEntry::Item(Item { bare_item, .. }) => match bare_item {
                    BareItem::Boolean(false) => continue,
                    BareItem::Boolean(true) => Argument::Absent,
                    BareItem::Integer(count) => u64::try_from(i64::from(*count))
                        .map_or(Argument::Other, |count| Argument::Seconds(seconds(count))),
                    _ => Argument::Other,
                },
                ListEntry::InnerList(_) => Argument::Other,
            };
            directives.set(name.as_str().as_bytes(), argument);
        }
        (!dictionary.is_empty()).then_some(directives)
    }

    pub(super) fn read(&mut self, member: &[u8]) {
        let (name, rest) = split_name(member);
        let argument = match rest {
            [] => Argument::Absent,
            [b'=', text @ ..] => delta_seconds(fields::unquote(text).unwrap_or(text))
                .map_or(Argument::Other, Argument::Seconds),
            _ => Argument::Other,
        };
        if let Some(lowercase) = [0; LONGEST_NAME].get_mut(..name.len()) {
            lowercase.copy_from_slice(name);
            lowercase.make_ascii_lowercase();
            self.set(lowercase, argument);
        }
    }

    fn set(&mut self, name: &[u8], argument: Argument) {
        let bare = argument == Argument::Absent;
        let stated = if let Argument::Seconds(stated) = argument { stated } else { Duration::ZERO };
        match name {
            b"no-store" => self.no_store = true,
            b"no-cache" => self.no_cache = true,
            b"no-transform" => self.no_transform = true,
            b"private" => self.private = true,
            b"must-revalidate" => self.must_revalidate = true,
            b"proxy-revalidate" => self.proxy_revalidate = true,
            b"only-if-cached" => self.only_if_cached = true,
            b"public" if bare => self.public = true,
            b"must-understand" if bare => self.must_understand = true,
            b"immutable" if bare => self.immutable = true,
            b"max-age" => agree(&mut self.max_age, stated),
            b"s-maxage" => agree(&mut self.s_maxage, stated),
            b"max-stale" => agree(&mut self.max_stale, if bare { Duration::MAX } else { stated }),
            b"min-fresh" => self.min_fresh = self.min_fresh.max(Some(stated)),
            b"stale-while-revalidate" => agree(&mut self.stale_while_revalidate, stated),
            b"stale-if-error" => agree(&mut self.stale_if_error, stated),
            _ => {}
        }
    }
}

/// Sets a directive's seconds, or zero if it has already been given another number.
fn agree(directive: &mut Option<Duration>, stated: Duration) {
    let conflicts = directive.is_some_and(|earlier| earlier != stated);
    *directive = Some(if conflicts { Duration::ZERO } else { stated });
}

fn seconds(count: u64) -> Duration {
    Duration::from_secs(count.min(MAX_SECONDS))
}

pub(crate) fn delta_seconds(text: &[u8]) -> Option<Duration> {
    fields::number(text).map(seconds)
}

fn split_name(member: &[u8]) -> (&[u8], &[u8]) {
    let end = member.iter().position(|byte| b"=; \t".contains(byte));
    member.split_at(end.unwrap_or(member.len()))
}

/// The fields that a `private=` or `no-cache=` is confined to. `None` for other directives, and for
/// a list that is malformed or names a field without which the rest would be misread.
pub(crate) fn qualifying_fields(member: &[u8]) -> Option<Vec<HeaderName>> {
    let (name, [b'=', argument @ ..]) = split_name(member) else { return None };
    if !name.eq_ignore_ascii_case(b"private") && !name.eq_ignore_ascii_case(b"no-cache") {
        return None;
    }
    let names = fields::unquote(argument).unwrap_or(argument).split(|&byte| byte == b',');
    let dispensable = |name: &HeaderName| {
        !matches!(*name, CACHE_CONTROL | CONTENT_ENCODING | CONTENT_TYPE | VARY)
    };
    names.map(|name| HeaderName::from_bytes(name.trim_ascii()).ok().filter(dispensable)).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::http::headers;
    use crate::testing::{check, test};

    fn of(field: &str) -> Directives {
        Directives::of_response(&headers(&format!("Cache-Control: {field}")))
    }

    #[test]
    fn a_doubtful_max_age_is_zero() {
        for (field, expected) in [
            ("max-age=003600", 3600),
            ("max-age=\"5\", max-age=5", 5),
            ("x=\"max-age=9\", max-age=1", 1),
            ("max-age=99999999999999999999999", MAX_SECONDS),
            ("max-age=5, max-age=6, max-age=5", 0),
            ("max-age='5'", 0),
            ("max-age=-5", 0),
            ("max-age =5", 0),
            ("max-age", 0),
        ] {
            assert_eq!(of(field).max_age, Some(Duration::from_secs(expected)), "{field}");
        }
        let request = Directives::of_request(&headers("Cache-Control: max-stale, no-cache=a"));
        assert!(request.no_cache && request.max_stale == Some(Duration::MAX));
    }

    #[test]
    fn only_a_sound_list_of_fields_confines_private() {
        assert_eq!(of("private=\"a, b\", No-Cache=c"), Directives::default());
        for field in ["private=\"\"", "private=\"a", "private=vary", "private; x", "x=\"y, private"]
        {
            assert!(of(field).private, "{field}");
        }
    }

    #[test]
    fn spelling_does_not_matter_and_both_fields_agree() {
        let flags = [
            "no-store",
            "no-cache",
            "no-transform",
            "private",
            "public",
            "must-revalidate",
            "proxy-revalidate",
            "must-understand",
            "immutable",
            "only-if-cached",
        ];
        let numbers = [
            "max-age",
            "s-maxage",
            "max-stale",
            "min-fresh",
            "stale-while-revalidate",
            "stale-if-error",
        ];
        let (any_flags, any_numbers) = (any::<[bool; 10]>(), any::<[Option<u16>; 6]>());
        check(200, (any_flags, any_numbers, " ?(,|\nCache-Control:)\t?"), |(on, counts, gap)| {
            let mut members = vec!["unknown=\"private, max-age=1\"".to_owned()];
            members
                .extend(flags.iter().zip(on).filter(|pair| pair.1).map(|pair| pair.0.to_string()));
            members.extend(
                numbers.iter().zip(counts).filter_map(|(name, n)| Some(format!("{name}={}", n?))),
            );

            let got = of(&members.join(&gap).to_uppercase());
            let got_flags = [
                got.no_store,
                got.no_cache,
                got.no_transform,
                got.private,
                got.public,
                got.must_revalidate,
                got.proxy_revalidate,
                got.must_understand,
                got.immutable,
                got.only_if_cached,
            ];
            let got_numbers = [
                got.max_age,
                got.s_maxage,
                got.max_stale,
                got.min_fresh,
                got.stale_while_revalidate,
                got.stale_if_error,
            ];
            assert_eq!(got_flags, on);
            assert_eq!(got_numbers, counts.map(|n| n.map(|n| Duration::from_secs(n.into()))));
            let targeted = headers(&format!("CDN-Cache-Control: {}", members.join(", ")));
            assert_eq!(Directives::targeted(&targeted), Some(got));
        });
    }

    #[test]
    fn noise_never_hides_a_later_no_store() {
        check(500, r#"(max-age|private|[=",; 9é\\]){0,12}"#, |noise| {
            assert!(of(&format!("{noise}, no-store")).no_store);
        });
    }
}
