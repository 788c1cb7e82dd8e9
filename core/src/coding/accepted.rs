//! `Accept-Encoding` (RFC 9110 12.5.3).

use std::cmp::Reverse;
use std::sync::LazyLock;

use ::http::header::ACCEPT_ENCODING;
use ::http::{HeaderMap, HeaderValue};

use super::Coding;

/// A q-value in thousandths.
type Weight = u16;

const FULL_WEIGHT: Weight = 1000;
const REFUSED: u16 = 0;
const LAST_RESORT: u16 = 1;

/// What browsers and CDNs send, read once.
static COMMON: LazyLock<[(&[u8], Accepted); 5]> = LazyLock::new(|| {
    ["gzip, deflate, br, zstd", "gzip, deflate, br", "gzip, deflate", "br, gzip", "gzip"]
        .map(|line| (line.as_bytes(), Accepted::parse([line.as_bytes()].into_iter())))
});

/// The codings that a client accepts, and how much it likes each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Accepted {
    /// By coding: twice its weight, which leaves room for `LAST_RESORT` below `q=0.001`.
    ranks: [u16; Coding::ALL.len()],
    /// The start of the hash of the client's dictionary. Without one, dcb is refused.
    dictionary: Option<u32>,
}

impl Accepted {
    /// Reads every `Accept-Encoding` line. A malformed member is ignored, and a coding that is
    /// listed twice has the lower weight, so that a refusal always holds.
    ///
    /// The RFC allows any coding when the field is absent, but such clients seldom decode one.
    pub(crate) fn of(request: &HeaderMap) -> Self {
        let mut lines = request.get_all(ACCEPT_ENCODING).into_iter().map(HeaderValue::as_bytes);
        let (first, second) = (lines.next(), lines.next());
        match COMMON.iter().find(|(line, _)| first == Some(line) && second.is_none()) {
            Some(&(_, accepted)) => accepted,
            None => Self::parse(first.into_iter().chain(second).chain(lines)),
        }
    }

    /// As for a request without the field.
    pub(crate) fn plain_only() -> Self {
        Self::parse(std::iter::empty())
    }

    fn parse<'a>(lines: impl Iterator<Item = &'a [u8]>) -> Self {
        let mut listed = [None; Coding::ALL.len()];
        let mut wildcard = None;
        for line in lines {
            for member in line.split(|&byte| byte == b',') {
                let mut parts = member.split(|&byte| byte == b';').map(<[u8]>::trim_ascii);
                let name = parts.next().unwrap_or_default();
                let slot = match Coding::from_token(name) {
                    Some(coding) => &mut listed[coding as usize],
                    None if name == b"*" => &mut wildcard,
                    None => continue,
                };
                if let Some(weight) = parts.find_map(q_parameter).map_or(Some(FULL_WEIGHT), weight)
                {
                    *slot = Some(slot.map_or(weight, |earlier| weight.min(earlier)));
                }
            }
        }
        let mut ranks = [REFUSED; Coding::ALL.len()];
        ranks[Coding::Identity as usize] = LAST_RESORT;
        for (rank, listed) in ranks.iter_mut().zip(listed) {
            if let Some(weight) = listed.or(wildcard) {
                *rank = 2 * weight;
            }
        }
        Self { ranks, dictionary: None }
    }

    pub(crate) fn with_dictionary(self, dictionary: Option<u32>) -> Self {
        Self { dictionary, ..self }
    }

    pub(crate) fn dictionary(self) -> Option<u32> {
        self.dictionary
    }

    /// Whether the client takes this coding at all.
    pub(crate) fn allows(self, coding: Coding) -> bool {
        self.rank(coding) != REFUSED
    }

    /// The offer that the client likes best, the earliest on a tie. `None` calls for a 406.
    pub(crate) fn choose(self, offered: &[Coding]) -> Option<Coding> {
        let allowed = offered.iter().copied().filter(|&coding| self.allows(coding));
        allowed.min_by_key(|&coding| Reverse(self.rank(coding)))
    }

    fn rank(self, coding: Coding) -> u16 {
        let unusable = coding == Coding::Dcb && self.dictionary.is_none();
        if unusable { REFUSED } else { self.ranks[coding as usize] }
    }
}

