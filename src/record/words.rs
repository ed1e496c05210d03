//! The grammar's input, and its smallest parsers. They run some thirty times a line, so all are inlined.

use std::hint::{cold_path, select_unpredictable};

use nom::IResult;

use super::DASH;

/// Errors carry nothing: the rule that called the parser knows the cause.
pub(super) type Parsed<'a, 'm, T> = IResult<Words<'a, 'm>, T, ()>;

/// Marked as rare. Else the compiler takes each of a line's hundred checks for an even chance, and
/// the line's end for code that never runs.
#[inline(always)]
pub(super) fn mismatch<'a, 'm, T>() -> Parsed<'a, 'm, T> {
    cold_path();
    Err(nom::Err::Error(()))
}

/// Eighteen digits always fit an `i64`.
const MAX_DIGITS: usize = 18;

/// A line, cut at its spaces.
pub(crate) struct Line<'a, 'm> {
    /// The line, and any around it.
    pub(super) text: &'a [u8],
    /// Where each word starts in `text`.
    pub(super) starts: &'m [u32],
    /// For each word, the place after the space that ends it.
    pub(super) nexts: &'m [u32],
    pub(super) quotes: usize,
}

impl<'a> Line<'a, '_> {
    #[inline(always)]
    pub(super) fn words(&self) -> Words<'a, '_> {
        Words { line: self, taken: 0 }
    }

    /// Less what editors add around it.
    #[inline(always)]
    pub(crate) fn bytes(&self) -> &'a [u8] {
        self.words().rest()
    }
}

/// What is left of a line.
#[derive(Clone, Copy)]
pub(super) struct Words<'a, 'm> {
    line: &'m Line<'a, 'm>,
    taken: usize,
}

impl<'a> Words<'a, '_> {
    #[inline(always)]
    pub(super) fn count(self) -> usize {
        self.line.starts.len() - self.taken
    }

    /// So many words, with the spaces between them.
    #[inline(always)]
    fn first(self, count: usize) -> Option<&'a [u8]> {
        let Line { text, starts, nexts, .. } = *self.line;
        let nexts = &nexts[..starts.len()];
        if let Some(&start) = starts.get(self.taken)
            && let Some(&next) = nexts.get((self.taken + count).wrapping_sub(1))
            && let (start, end) = (start as usize, (next as usize).wrapping_sub(1))
            && start < end
            && end <= text.len()
        {
            return Some(&text[start..end]);
        }
        cold_path();
        None
    }

    /// The text from here through the word before `later`.
    #[inline(always)]
    pub(super) fn until(self, later: Self) -> &'a [u8] {
        self.first(later.taken - self.taken).unwrap_or_default()
    }

    #[inline(always)]
    pub(super) fn rest(self) -> &'a [u8] {
        self.first(self.count()).unwrap_or_default()
    }

    /// Only so many words at the end, or all if there are fewer.
    #[inline(always)]
    pub(super) fn last(self, count: usize) -> Self {
        Self { taken: self.taken.max(self.line.starts.len().saturating_sub(count)), ..self }
    }

    /// The words in an end of the line, if a word has ended just before it.
    pub(super) fn in_suffix(self, suffix: &[u8]) -> Option<Self> {
        let next = self.line.nexts.last()?.checked_sub(suffix.len() as u32)?;
        self.line.nexts.binary_search(&next).ok().map(|index| Self { taken: index + 1, ..self })
    }

    /// The eight bytes that end with the next word.
    #[inline(always)]
    fn eight_at_word_end(self) -> Option<u64> {
        let end = (*self.line.nexts.get(self.taken)? as usize).wrapping_sub(1);
        Some(u64::from_le_bytes(*self.line.text.get(..end)?.last_chunk()?))
    }
}

/// Bytes up to the next space or the end, at least one.
#[inline(always)]
pub(super) fn word<'a, 'm>(input: Words<'a, 'm>) -> Parsed<'a, 'm, &'a [u8]> {
    words(input, 1)
}

