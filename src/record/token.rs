//! The smallest parsers of the grammar. They run some thirty times a line, so all are inlined.

use nom::IResult;
use wide::u8x16;

/// Errors carry nothing: the rule that called the parser knows the cause.
pub(super) type Parsed<'a, T> = IResult<&'a [u8], T, ()>;

pub(super) const MISMATCH: nom::Err<()> = nom::Err::Error(());

/// Eighteen digits always fit an `i64`.
const MAX_DIGITS: usize = 18;

/// Where `needle` first occurs. Fields are short, so a call to `memchr` would cost more than the
/// search. SSE2 and NEON are part of their platforms' baselines and need no detection.
#[inline(always)]
pub(super) fn find(needle: u8, haystack: &[u8]) -> Option<usize> {
    let pattern = u8x16::splat(needle);
    let matches = |lanes: &[u8; 16]| u8x16::new(*lanes).simd_eq(pattern).to_bitmask();
    if let Some(start) = haystack.first_chunk::<64>() {
        let block = |index: usize| u64::from(matches(&start.as_chunks().0[index])) << (16 * index);
        return match block(0) | block(1) | block(2) | block(3) {
            0 => memchr::memchr(needle, &haystack[64..]).map(|at| at + 64),
            found => Some(found.trailing_zeros() as usize),
        };
    }
    let Some(last) = haystack.last_chunk::<16>() else {
        return haystack.iter().position(|&byte| byte == needle);
    };
    let blocks = haystack.as_chunks::<16>().0.iter().enumerate();
    let found = blocks.fold(u64::from(matches(last)) << (haystack.len() - 16), |found, (block, lanes)| {
        found | u64::from(matches(lanes)) << (16 * block)
    });
    (found != 0).then(|| found.trailing_zeros() as usize)
}

/// The spaces between fields. S3 writes one; tools that anonymise logs leave more.
#[inline(always)]
pub(super) fn gap(input: &[u8]) -> Parsed<'_, ()> {
    let [b' ', rest @ ..] = input else { return Err(MISMATCH) };
    let mut rest = rest;
    while let [b' ', further @ ..] = rest {
        rest = further;
    }
    Ok((rest, ()))
}

/// Bytes up to the next space or the end, at least one.
#[inline(always)]
pub(super) fn word(input: &[u8]) -> Parsed<'_, &[u8]> {
    if input.is_empty() {
        return Err(MISMATCH);
    }
    let (word, rest) = input.split_at(find(b' ', input).unwrap_or(input.len()));
    if word.is_empty() { Err(MISMATCH) } else { Ok((rest, word)) }
}

/// A gap, then a word.
#[inline(always)]
pub(super) fn field(input: &[u8]) -> Parsed<'_, &[u8]> {
    word(gap(input)?.0)
}

/// A [`field`] that is usually `LENGTH` bytes long, or a dash. Testing a guess is faster than a
/// search, because the processor can start on the next field before the test has ended.
#[inline(always)]
pub(super) fn field_likely<const LENGTH: usize>(input: &[u8]) -> Parsed<'_, &[u8]> {
    word_likely::<LENGTH>(gap(input)?.0)
}

#[inline(always)]
pub(super) fn word_likely<const LENGTH: usize>(input: &[u8]) -> Parsed<'_, &[u8]> {
    match input.split_first_chunk::<LENGTH>() {
        Some((guess, rest @ [b' ', ..])) if !has_space(guess) => Ok((rest, guess)),
        _ if LENGTH > 1 && input.starts_with(b"- ") => Ok((&input[1..], &input[..1])),
        _ => word(input),
    }
}

#[inline(always)]
fn has_space<const LENGTH: usize>(text: &[u8; LENGTH]) -> bool {
    let spaces = |lanes: &[u8; 16]| u8x16::new(*lanes).simd_eq(u8x16::splat(b' '));
    match text.last_chunk::<16>() {
        Some(last) => {
            text.as_chunks::<16>()
                .0
                .iter()
                .fold(spaces(last), |found, lanes| found | spaces(lanes))
                .to_bitmask()
                != 0
        }
        None => text.iter().fold(false, |found, &byte| found | (byte == b' ')),
    }
}

/// A gap, then digits or `-`.
#[inline(always)]
pub(super) fn count(input: &[u8]) -> Parsed<'_, Option<i64>> {
    match gap(input)?.0 {
        [b'-', rest @ ..] => Ok((rest, None)),
        input => digits(input).map(|(rest, value)| (rest, Some(value))),
    }
}

/// Like [`count`], but clocks that step give negative times, and Ceph writes the unit.
#[inline(always)]
pub(super) fn milliseconds(input: &[u8]) -> Parsed<'_, Option<i64>> {
    match count(input)? {
        (rest @ [b'0'..=b'9', ..], None) => digits(rest).map(|(rest, value)| (rest, Some(-value))),
        ([b'm', b's', rest @ ..], value @ Some(_)) => Ok((rest, value)),
        parsed => Ok(parsed),
    }
}

/// One to eight digits in one step, since a loop over them ends where no processor can foresee.
#[inline(always)]
fn short_digits(input: &[u8]) -> Option<(&[u8], i64)> {
    let values = u64::from_le_bytes(*input.first_chunk()?) ^ 0x3030_3030_3030_3030;
    let others = (values | values.wrapping_add(0x7676_7676_7676_7676)) & 0x8080_8080_8080_8080;
    let length = others.trailing_zeros() as usize / 8;
    let rest = &input[length..];
    if length == 0 || rest.first().is_some_and(u8::is_ascii_digit) {
        return None;
    }
    let ones = values << (64 - 8 * length);
    let pairs = (ones.wrapping_mul(10 << 8 | 1) >> 8) & 0x00FF_00FF_00FF_00FF;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_FFFF_0000_FFFF;
    Some((rest, (fours.wrapping_mul(10_000 << 32 | 1) >> 32) as i64))
}

#[inline(always)]
fn digits(input: &[u8]) -> Parsed<'_, i64> {
    if let Some(short) = short_digits(input) {
        return Ok(short);
    }
    let mut value = 0i64;
    let mut rest = input;
    while let [digit @ b'0'..=b'9', further @ ..] = rest {
        value = value.wrapping_mul(10).wrapping_add(i64::from(digit - b'0'));
        rest = further;
    }
    match input.len() - rest.len() {
        1..=MAX_DIGITS => Ok((rest, value)),
        _ => Err(MISMATCH),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fast_ways_agree_with_the_plain_ones() {
        let mut rng = fastrand::Rng::with_seed(7);
        for _ in 0..50_000 {
            let alphabet: &[u8] = if rng.bool() {
                b"0123456789012345678909 /:-\xB5"
            } else {
                b"aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa- "
            };
            let text: Vec<u8> =
                (0..rng.usize(..100)).map(|_| alphabet[rng.usize(..alphabet.len())]).collect();
            assert_eq!(find(b' ', &text), text.iter().position(|&byte| byte == b' '));
            assert_eq!(
                [word_likely::<1>(&text), word_likely::<7>(&text), word_likely::<22>(&text)],
                [(); 3].map(|()| word(&text))
            );
            let (number, rest) = text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count());
            let expected =
                std::str::from_utf8(number).unwrap().parse().ok().filter(|_| number.len() <= MAX_DIGITS);
            assert_eq!(digits(&text).ok(), expected.map(|value| (rest, value)));
        }
    }
}
