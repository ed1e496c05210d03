//! The numbers of a line.

use std::hint::{cold_path, select_unpredictable};

use bytemuck::cast;
use wide::{CmpEq, i16x8, i32x4, i32x8, u8x16, u64x2};

use super::DASH;
use super::words::{Parsed, Words, mismatch, word, words};

/// Eighteen digits always fit an `i64`.
const MAX_DIGITS: usize = 18;

fn digits(word: &[u8]) -> Option<i64> {
    let is_number = (1..=MAX_DIGITS).contains(&word.len()) && word.iter().all(u8::is_ascii_digit);
    is_number.then(|| word.iter().fold(0, |value, digit| value * 10 + i64::from(digit - b'0')))
}

fn number<'a, 'm>(input: Words<'a, 'm>, value: fn(&[u8]) -> Option<i64>) -> Parsed<'a, 'm, Option<i64>> {
    match word(input)? {
        (rest, DASH) => Ok((rest, None)),
        (rest, word) => value(word).map_or_else(mismatch, |value| Ok((rest, Some(value)))),
    }
}

/// Digits or `-`.
pub(super) fn count<'a, 'm>(input: Words<'a, 'm>) -> Parsed<'a, 'm, Option<i64>> {
    number(input, digits)
}

/// Like [`count`], but clocks that step give negative times, and Ceph writes the unit.
pub(super) fn milliseconds<'a, 'm>(input: Words<'a, 'm>) -> Parsed<'a, 'm, Option<i64>> {
    number(input, |word| match word {
        [b'-', amount @ ..] => digits(amount).map(|value| -value),
        _ => digits(word.strip_suffix(b"ms").unwrap_or(word)),
    })
}

/// A [`count`] under 1000.
#[inline(always)]
pub(super) fn status<'a, 'm>(input: Words<'a, 'm>) -> Parsed<'a, 'm, Option<u16>> {
    if let (rest, &[hundreds @ b'0'..=b'9', tens @ b'0'..=b'9', ones @ b'0'..=b'9']) = word(input)? {
        let digit = |byte: u8| u16::from(byte - b'0');
        return Ok((rest, Some(digit(hundreds) * 100 + digit(tens) * 10 + digit(ones))));
    }
    cold_path();
    match count(input)? {
        (rest, status @ (None | Some(..1000))) => Ok((rest, status.map(|status| status as u16))),
        _ => mismatch(),
    }
}

/// The bytes sent and the object's size, then the total and the turnaround time.
#[inline(always)]
pub(super) fn sizes_and_times<'a, 'm>(input: Words<'a, 'm>) -> Parsed<'a, 'm, [Option<i64>; 4]> {
    let (rest, _) = words(input, 4)?;
    match input.short_words().and_then(all_at_once) {
        Some(numbers) => Ok((rest, numbers)),
        None => one_by_one(input).map(|(_, numbers)| (rest, numbers)),
    }
}

#[cold]
fn one_by_one<'a, 'm>(input: Words<'a, 'm>) -> Parsed<'a, 'm, [Option<i64>; 4]> {
    let (rest, numbers) = nom::Parser::parse(&mut (count, count, milliseconds, milliseconds), input)?;
    Ok((rest, numbers.into()))
}

/// Takes the eight bytes that end with each word, if all words are digits or dashes. Their lengths
/// are chance, so nothing branches on them.
#[inline(always)]
fn all_at_once([a, b, c, d]: [u64; 4]) -> Option<[Option<i64>; 4]> {
    if cfg!(target_endian = "big") {
        return None;
    }
    let two = |bytes: [u64; 2]| {
        let bytes: u8x16 = cast(bytes);
        let mut before_word: u64x2 = cast(bytes.simd_eq(u8x16::splat(b' ')));
        for shift in [8, 16, 32] {
            before_word |= before_word >> shift;
        }
        let ends: i16x8 = cast(bytes);
        let is_dash =
            ends.simd_eq(i16x8::splat(i16::from_le_bytes(*b" -"))) & i16x8::new([0, 0, 0, -1, 0, 0, 0, -1]);
        let ones = cast::<_, i16x8>(bytes - u8x16::splat(b'0')) & !(cast::<_, i16x8>(before_word) | is_dash);
        let pairs = (ones * i16x8::splat(10 << 8 | 1)) >> 8;
        let fours = i16x8::dot(pairs, i16x8::new([100, 1, 100, 1, 100, 1, 100, 1]));
        (cast::<_, u8x16>(ones), fours, cast::<_, u8x16>(is_dash).to_bitmask())
    };
    let ((first, first_fours, first_dashes), (last, last_fours, last_dashes)) = (two([a, b]), two([c, d]));
    if (first.max(last).saturating_add(u8x16::splat(0x7F - 9))).to_bitmask() != 0 {
        return None;
    }
    let fours = i16x8::from_i32x8_saturate(cast::<[i32x4; 2], i32x8>([first_fours, last_fours]));
    let values = fours.dot(i16x8::new([10_000, 1, 10_000, 1, 10_000, 1, 10_000, 1])).to_array();
    let dashes = first_dashes | last_dashes << 16;
    let number = |index: usize| {
        select_unpredictable(dashes & 0x80 << (8 * index) == 0, Some(i64::from(values[index])), None)
    };
    Some([number(0), number(1), number(2), number(3)])
}

#[cfg(test)]
mod tests {
    use super::super::Marks;
    use super::*;

    #[test]
    fn numbers_are_read_as_the_standard_library_reads_them() {
        let (mut rng, mut marks) = (fastrand::Rng::with_seed(7), Marks::default());
        for _ in 0..50_000 {
            let mut number = || {
                let (length, odd) = ([1, 1, 2, 3, 7, 8, 8, 9, 18, 19][rng.usize(..10)], b"--/:\xB5");
                let mut text: Vec<u8> = (0..length).map(|_| rng.u8(b'0'..=b'9')).collect();
                text[rng.usize(..length)] = *odd.get(rng.usize(..30)).unwrap_or(&b'9');
                text
            };
            let numbers = [number(), number(), number(), number()];
            let text = [&b"- 345678"[..rng.usize(1..=8)], &numbers.join(&b' ')].join(&b' ');
            let expected =
                numbers.iter().enumerate().map(|(index, number)| match str::from_utf8(number).ok()? {
                    "-" => Some(None),
                    text if text.starts_with('-') && index < 2 => None,
                    text => text
                        .parse()
                        .ok()
                        .filter(|_| text.trim_start_matches('-').len() <= MAX_DIGITS)
                        .map(Some),
                });
            let parsed =
                sizes_and_times(marks.whole(&text).words().last(4)).ok().map(|(_, values)| values.to_vec());
            assert_eq!(parsed, expected.collect(), "{}", text.escape_ascii());
        }
    }
}
