//! Some rows of a batch, chosen and ordered without a copy of their columns.

use std::collections::BTreeMap;

use anyhow::Result;
use polars_buffer::Buffer;

use crate::calendar::{MICROS, Span};
use crate::table::{Batch, Column};

pub(super) struct Selection<'a> {
    pub(super) batch: &'a Batch<'a>,
    pub(super) rows: Vec<u32>,
    /// Of every row of the batch, in microseconds.
    times: Buffer<i64>,
}

/// The values of a column that has no NULL.
fn numbers(batch: &Batch, column: &Column) -> Result<Buffer<i64>> {
    let values = batch.frame.column(&column.name())?.to_physical_repr();
    Ok(values.i64()?.rechunk().downcast_as_array().values().clone())
}

impl<'a> Selection<'a> {
    pub(super) fn all(batch: &'a Batch) -> Result<Self> {
        let times = numbers(batch, &Column::Time)?;
        Ok(Self { batch, rows: (0..times.len() as u32).collect(), times })
    }

    /// The rows of each slice of time, by the slice's number since 1970.
    pub(super) fn by_slice(self, seconds: i64) -> BTreeMap<i64, Self> {
        let (Self { batch, times, .. }, mut slices) = (&self, BTreeMap::new());
        let slice = |row: &u32| times[*row as usize].div_euclid(seconds * MICROS);
        for run in self.rows.chunk_by(|row, next| slice(row) == slice(next)) {
            let none = || Self { batch, rows: Vec::new(), times: times.clone() };
            slices.entry(slice(&run[0])).or_insert_with(none).rows.extend_from_slice(run);
        }
        slices
    }

    /// Rows of one time keep their order.
    pub(super) fn sort_by_time(&mut self) {
        let mut timed: Vec<_> = self.times().zip(self.rows.iter().copied()).collect();
        timed.sort_unstable_by_key(|&(time, row)| i128::from(time) << 32 | i128::from(row));
        self.rows = timed.into_iter().map(|(_, row)| row).collect();
    }

    /// In microseconds.
    pub(super) fn times(&self) -> impl Iterator<Item = i64> + Clone {
        self.rows.iter().map(|&row| self.times[row as usize])
    }

    /// The seconds that the rows span.
    pub(super) fn extent(&self) -> Span {
        let (first, last) = self.times().min().zip(self.times().max()).unwrap_or_default();
        first.div_euclid(MICROS)..last.div_euclid(MICROS) + 1
    }

    /// The values of a column that has no NULL.
    pub(super) fn numbers(&self, column: &Column) -> Result<impl Iterator<Item = i64>> {
        let values = numbers(self.batch, column)?;
        Ok(self.rows.iter().map(move |&row| values[row as usize]))
    }
}
