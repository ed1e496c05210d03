//! The bracketed time of a record.

use chrono::NaiveDate;

use super::words::{Parsed, Words, mismatch, words};

const WIDTH: usize = "[06/Feb/2019:00:00:38 +0000]".len();

/// The last date and zone that were read, which the next line nearly always shares.
#[derive(Clone, Copy)]
pub(crate) struct LastDate {
    text: [u64; 3],
    midnight: i64,
}

impl Default for LastDate {
    fn default() -> Self {
        Self { text: all_but_clock(b"[01/Jan/1970:00:00:00 +0000]"), midnight: 0 }
    }
}

#[inline(always)]
fn eight_at(text: &[u8; WIDTH], at: usize) -> u64 {
    u64::from_le_bytes(*text[at..].first_chunk().expect("callers stay inside the width"))
}

#[inline(always)]
fn all_but_clock(text: &[u8; WIDTH]) -> [u64; 3] {
    [eight_at(text, 0), eight_at(text, 5), eight_at(text, 20) >> 8]
}

impl LastDate {
    /// `[06/Feb/2019:00:00:38 +0000]` as seconds since 1970 UTC.
    #[inline(always)]
    pub(super) fn timestamp<'a, 'm>(&mut self, input: Words<'a, 'm>) -> Parsed<'a, 'm, i64> {
        let (rest, text) = words(input, 2)?;
        let Some(text) = text.as_array() else { return mismatch() };
        let ([a, b, c], [x, y, z]) = (all_but_clock(text), self.text);
        if (a ^ x) | (b ^ y) | (c ^ z) != 0 {
            let Some(midnight) = midnight(text) else { return mismatch() };
            *self = Self { midnight, text: [a, b, c] };
        }
        let Some(seconds) = clock(text) else { return mismatch() };
        Ok((rest, self.midnight + seconds))
    }
}

/// The seconds since midnight, from `hh:mm:ss` in one step.
#[inline(always)]
fn clock(text: &[u8; WIDTH]) -> Option<i64> {
    let digits = eight_at(text, 13) ^ u64::from_le_bytes(*b"00:00:00");
    // Each byte's top bit comes on if it is over 9, or over 0 where a colon belongs.
    let too_high = (digits | digits.wrapping_add(0x7676_7F76_767F_7676)) & 0x8080_8080_8080_8080;
    let [hours, _, _, minutes, _, _, seconds, _] =
        digits.wrapping_mul(10).wrapping_add(digits >> 8).to_le_bytes().map(i64::from);
    (too_high == 0 && hours < 24 && minutes < 60 && seconds < 61)
        .then_some(hours * 3600 + minutes * 60 + seconds)
}

#[cold]
fn midnight(text: &[u8; WIDTH]) -> Option<i64> {
    let pair = |at: usize, limit: u32| {
        let (tens, ones) = (text[at].wrapping_sub(b'0'), text[at + 1].wrapping_sub(b'0'));
        let value = u32::from(tens) * 10 + u32::from(ones);
        (ones <= 9 && value < limit).then_some(value)
    };
    if [text[0], text[3], text[7], text[12], text[21], text[27]] != *b"[//: ]" {
        return None;
    }
    let year = pair(8, 100)? * 100 + pair(10, 100)?;
    let date = NaiveDate::from_ymd_opt(year as i32, month(&text[4..7])?, pair(1, 32)?)?;
    let local = i64::from(date.to_epoch_days()) * 86_400;
    let offset = i64::from(pair(23, 24)? * 3600 + pair(25, 60)? * 60);
    match text[22] {
        b'+' => Some(local - offset),
        b'-' => Some(local + offset),
        _ => None,
    }
}

fn month(name: &[u8]) -> Option<u32> {
    let names = b"JanFebMarAprMayJunJulAugSepOctNovDec".chunks(3);
    names.zip(1..).find_map(|(known, number)| (known == name).then_some(number))
}

/// Where a record's time stands in text that should hold none: the mark of a second record.
pub(super) fn find_timestamp(text: &[u8]) -> Option<usize> {
    let is_time = |text: &[u8; WIDTH]| clock(text).and_then(|_| midnight(text)).is_some();
    memchr::memchr_iter(b'[', text).find(|&at| text[at..].first_chunk().is_some_and(is_time))
}

#[cfg(test)]
mod tests {
    use chrono::DateTime;

    use super::super::Marks;
    use super::*;

    #[test]
    fn times_are_read_as_chrono_reads_them_whatever_came_before() {
        let (mut rng, mut marks, mut last) =
            (fastrand::Rng::with_seed(7), Marks::default(), LastDate::default());
        for _ in 0..20_000 {
            let mut text = *b"[28/Feb/2024:23:50:50 -0130]";
            for _ in 0..rng.usize(..3) {
                text[rng.usize(..WIDTH)] = b"0123456789/;x"[rng.usize(..13)];
            }
            let written = std::str::from_utf8(&text).unwrap();
            let expected =
                DateTime::parse_from_str(written, "[%d/%b/%Y:%H:%M:%S %z]").ok().filter(|_| text[21] == b' ');
            // A leap second runs into the next minute.
            let expected = expected.map(|time| time.timestamp() + i64::from(&written[19..21] == "60"));
            assert_eq!(
                last.timestamp(marks.whole(&text).words()).ok().map(|(_, time)| time),
                expected,
                "{written}"
            );
        }
    }
}
