//! HTTP dates (RFC 9110 5.6.7).

use std::ops::RangeInclusive;
use std::time::{Duration, SystemTime};

use ::http::HeaderValue;

use super::fields;
use crate::time::Timestamp;

/// Leaves room for the longest of the zone names that JavaScript adds in brackets.
const MAX_LENGTH: usize = 100;
/// The end of the year 9999, after which a date cannot be written.
const LAST_SECOND: u64 = 253_402_300_799;

const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
/// Other names are ambiguous, and make a date invalid (RFC 9111 4.2).
const NAMES_OF_UTC: [&str; 4] = ["gmt", "utc", "ut", "z"];

/// Reads a date from 1970 on, in any of the three formats or as origins misspell them.
///
/// It needs a day, a month's name, a year and a time, with the day before the year. The weekday is
/// not checked. Anything unknown or repeated makes it invalid, so `0`, `-1` and a list are no
/// dates.
pub(crate) fn parse(text: &[u8]) -> Option<Timestamp> {
    let text = str::from_utf8(text.trim_ascii()).ok().filter(|text| text.len() <= MAX_LENGTH)?;
    let commented = text.strip_suffix(')').and_then(|text| text.split_once('('));
    let text = commented.map_or(text, |(date, _)| date);
    let mut date = DateParts::default();
    for word in text.split([' ', '\t', ',']).filter(|word| !word.is_empty()) {
        date.read(word)?;
    }
    date.timestamp()
}

/// What has been read of a date.
#[derive(Default)]
struct DateParts {
    year: Option<i64>,
    /// From 0.
    month: Option<usize>,
    day: Option<i64>,
    /// In seconds since midnight.
    time: Option<i64>,
    /// In seconds ahead of UTC.
    offset: Option<i64>,
}

impl DateParts {
    fn read(&mut self, word: &str) -> Option<()> {
        let (zone, offset) = word.split_at(word.find(['+', '-']).unwrap_or(word.len()));
        let is_utc = NAMES_OF_UTC.iter().any(|name| name.eq_ignore_ascii_case(zone));
        if is_utc && offset.is_empty() {
            Some(())
        } else if is_utc || zone.is_empty() {
            set_once(&mut self.offset, zone_offset(offset)?)
        } else if word.contains([':', '.']) {
            set_once(&mut self.time, time_of_day(word)?)
        } else {
            word.split('-').try_for_each(|part| self.read_calendar(part))
        }
    }

    fn read_calendar(&mut self, part: &str) -> Option<()> {
        if let Some(month) = position(&MONTHS, part) {
            set_once(&mut self.month, month)
        } else if position(&WEEKDAYS, part).is_some() {
            Some(())
        } else if self.day.is_none() {
            set_once(&mut self.day, number(part, 1..=2)?)
        } else if let Some(year) = number(part, 2..=2) {
            set_once(&mut self.year, year + if year < 70 { 2000 } else { 1900 })
        } else {
            set_once(&mut self.year, number(part, 4..=4)?)
        }
    }

    fn timestamp(&self) -> Option<Timestamp> {
        let (year, month, day) = (self.year?, self.month?, self.day?);
        let leap_years_to = |year: i64| year / 4 - year / 100 + year / 400;
        let february = 28 + leap_years_to(year) - leap_years_to(year - 1);
        let lengths = [31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
        if !(1..=lengths[month]).contains(&day) {
            return None;
        }
        let before_year = 365 * (year - 1970) + leap_years_to(year - 1) - leap_years_to(1969);
        let days = before_year + lengths[..month].iter().sum::<i64>() + day - 1;
        let seconds = u64::try_from(days * 86_400 + self.time? - self.offset.unwrap_or(0)).ok()?;
        Some(Timestamp::from_millis(seconds.min(LAST_SECOND) * 1000))
    }
}

fn set_once<T>(part: &mut Option<T>, value: T) -> Option<()> {
    part.replace(value).is_none().then_some(())
}

/// Finds the name that `word` is, or shortens to three letters or more.
fn position(names: &[&str], word: &str) -> Option<usize> {
    let begins =
        |name: &&str| name.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    names.iter().position(begins).filter(|_| word.len() >= 3)
}

fn number(text: &str, digits: RangeInclusive<usize>) -> Option<i64> {
    let is_number = digits.contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit());
    text.parse().ok().filter(|_| is_number)
}

/// Reads `08:49:37`, `8:49` or `08.49.37`. A fraction of a second is dropped.
fn time_of_day(text: &str) -> Option<i64> {
    let mut parts = text.splitn(4, [':', '.']);
    let mut next = |most| number(parts.next().unwrap_or("0"), 1..=2).filter(|&part| part <= most);
    let (hour, minute, second) = (next(23)?, next(59)?, next(60)?);
    number(parts.next().unwrap_or("0"), 1..=9)?;
    Some(hour * 3600 + minute * 60 + second)
}

