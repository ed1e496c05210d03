//! What the name of a delivered log object proves.

use chrono::{Datelike, NaiveDate};

use crate::calendar::{self, DAY, Span};
use crate::record::{caller, host};

const STAMP_WIDTH: usize = "2026-11-03-10-15-00-".len();
const FOLDERS_WIDTH: usize = "2026/11/03/".len();

/// `STREAM2026-11-03-10-15-00-UNIQUE`, or `STREAM2026/11/03/2026-11-03-10-15-00-UNIQUE` where the
/// stream ends in `ACCOUNT/REGION/BUCKET/`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct LogKey<'a> {
    /// All that stands before the date. The keys of one stream sort by time.
    pub(crate) stream: &'a str,
    pub(crate) time: i64,
    has_day_folders: bool,
}

fn parse_stamp(stamp: &str) -> Option<i64> {
    let is_in_shape = stamp.bytes().zip("0000-00-00-00-00-00-".bytes()).all(|(byte, shape)| match shape {
        b'0' => byte.is_ascii_digit(),
        _ => byte == shape,
    });
    let mut numbers = stamp.split('-').filter(|_| is_in_shape).map(|number| number.parse::<u32>().ok());
    let mut next = || numbers.next().flatten();
    let date = NaiveDate::from_ymd_opt(next()? as i32, next()?, next()?)?;
    Some(date.and_hms_opt(next()?, next()?, next()?)?.and_utc().timestamp())
}

impl<'a> LogKey<'a> {
    pub(crate) fn parse(key: &'a str) -> Option<Self> {
        let unique = key.rfind('-')? + 1;
        let start = unique.checked_sub(STAMP_WIDTH)?;
        let id = key[unique..].split('.').next()?;
        if id.is_empty() || !id.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
            return None;
        }
        let stamp = key.get(start..unique)?;
        let time = parse_stamp(stamp)?;
        let has_day_folders = key[..start].ends_with(&stamp[..FOLDERS_WIDTH].replace('-', "/"));
        Some(Self {
            stream: &key[..start - if has_day_folders { FOLDERS_WIDTH } else { 0 }],
            time,
            has_day_folders,
        })
    }

    /// The source bucket, with its account and its region.
    pub(crate) fn origin(&self) -> Option<(&'a str, &'a str, &'a str)> {
        let mut folders = self.stream.strip_suffix('/').filter(|_| self.has_day_folders)?.rsplit('/');
        let (bucket, region, before) = (folders.next()?, folders.next()?, folders.next()?);
        // S3 puts no slash between the prefix and the account.
        let account = before.get(before.len().checked_sub(12)?..)?;
        (caller::is_account_id(account.as_bytes()) && host::is_region(region.as_bytes()))
            .then_some((bucket, account, region))
    }

    /// An event-time key names the day of its records and no time. So does one in 86,400 of the others.
    pub(super) fn may_be_event_time(&self) -> bool {
        self.has_day_folders && self.time % DAY == 0
    }

    /// No record in the object is later than this.
    pub(crate) fn latest_record(&self) -> i64 {
        if self.may_be_event_time() { self.time + DAY - 1 } else { self.time }
    }

    fn date_text(&self, date: NaiveDate) -> String {
        date.format(if self.has_day_folders { "%Y/%m/%d" } else { "%Y-%m-%d" }).to_string()
    }

    /// Sorts after this year's keys of the stream. A longer jump could pass another stream, whose
    /// prefix or account starts with digits.
    fn end_of_year(&self) -> String {
        format!("{}{}13", self.stream, &self.date_text(calendar::utc_date(self.time))[..5])
    }
}

/// The objects that can hold records of a period.
#[derive(Debug, Clone)]
pub(crate) struct KeyWindow {
    pub(crate) period: Span,
    /// A stretch inside the period that is of no interest.
    pub(crate) gap: Span,
    /// How long after a request its record can still arrive.
    pub(crate) max_delay: i64,
}

impl KeyWindow {
    /// `None` if the object must be read. Otherwise the key up to which its neighbours are
    /// needless too.
    pub(crate) fn skip(&self, key: &LogKey, is_event_time: bool) -> Option<String> {
        let is_past_gap_start = !self.gap.is_empty() && key.time >= self.gap.start + self.max_delay;
        let start = if is_past_gap_start { self.gap.end } else { self.period.start };
        let (first, date) = (calendar::utc_date(start), calendar::utc_date(key.time));
        if date < first && date.year() == first.year() {
            Some(format!("{}{}", key.stream, key.date_text(first)))
        } else if date < first || key.time >= self.period.end + self.max_delay {
            Some(key.end_of_year())
        } else if is_event_time && key.time >= self.period.end {
            // Keys with a time of day may follow, from after a change of layout.
            Some(format!("{}{}/{date}-00-00-01", key.stream, key.date_text(date)))
        } else {
            None
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PARTITIONED: &str = "logs111122223333/eu-west-1/web/2026/11/05/2026-11-05-00-00-00-0A1B";

    #[test]
    fn both_layouts_are_read_and_other_names_are_not() {
        let simple = LogKey::parse("a/web-2026-11-03-10-15-00-0A1B.gz").unwrap();
        assert_eq!((simple.stream, simple.time % DAY, simple.origin()), ("a/web-", 36_900, None));
        assert_eq!(LogKey::parse(PARTITIONED).unwrap().origin(), Some(("web", "111122223333", "eu-west-1")));
        for other in
            ["2026-11-03.log", "2026-13-03-10-15-00-0A", "é026-11-03-10-15-00-0A", "2026-11-03-10-15-00-0A/x"]
        {
            assert_eq!(LogKey::parse(other), None, "{other}");
        }
    }

    #[test]
    fn only_what_cannot_matter_is_skipped() {
        let window = KeyWindow {
            period: calendar::parse_day("2026-11-03", chrono_tz::UTC).unwrap(),
            gap: 0..0,
            max_delay: 14 * DAY,
        };
        let skip = |key, is_event_time| window.skip(&LogKey::parse(key).unwrap(), is_event_time);
        assert_eq!(skip("l/2025-01-01-00-00-00-A", false).as_deref(), Some("l/2025-13"));
        assert_eq!(skip("l/2026-11-02-23-59-59-A", false).as_deref(), Some("l/2026-11-03"));
        assert_eq!(skip("l/2026-11-17-23-59-59-A", false), None);
        assert_eq!(skip("l/2026-11-18-00-00-00-A", false).as_deref(), Some("l/2026-13"));
        assert_eq!(skip(PARTITIONED, false), None);
        assert!(skip(PARTITIONED, true).unwrap().ends_with("/2026/11/05/2026-11-05-00-00-01"));
    }
}
