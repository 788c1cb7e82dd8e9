//! Preconditions on GET and HEAD (RFC 9110 13).

use ::http::header::{
    IF_MATCH, IF_MODIFIED_SINCE, IF_NONE_MATCH, IF_RANGE, IF_UNMODIFIED_SINCE, RANGE,
};
use ::http::{HeaderMap, HeaderName, HeaderValue};

use super::etag::{self, Tag};
use super::{date, fields};
use crate::coding::Accepted;
use crate::time::Timestamp;

/// The request fields that can turn a 200 into something less than the whole representation.
pub(crate) const CONDITIONAL_AND_RANGE: [HeaderName; 6] =
    [IF_MATCH, IF_NONE_MATCH, IF_MODIFIED_SINCE, IF_UNMODIFIED_SINCE, IF_RANGE, RANGE];

/// Whether a request may have any of [`CONDITIONAL_AND_RANGE`]. Most have none, and one pass over
/// their names is quicker than a lookup of each.
pub(crate) fn may_be_qualified(request: &HeaderMap) -> bool {
    request.keys().any(|name| {
        let name = name.as_str();
        name.starts_with("if-") || name == "range"
    })
}

/// What identifies the current representation.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Validators<'a> {
    /// The tag of the uncompressed body.
    pub(crate) etag: Option<&'a HeaderValue>,
    pub(crate) last_modified: Option<Timestamp>,
}

/// What a request's preconditions call for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Precondition {
    Proceed,
    /// 304, with the tag of the variant that the client holds, unless it sent `*` or a date.
    NotModified {
        etag: Option<HeaderValue>,
    },
    /// 412.
    Failed,
}

/// Evaluates preconditions as an origin server, in the order of RFC 9110 13.2.2.
pub(crate) fn evaluate(
    request: &HeaderMap,
    current: Validators<'_>,
    accepted: Accepted,
) -> Precondition {
    let holds = if request.contains_key(IF_MATCH) {
        let base = current.etag.map(|etag| Tag::parse(etag.as_bytes()));
        etag::members(request, &IF_MATCH).any(|member| {
            member == b"*" || base.is_some_and(|base| Tag::parse(member).strongly_names(base))
        })
    } else {
        modified_since(request, &IF_UNMODIFIED_SINCE, current) != Some(true)
    };
    if holds { evaluate_cached(request, current, accepted) } else { Precondition::Failed }
}

/// Whether `If-Match` lists exactly this tag. `None` if it is absent or only `*`.
pub(crate) fn if_match_lists(request: &HeaderMap, etag: Option<&HeaderValue>) -> Option<bool> {
    let mut members = etag::members(request, &IF_MATCH).filter(|member| *member != b"*").peekable();
    members.peek()?;
    Some(etag.is_some_and(|etag| {
        members.any(|member| Tag::parse(member).strongly_equals(Tag::parse(etag.as_bytes())))
    }))
}

/// Evaluates the preconditions that apply to a cache (RFC 9111 4.3.2). For a stored response with
/// no `Last-Modified`, that section has its `Date` stand in as `last_modified`.
pub(crate) fn evaluate_cached(
    request: &HeaderMap,
    current: Validators<'_>,
    accepted: Accepted,
) -> Precondition {
    let etag = current.etag.and_then(|base| etag::held_by_client(request, base, accepted));
    let unchanged = if request.contains_key(IF_NONE_MATCH) {
        etag.is_some() || etag::members(request, &IF_NONE_MATCH).any(|member| member == b"*")
    } else {
        modified_since(request, &IF_MODIFIED_SINCE, current) == Some(false)
    };
    if unchanged { Precondition::NotModified { etag } } else { Precondition::Proceed }
}

/// Whether `Range` applies (RFC 9110 13.1.5). The validators must be those of the very bytes to be
/// sliced, so give no date for a coded form that could be encoded anew under the same one.
pub(crate) fn if_range_holds(
    request: &HeaderMap,
    etag: Option<&HeaderValue>,
    last_modified: Option<Timestamp>,
) -> bool {
    let Some(validator) = fields::single(request, &IF_RANGE) else {
        return !request.contains_key(IF_RANGE);
    };
    match date::parse(validator) {
        Some(time) => last_modified.map(date::seconds) == Some(date::seconds(time)),
        None => etag
            .is_some_and(|etag| Tag::parse(validator).strongly_equals(Tag::parse(etag.as_bytes()))),
    }
}

