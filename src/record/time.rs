//! The bracketed time of a record.

use chrono::NaiveDate;

use super::token::{MISMATCH, Parsed};

const WIDTH: usize = "[06/Feb/2019:00:00:38 +0000]".len();
const DAY_NUMBER_OF_1970: i64 = 865_566;

/// `[06/Feb/2019:00:00:38 +0000]` as seconds since 1970 UTC.
#[inline(always)]
pub(super) fn timestamp(input: &[u8]) -> Parsed<'_, i64> {
    let (text, rest) = input.split_first_chunk::<WIDTH>().ok_or(MISMATCH)?;
    seconds(text).map(|seconds| (rest, seconds)).ok_or(MISMATCH)
}

/// chrono's own is not inlined, and showed in profiles. A test compares the two.
#[inline(always)]
fn days_since_1970(year: u32, month: u32, day: u32) -> Option<i64> {
    if !(1..=28).contains(&day) {
        return NaiveDate::from_ymd_opt(year as i32, month, day).map(|date| date.to_epoch_days().into());
    }
    // With years that start in March, the leap day comes last.
    let (year, month) = if month > 2 { (year + 400, month - 3) } else { (year + 399, month + 9) };
    Some(
        i64::from(year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + day)
            - DAY_NUMBER_OF_1970,
    )
}

#[inline(always)]
fn seconds(text: &[u8; WIDTH]) -> Option<i64> {
    let pair = |at: usize, limit: u32| {
        let (tens, ones) = (text[at].wrapping_sub(b'0'), text[at + 1].wrapping_sub(b'0'));
        let value = u32::from(tens) * 10 + u32::from(ones);
        (ones <= 9 && value < limit).then_some(value)
    };
    if [text[0], text[3], text[7], text[12], text[15], text[18], text[21], text[27]] != *b"[//::: ]" {
        return None;
    }
    let year = pair(8, 100)? * 100 + pair(10, 100)?;
    let days = days_since_1970(year, month(&text[4..7])?, pair(1, 32)?)?;
    let local = days * 86_400 + i64::from(pair(13, 24)? * 3600 + pair(16, 60)? * 60 + pair(19, 61)?);
    let offset = i64::from(pair(23, 24)? * 3600 + pair(25, 60)? * 60);
    match text[22] {
        b'+' => Some(local - offset),
        b'-' => Some(local + offset),
        _ => None,
    }
}

#[inline(always)]
fn month(name: &[u8]) -> Option<u32> {
    Some(match name {
        b"Jan" => 1,
        b"Feb" => 2,
        b"Mar" => 3,
        b"Apr" => 4,
        b"May" => 5,
        b"Jun" => 6,
        b"Jul" => 7,
        b"Aug" => 8,
        b"Sep" => 9,
        b"Oct" => 10,
        b"Nov" => 11,
        b"Dec" => 12,
        _ => return None,
    })
}

/// Where a record's time stands in text that should hold none: the mark of a second record.
pub(super) fn find_timestamp(text: &[u8]) -> Option<usize> {
    memchr::memchr_iter(b'[', text).find(|&at| timestamp(&text[at..]).is_ok())
}

#[cfg(test)]
mod tests {
    use chrono::Datelike;

    use super::*;

    #[test]
    fn days_are_chronos() {
        for date in NaiveDate::from_ymd_opt(0, 1, 1)
            .unwrap()
            .iter_days()
            .step_by(13)
            .take_while(|date| date.year() < 10_000)
        {
            assert_eq!(
                days_since_1970(date.year() as u32, date.month(), date.day()),
                Some(date.to_epoch_days().into())
            );
        }
    }
}