fn q_parameter(parameter: &[u8]) -> Option<&[u8]> {
    let [b'q' | b'Q', rest @ ..] = parameter else { return None };
    Some(rest.trim_ascii_start().strip_prefix(b"=")?.trim_ascii_start())
}

/// Reads a q-value (RFC 9110 12.4.2), and also Java's `.2` and surplus decimals.
fn weight(text: &[u8]) -> Option<Weight> {
    let (whole, decimals): (Weight, &[u8]) = match text {
        b"0" => return Some(0),
        b"1" => return Some(FULL_WEIGHT),
        [b'0', b'.', decimals @ ..] | [b'.', decimals @ ..] => (0, decimals),
        [b'1', b'.', decimals @ ..] => (FULL_WEIGHT, decimals),
        _ => return None,
    };
    if text == b"." || !decimals.iter().all(u8::is_ascii_digit) {
        return None;
    }
    let places = decimals.iter().zip([100, 10, 1]);
    let fraction: Weight = places.map(|(digit, place)| Weight::from(digit - b'0') * place).sum();
    Some(whole + fraction).filter(|&weight| weight <= FULL_WEIGHT)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::Coding::{Brotli, Deflate, Gzip, Identity};
    use super::*;
    use crate::testing::{check, test};

    fn accepted(lines: &[&str]) -> Accepted {
        Accepted::of(
            &lines
                .iter()
                .map(|line| (ACCEPT_ENCODING, line.as_bytes().try_into().unwrap()))
                .collect(),
        )
    }

    #[test]
    fn chooses_by_weight_then_by_size() {
        for (lines, expected) in [
            (&[][..], Some(Identity)),
            (&[""], Some(Identity)),
            (&["gzip, deflate, br, zstd"], Some(Brotli)),
            (&["gzip, br;q=0"], Some(Gzip)),
            (&["br;q=0.2, gzip;q=0.9"], Some(Gzip)),
            (&["*"], Some(Brotli)),
            (&["*", "br;q=0, X-GZIP;q=0.0000"], Some(Deflate)),
            (&["gzip;q=0.001"], Some(Gzip)),
            (&["gzip;q=.2, identity;q=.3"], Some(Identity)),
            (&["br, br;q=0"], Some(Identity)),
            (&["br;q=1.5, gzip;q=x, deflate;q=-1, identity;q=."], Some(Identity)),
            (&["*;q=0, identity"], Some(Identity)),
            (&["*;q=0"], None),
            (&["zstd, identity;q=0"], None),
        ] {
            assert_eq!(accepted(lines).choose(&Coding::REVERSIBLE), expected, "{lines:?}");
        }
    }

    #[test]
    fn agrees_with_a_model_in_any_case_and_spacing() {
        let names = ["br", "gzip", "deflate", "identity", "*", "zstd"];
        let weights = prop_oneof![Just(0), Just(1000), 0..=1000];
        let member = (prop::sample::select(names.to_vec()), weights, "[ \t]{0,2}", any::<bool>());
        check(300, prop::collection::vec(member, 0..6), |members| {
            let lowest = |name| members.iter().filter(|m| m.0 == name).map(|m| m.1).min();
            let mut best = (None, 0.0);
            for coding in Coding::REVERSIBLE {
                let unlisted = if coding == Identity { 0.5 } else { 0.0 };
                let weight = lowest(coding.token()).or(lowest("*")).map_or(unlisted, f64::from);
                if weight > best.1 {
                    best = (Some(coding), weight);
                }
            }
            let spell = |(name, q, gap, upper): &(&str, i32, String, bool)| {
                let text = format!("{gap}{name}{gap};{gap}q={}.{:03}{gap}", q / 1000, q % 1000);
                if *upper { text.to_uppercase() } else { text }
            };
            let spelt: Vec<_> = members.iter().map(spell).collect();
            let lines: Vec<_> = spelt.iter().map(String::as_str).collect();
            assert_eq!(accepted(&lines).choose(&Coding::REVERSIBLE), best.0);
            assert_eq!(accepted(&lines), accepted(&[&lines.join(",")]));
        });
    }

    #[test]
    fn noise_never_enables_a_coding() {
        check(300, "(identity|[qQ;=,.019 \"é-]){0,24}", |line| {
            assert_eq!(accepted(&[&line]).choose(&[Brotli, Gzip, Deflate]), None);
        });
    }
}