/// `None` where the field must be ignored: it is not one valid date, or there is none to compare.
fn modified_since(request: &HeaderMap, name: &HeaderName, current: Validators<'_>) -> Option<bool> {
    let modified = current.last_modified?;
    let since = date::parse(fields::single(request, name)?)?;
    Some(date::seconds(modified) > date::seconds(since))
}

#[cfg(test)]
mod tests {
    use proptest::option;
    use proptest::sample::select;

    use super::*;
    use crate::http::headers;
    use crate::testing::{check, test};

    static ETAG: HeaderValue = HeaderValue::from_static(r#""a""#);
    const MODIFIED: Option<Timestamp> = Some(Timestamp::from_millis(10_500));
    const BEFORE: &str = "Thu, 01 Jan 1970 00:00:09 GMT";
    const AT: &str = "Thu, 01 Jan 1970 00:00:10 GMT";
    const AFTER: &str = "Thu, 01 Jan 1970 00:00:11 GMT";

    #[test]
    fn follows_the_order_of_the_rfc() {
        // A list of tags, and whether it matches strongly and weakly.
        let tags = || {
            option::of(select(vec![
                ("*", true, true),
                (r#""x", "a""#, true, true),
                (r#""a~br.0123abcd""#, true, true),
                (r#"W/"a""#, false, true),
                (r#"W/"a~br""#, false, true),
                (r#""x", "*""#, false, false),
                ("", false, false),
            ]))
        };
        let dates = || option::of(select(vec![BEFORE, AT, AFTER, "soon"]));
        check(
            1000,
            (tags(), tags(), dates(), dates()),
            |(matching, none, modified, unmodified)| {
                let mut request = headers("Accept-Encoding: br");
                let texts =
                    [matching.map(|tags| tags.0), none.map(|tags| tags.0), modified, unmodified];
                for (name, text) in CONDITIONAL_AND_RANGE.into_iter().zip(texts) {
                    request.extend(text.map(|text| (name, HeaderValue::from_static(text))));
                }
                let failed = matching.map_or(unmodified == Some(BEFORE), |tags| !tags.1);
                let unchanged = none.map_or(matches!(modified, Some(AT | AFTER)), |tags| tags.2);

                let current = Validators { etag: Some(&ETAG), last_modified: MODIFIED };
                let cached = evaluate_cached(&request, current, Accepted::of(&request));
                match &cached {
                    Precondition::NotModified { etag } => {
                        assert!(unchanged);
                        assert_eq!(etag.is_some(), none.is_some_and(|tags| tags.0 != "*"));
                    }
                    other => assert!(!unchanged && *other == Precondition::Proceed),
                }
                let expected = if failed { Precondition::Failed } else { cached };
                assert_eq!(evaluate(&request, current, Accepted::of(&request)), expected);
            },
        );
    }

    #[test]
    fn without_validators_dates_are_ignored_and_tags_never_match() {
        for (lines, expected) in [
            (format!("If-Modified-Since: {AT}\nIf-Unmodified-Since: {AT}"), Precondition::Proceed),
            ("If-Match: \"a\"".into(), Precondition::Failed),
            ("If-Match: *\nIf-None-Match: *".into(), Precondition::NotModified { etag: None }),
        ] {
            let request = headers(&lines);
            assert_eq!(evaluate(&request, Validators::default(), Accepted::of(&request)), expected);
        }
    }

    #[test]
    fn if_range_needs_an_exact_strong_match() {
        let holds = |lines: &str| if_range_holds(&headers(lines), Some(&ETAG), MODIFIED);
        assert!(holds(""));
        for validator in [r#""a""#, AT] {
            assert!(holds(&format!("If-Range: {validator}")));
        }
        for validator in [r#"W/"a""#, r#""a~br.0123abcd""#, BEFORE, AFTER, "", "\"a\"\nIf-Range: x"]
        {
            assert!(!holds(&format!("If-Range: {validator}")), "{validator}");
        }
    }
}
