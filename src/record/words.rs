//! The grammar's input, and its smallest parsers. They run some thirty times a line, so all are inlined.

use std::hint::cold_path;

use nom::IResult;

/// Errors carry nothing: the rule that called the parser knows the cause.
pub(super) type Parsed<'a, 'm, T> = IResult<Words<'a, 'm>, T, ()>;

/// Marked as rare. Else the compiler takes each of a line's hundred checks for an even chance, and
/// the line's end for code that never runs.
#[inline(always)]
pub(super) fn mismatch<'a, 'm, T>() -> Parsed<'a, 'm, T> {
    cold_path();
    Err(nom::Err::Error(()))
}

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

    /// The eight bytes that end with each of the next four words, if none is longer.
    #[inline(always)]
    pub(super) fn short_words(self) -> Option<[u64; 4]> {
        let (starts, nexts) = (
            self.line.starts.get(self.taken..)?.first_chunk::<4>()?,
            self.line.nexts.get(self.taken..)?.first_chunk::<4>()?,
        );
        let over = |index: usize| nexts[index].wrapping_sub(starts[index]).wrapping_sub(2);
        if over(0) | over(1) | over(2) | over(3) >= 8 {
            return None;
        }
        let at = |index: usize| {
            Some(u64::from_le_bytes(*self.line.text.get(..nexts[index] as usize - 1)?.last_chunk()?))
        };
        Some([at(0)?, at(1)?, at(2)?, at(3)?])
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