/// So many words as one text.
#[inline(always)]
pub(super) fn words<'a, 'm>(input: Words<'a, 'm>, count: usize) -> Parsed<'a, 'm, &'a [u8]> {
    let Some(text) = input.first(count) else { return mismatch() };
    Ok((Words { taken: input.taken + count, ..input }, text))
}

/// Whether a word is `-`, with no branch: which lines have one is chance.
#[inline(always)]
pub(super) fn is_dash(word: &[u8]) -> bool {
    (word.len() == 1) & (word[0] == DASH[0])
}

/// Digits or `-`.
#[inline(always)]
pub(super) fn count<'a, 'm>(input: Words<'a, 'm>) -> Parsed<'a, 'm, Option<i64>> {
    number(input, digits)
}

/// Like [`count`], but clocks that step give negative times, and Ceph writes the unit.
#[inline(always)]
pub(super) fn milliseconds<'a, 'm>(input: Words<'a, 'm>) -> Parsed<'a, 'm, Option<i64>> {
    number(input, |word| match word {
        [b'-', amount @ ..] => digits(amount).map(|value| -value),
        _ => digits(word.strip_suffix(b"ms").unwrap_or(word)),
    })
}

/// Takes a dash or up to eight digits in one step, and leaves any other word to `other`.
#[inline(always)]
fn number<'a, 'm>(input: Words<'a, 'm>, other: fn(&[u8]) -> Option<i64>) -> Parsed<'a, 'm, Option<i64>> {
    /// For each length, the bits of a word that ends eight bytes.
    const WORD_BITS: [u64; 9] = [0, !0 << 56, !0 << 48, !0 << 40, !0 << 32, !0 << 24, !0 << 16, !0 << 8, !0];
    let (rest, word) = word(input)?;
    if let Some(bytes) = input.eight_at_word_end()
        && let Some(&word_bits) = WORD_BITS.get(word.len())
    {
        let is_dash = bytes >> 48 == u64::from(u16::from_le_bytes(*b" -"));
        let ones = (bytes ^ 0x3030_3030_3030_3030) & select_unpredictable(is_dash, 0, word_bits);
        if (ones | ones.wrapping_add(0x7676_7676_7676_7676)) & 0x8080_8080_8080_8080 == 0 {
            let pairs = (ones.wrapping_mul(10 << 8 | 1) >> 8) & 0x00FF_00FF_00FF_00FF;
            let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_FFFF_0000_FFFF;
            let value = (fours.wrapping_mul(10_000 << 32 | 1) >> 32) as i64;
            return Ok((rest, select_unpredictable(is_dash, None, Some(value))));
        }
    }
    cold_path();
    if word == DASH {
        Ok((rest, None))
    } else {
        other(word).map_or_else(mismatch, |value| Ok((rest, Some(value))))
    }
}

#[inline(never)]
fn digits(word: &[u8]) -> Option<i64> {
    let is_number = (1..=MAX_DIGITS).contains(&word.len()) && word.iter().all(u8::is_ascii_digit);
    is_number.then(|| word.iter().fold(0, |value, digit| value * 10 + i64::from(digit - b'0')))
}

#[cfg(test)]
mod tests {
    use super::super::Marks;
    use super::*;

    #[test]
    fn numbers_are_read_as_the_standard_library_reads_them() {
        let (mut rng, mut marks) = (fastrand::Rng::with_seed(7), Marks::default());
        for _ in 0..50_000 {
            let alphabet = b"0123456789012345678901234567890000000000/:-\xB5";
            let longest = if rng.bool() { 3 } else { 21 };
            let number: Vec<u8> =
                (0..rng.usize(1..longest)).map(|_| alphabet[rng.usize(..alphabet.len())]).collect();
            let text = [&b"12345678"[..rng.usize(1..=8)], b" ", &number].concat();
            let expected = match std::str::from_utf8(&number) {
                Ok("-") => Some(None),
                Ok(text) if !text.starts_with('-') && text.len() <= MAX_DIGITS => text.parse().ok().map(Some),
                _ => None,
            };
            assert_eq!(
                count(marks.whole(&text).words().last(1)).ok().map(|(_, value)| value),
                expected,
                "{number:?}"
            );
        }
    }
}
