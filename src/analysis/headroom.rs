//! A guard against SQL sums that pass 64 bits, where polars would wrap around in silence.

use std::sync::Mutex;

use anyhow::{Result, ensure};

use super::coder::whole_numbers;
use crate::table::{Batch, Column};
use crate::threads::lock;

/// The total of each summed column. No value is negative, so no group's sum is larger.
pub(super) struct Headroom(Vec<(String, Mutex<i128>)>);

impl Headroom {
    pub(super) fn new(summed: &[Column]) -> Self {
        Self(summed.iter().map(|column| (column.name(), Mutex::default())).collect())
    }

    pub(super) fn take_in(&self, batch: &Batch) -> Result<()> {
        for (name, total) in &self.0 {
            let values = whole_numbers(&batch.column(name)?)?;
            let more: i128 = values.non_null_values_iter().map(i128::from).sum();
            let mut total = lock(total);
            *total += more;
            ensure!(
                *total <= i128::from(i64::MAX),
                "the values of {name} add up to more than 64 bits hold. Sum them in a larger unit, as in \
                 sum({name} / 1e9), or narrow the query"
            );
        }
        Ok(())
    }
}
