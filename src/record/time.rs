//! The bracketed time of a record.

use chrono::{Datelike, NaiveDate};

use super::token::{MISMATCH, Parsed};

const WIDTH: usize = "[06/Feb/2019:00:00:38 +0000]".len();
const DAYS_FROM_YEAR_ONE_TO_1970: i64 = 719_163;

/// `[06/Feb/2019:00:00:38 +0000]` as seconds since 1970 UTC.
#[inline(always)]
pub(super) fn timestamp(input: &[u8]) -> Parsed<'_, i64> {
    let (text, rest) = input.split_first_chunk::<WIDTH>().ok_or(MISMATCH)?;
    seconds(text).map(|seconds| (rest, seconds)).ok_or(MISMATCH)
}

#[inline(always)]
fn seconds(text: &[u8; WIDTH]) -> Option<i64> {
    let pair = |at: usize, limit: u32| {
        let (tens, ones) = (text[at].wrapping_sub(b'0'), text[at + 1].wrapping_sub(b'0'));
        let value = u32::from(tens) * 10 + u32::from(ones);
        (ones <= 9 && value < limit).then_some(value)
    };
    if [0, 3, 7, 12, 15, 18, 21, 27].map(|at| text[at]) != *b"[//::: ]" {
        return None;
    }
    let year = pair(8, 100)? * 100 + pair(10, 100)?;
    let date = NaiveDate::from_ymd_opt(year as i32, month(&text[4..7])?, pair(1, 32)?)?;
    let days = i64::from(date.num_days_from_ce()) - DAYS_FROM_YEAR_ONE_TO_1970;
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
