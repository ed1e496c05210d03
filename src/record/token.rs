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
    let (blocks, remainder) = haystack.as_chunks::<16>();
    let (pairs, odd_block) = blocks.as_chunks::<2>();
    for (index, [low, high]) in pairs.iter().enumerate() {
        let found = matches(low) | matches(high) << 16;
        if found != 0 {
            return Some(index * 32 + found.trailing_zeros() as usize);
        }
    }
    if let [block] = odd_block {
        let found = matches(block);
        if found != 0 {
            return Some(pairs.len() * 32 + found.trailing_zeros() as usize);
        }
    }
    let position = remainder.iter().position(|&byte| byte == needle)?;
    Some(blocks.len() * 16 + position)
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

#[inline(always)]
fn digits(input: &[u8]) -> Parsed<'_, i64> {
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
