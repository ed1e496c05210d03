//! A column of text as a code for each row. Callers, agents and keys repeat, so each distinct value
//! is decoded and kept once in a batch.

use std::borrow::Cow;

use polars::prelude::{self as pl, ChunkTake, IdxCa, IntoColumn, PolarsResult, StringChunked};
use polars_arrow::array::MutableBinaryViewArray;

use super::Distinct;

#[derive(Default)]
pub(crate) struct Texts {
    codes: Vec<u32>,
    values: Values,
    sources: Distinct,
}

/// The value of code `n` lies between ends `n - 1` and `n`.
struct Values {
    text: String,
    ends: Vec<usize>,
}

impl Default for Values {
    fn default() -> Self {
        Self { text: String::new(), ends: vec![0] }
    }
}

impl Values {
    fn add(&mut self, value: Option<&str>) -> u32 {
        let Some(value) = value else { return Texts::NULL };
        self.text.push_str(value);
        self.ends.push(self.text.len());
        self.ends.len() as u32 - 1
    }
}

impl Texts {
    pub(crate) const NULL: u32 = 0;

    pub(super) fn of(column: &StringChunked, repeats: bool) -> Self {
        let (mut texts, values) = (Self::default(), column.iter().collect::<Vec<_>>());
        texts.extend(
            &values,
            |value| value.filter(|_| repeats).map(str::as_bytes),
            |value| value.map(Into::into),
        );
        texts
    }

    /// Rows with the same `source` must have the same value.
    #[inline(always)]
    pub(super) fn extend<T>(
        &mut self,
        rows: &[T],
        source: impl Fn(&T) -> Option<&[u8]>,
        value: impl Fn(&T) -> Option<Cow<str>>,
    ) {
        self.sources.add_codes(rows, &mut self.codes, source, |row| self.values.add(value(row).as_deref()));
    }

    /// Adds so many more rows like the last.
    pub(super) fn repeat(&mut self, rows: usize) {
        let last = self.codes.last().copied().unwrap_or(Self::NULL);
        self.codes.extend(std::iter::repeat_n(last, rows));
    }

    /// One for each row.
    pub(crate) fn codes(&self) -> &[u32] {
        &self.codes
    }

    /// Every code is under this, and some row has each but [`Self::NULL`].
    pub(crate) fn code_limit(&self) -> usize {
        self.values.ends.len()
    }

    /// The value of a code other than [`Self::NULL`].
    #[inline]
    pub(crate) fn value(&self, code: u32) -> &str {
        let Values { text, ends } = &self.values;
        &text[ends[code as usize - 1]..ends[code as usize]]
    }

    /// Unlike [`Self::value`], it reads none of the text, which is seldom in the cache.
    #[inline]
    pub(crate) fn bytes(&self, code: u32) -> &[u8] {
        let Values { text, ends } = &self.values;
        &text.as_bytes()[ends[code as usize - 1]..ends[code as usize]]
    }

    pub(crate) fn of_row(&self, row: u32) -> Option<&str> {
        Some(self.codes[row as usize]).filter(|&code| code != Self::NULL).map(|code| self.value(code))
    }

    pub(super) fn to_column(&self, name: &str) -> PolarsResult<pl::Column> {
        let mut values = MutableBinaryViewArray::<str>::with_capacity(self.code_limit());
        values.push_null();
        (1..self.code_limit() as u32).for_each(|code| values.push_value(self.value(code)));
        let values = StringChunked::with_chunk(name.into(), values.freeze());
        Ok(values.take(&IdxCa::from_vec("".into(), self.codes.clone()))?.into_column())
    }

    /// Keeps its memory for the next batch.
    pub(super) fn clear(&mut self) {
        self.codes.clear();
        self.values.text.clear();
        self.values.ends.truncate(1);
        self.sources.clear();
    }
}
