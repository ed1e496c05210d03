//! Codes from 0 up for the values of a key, which hold from one batch to the next.

use anyhow::Result;
use foldhash::HashMap;
use polars::chunked_array::ops::row_encode::encode_rows_unordered;
use polars::prelude::{self as pl, DataType};
use polars_arrow::array::{Array, BinaryViewArray, PrimitiveArray};

use crate::table::{Batch, Distinct, Texts};

/// Kinds of traffic and statuses are under this, and need no hashing.
const SMALL: i64 = 1 << 16;
const TEXTS_AT_ONCE: usize = 512;

#[derive(Default)]
pub(super) struct Coder {
    count: u32,
    null: Option<u32>,
    /// By the number itself.
    small: Vec<Option<u32>>,
    large: HashMap<i64, u32>,
    texts: Distinct,
}

pub(super) fn whole_numbers(column: &pl::Column) -> Result<PrimitiveArray<i64>> {
    Ok(column.to_physical_repr().cast(&DataType::Int64)?.i64()?.rechunk().downcast_as_array().clone())
}

fn next(count: &mut u32) -> u32 {
    std::mem::replace(count, *count + 1)
}

impl Coder {
    /// Of the values so far.
    pub(super) fn count(&self) -> usize {
        self.count as usize
    }

    /// One for each row of a column.
    pub(super) fn codes(&mut self, batch: &Batch, name: &str) -> Result<Vec<u32>> {
        if let Some(texts) = batch.coded(name) {
            return Ok(self.recoded(texts));
        }
        let (column, mut codes) = (batch.frame.column(name)?, Vec::with_capacity(batch.frame.height()));
        match column.dtype().to_physical() {
            DataType::String => {
                for chunk in column.str()?.as_binary().downcast_iter() {
                    self.add_texts(chunk.len(), |row| chunk.get(row), &mut codes);
                }
            }
            DataType::Boolean | DataType::Int32 | DataType::Int64 => match whole_numbers(column)? {
                all if all.null_count() == 0 => {
                    codes.extend(all.values_iter().map(|&number| self.number(Some(number))))
                }
                some => codes.extend(some.iter().map(|number| self.number(number.copied()))),
            },
            _ => {
                let encoded = encode_rows_unordered(std::slice::from_ref(column))?;
                let encoded = BinaryViewArray::from_slice(encoded.iter().collect::<Vec<_>>());
                self.add_texts(encoded.len(), |row| encoded.get(row), &mut codes);
            }
        }
        Ok(codes)
    }

    /// One for each pair of other coders' codes.
    pub(super) fn pair_codes(&mut self, firsts: &[u32], seconds: &[u32]) -> Vec<u32> {
        let pairs =
            firsts.iter().zip(seconds).map(|(&first, &second)| i64::from(first) << 32 | i64::from(second));
        pairs.map(|pair| self.number(Some(pair))).collect()
    }

    /// Looks up each distinct text of the batch, and not each row's.
    fn recoded(&mut self, texts: &Texts) -> Vec<u32> {
        let mut codes = vec![if texts.codes().contains(&Texts::NULL) { self.number(None) } else { 0 }];
        self.add_texts(
            texts.code_limit() - 1,
            |index| Some(texts.value(index as u32 + 1).as_bytes()),
            &mut codes,
        );
        texts.codes().iter().map(|&code| codes[code as usize]).collect()
    }

    #[inline(always)]
    fn number(&mut self, value: Option<i64>) -> u32 {
        let next = || next(&mut self.count);
        match value {
            None => *self.null.get_or_insert_with(next),
            Some(small @ 0..SMALL) => {
                if small as usize >= self.small.len() {
                    self.small.resize(small as usize + 1, None);
                }
                *self.small[small as usize].get_or_insert_with(next)
            }
            Some(large) => *self.large.entry(large).or_insert_with(next),
        }
    }

    fn add_texts<'a>(
        &mut self,
        length: usize,
        text: impl Fn(usize) -> Option<&'a [u8]>,
        codes: &mut Vec<u32>,
    ) {
        for start in (0..length).step_by(TEXTS_AT_ONCE) {
            let some: Vec<_> = (start..length.min(start + TEXTS_AT_ONCE)).map(&text).collect();
            let new = |text: &Option<&[u8]>| match text {
                Some(_) => next(&mut self.count),
                None => *self.null.get_or_insert_with(|| next(&mut self.count)),
            };
            self.texts.add_codes(&some, codes, |text| *text, new);
        }
    }
}