/// Reads `+0200` or `-05:30`.
fn zone_offset(text: &str) -> Option<i64> {
    let (sign, digits) = text.split_at_checked(1)?;
    let (hours, minutes) = digits.split_once(':').or_else(|| digits.split_at_checked(2))?;
    let (hours, minutes) = (number(hours, 2..=2)?, number(minutes, 2..=2)?);
    let seconds = hours * 3600 + minutes * 60;
    (hours < 24 && minutes < 60).then_some(if sign == "-" { -seconds } else { seconds })
}

/// Writes a date, rounded down to the second.
pub(crate) fn format(time: Timestamp) -> HeaderValue {
    let since_epoch = Duration::from_secs(seconds(time).min(LAST_SECOND));
    fields::value(httpdate::fmt_http_date(SystemTime::UNIX_EPOCH + since_epoch))
}

/// Whole seconds since the epoch: the precision at which a moment compares with a date.
pub(super) fn seconds(time: Timestamp) -> u64 {
    time.as_millis() / 1000
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{check, test};

    #[test]
    fn reads_all_three_formats() {
        for text in [
            "Sun, 06 Nov 1994 08:49:37 GMT",
            "Sunday, 06-Nov-94 08:49:37 GMT",
            " Sun Nov  6 08:49:37 1994 ",
        ] {
            assert_eq!(parse(text.as_bytes()), Some(Timestamp::from_millis(784_111_777_000)));
        }
    }

    #[test]
    fn reads_dates_as_origins_write_them() {
        for text in [
            "Sun, 06 Nov 1994 08:49:37 UTC",
            "Sun, 06 Nov 1994 08:49:37 +0000",
            "Sun, 06 Nov 1994 03:19:37 -05:30",
            "Sun, 06 Nov 1994 08:49:37",
            "Sun, 6 Nov 1994 8:49:37 GMT",
            "Sun, 06-Nov-1994 08:49:37 GMT",
            "Sun,06  Nov\t94 08.49.37 GMT",
            "Mon, 06 Nov 1994 08:49:37 GMT",
            "Sunday 06 November 1994 08:49:37.250 GMT",
            "06 Nov 1994 08:49:37 Z",
            "Sun Nov 06 08:49:37 UTC 1994",
            "Sun Nov 06 1994 09:49:37 GMT+0100 (Central European Standard Time)",
        ] {
            let expected = Timestamp::from_millis(784_111_777_000);
            assert_eq!(parse(text.as_bytes()), Some(expected), "{text}");
        }
    }

    #[test]
    fn does_not_guess() {
        for text in [
            "",
            "0",
            "-1",
            "3600",
            "never",
            "Sun, 06 Nov 1994",
            "06-11-1994 08:49:37",
            "Sun, 06 Nov 1994 08:49:37 CST",
            "Sun, 06 Nov 1994 08:49:37 PM",
            "Sun, 06 Nov 1994 08:49:37 +2500",
            "Sun, 06 Nov 1994 24:49:37 GMT",
            "Sun, 06 Nov 994 08:49:37 GMT",
            "Thu, 31 Feb 1994 08:49:37 GMT",
            "Mon, 29 Feb 2100 08:49:37 GMT",
            "Wed, 31 Dec 1969 23:59:59 GMT",
            "Mon, 01 Jan 0000 00:00:00 GMT",
            "\"06 Nov 1994 08:49:37\"",
            "Sun, 06 Nov 1994 08:49:37 GMT, Sun, 06 Nov 1994 08:49:37 GMT",
        ] {
            assert_eq!(parse(text.as_bytes()), None, "{text}");
        }
    }

    #[test]
    fn writes_the_ends_of_time() {
        assert_eq!(format(Timestamp::EPOCH), "Thu, 01 Jan 1970 00:00:00 GMT");
        assert_eq!(format(Timestamp::NEVER), "Fri, 31 Dec 9999 23:59:59 GMT");
    }

    #[test]
    fn round_trips_in_any_case() {
        check(200, 0..LAST_SECOND * 1000, |millis| {
            let text = format(Timestamp::from_millis(millis)).as_bytes().to_vec();
            for text in [text.to_ascii_lowercase(), text.to_ascii_uppercase(), text] {
                assert_eq!(parse(&text), Some(Timestamp::from_millis(millis - millis % 1000)));
            }
        });
    }

    #[test]
    fn a_damaged_date_is_refused_or_in_range() {
        check(1000, (0..29usize, 0..=255u8), |(at, byte)| {
            let mut text = *b"Fri, 31 Dec 9999 23:59:59 GMT";
            text[at] = byte;
            assert!(parse(&text).is_none_or(|time| seconds(time) <= LAST_SECOND));
        });
    }
}
