//! Rows that were parsed before, such as a store's, to the same batches as from raw lines.
//!
//! Stored columns pass through. For derived ones each row becomes a record again, so that no column
//! has a second definition.

use anyhow::Result;
use polars::prelude::{self as pl, BooleanChunked, DataFrame, DataType, IntoColumn, NewChunkedArray};
use polars_arrow::array::{PrimitiveArray, StaticArray, Utf8ViewArray};

use super::value::{RUN_LENGTH, Row};
use super::{Batcher, Column, Scanner};
use crate::billing::Traffic;
use crate::calendar::{self, MICROS, Span};
use crate::record::{DASH, Field, KeyForm, Record};

impl<'a> Scanner<'a> {
    pub(crate) fn stored_batcher(&'a self) -> Batcher<'a> {
        let derived = self.scan.columns.iter().filter(|column| !column.is_stored());
        Batcher::new(self, derived.cloned().collect(), false)
    }

    /// The stored columns that a record needs for the derived ones.
    fn record_inputs(&self) -> Vec<Column> {
        let scan = self.scan;
        let mut inputs: Vec<_> = scan.columns.iter().flat_map(Column::inputs).collect();
        if scan.columns.contains(&Column::Traffic) {
            inputs.extend(Traffic::fields(scan.detail).into_iter().map(Column::Text));
        }
        inputs.extend(scan.required.iter().map(|(field, _)| Column::Text(*field)));
        inputs.extend(self.seen.iter().flat_map(|_| [Column::LineHash, Column::Text(Field::Bucket)]));
        inputs
    }

    /// Whether rows with times in `extent` can pass through with no look at each.
    fn passes_whole(&self, extent: &Span) -> bool {
        self.record_inputs().is_empty()
            && self.scan.columns.iter().all(Column::is_stored)
            && self.scan.wants_all(extent)
    }

    /// What to read of rows with times in `extent`.
    pub(crate) fn stored_inputs(&self, extent: &Span) -> Vec<Column> {
        let mut inputs = self.record_inputs();
        inputs.extend((!self.passes_whole(extent)).then_some(Column::Time));
        Column::stored()
            .filter(|column| inputs.contains(column) || self.scan.columns.contains(column))
            .collect()
    }
}

fn numbers(rows: &DataFrame, column: &Column) -> Result<Option<PrimitiveArray<i64>>> {
    let Ok(values) = rows.column(&column.name()) else { return Ok(None) };
    Ok(Some(values.to_physical_repr().cast(&DataType::Int64)?.i64()?.rechunk().downcast_as_array().clone()))
}

impl Batcher<'_> {
    /// Takes rows that have the columns of [`Scanner::stored_inputs`].
    pub(crate) fn push_stored(&mut self, rows: &DataFrame, extent: &Span) -> Result<()> {
        let scan = self.scanner.scan;
        self.found.summary.lines += rows.height() as u64;
        let mut kept = None;
        if self.scanner.passes_whole(extent) {
            self.rows = rows.height();
            self.found.summary.records += rows.height() as u64;
            self.found.summary.records_in_period += rows.height() as u64;
            self.found.summary.cover((extent.start, extent.end - 1));
        } else {
            kept = Some(self.push_each(rows)?).filter(|_| self.rows < rows.height());
        }
        let (height, derived) = (self.rows, self.take_batch(|batch| Ok(batch.into_frame()?))?);
        let mut derived = derived.into_columns().into_iter();
        let kept = kept.map(|kept| BooleanChunked::from_slice("".into(), &kept));
        let pass = |column: &Column| -> Result<pl::Column> {
            let values = rows.column(&column.name())?;
            let values = kept.as_ref().map_or_else(|| Ok(values.clone()), |kept| values.filter(kept))?;
            Ok(match column.kind().data_type(scan.zone) {
                DataType::Datetime(unit, zone) => {
                    values.datetime()?.physical().clone().into_datetime(unit, zone).into_column()
                }
                _ => values,
            })
        };
        let columns = scan.columns.iter().filter_map(|column| {
            if column.is_stored() { Some(pass(column)) } else { derived.next().map(Ok) }
        });
        let batch = DataFrame::new(height, columns.collect::<Result<_>>()?)?;
        if height == 0 { Ok(()) } else { self.scanner.sink.batch(batch.into()) }
    }

    fn push_each(&mut self, rows: &DataFrame) -> Result<Vec<bool>> {
        let inputs = self.scanner.record_inputs();
        let mut texts: Vec<(Field, Utf8ViewArray)> = Vec::new();
        for column in Column::stored().filter(|column| inputs.contains(column)) {
            if let Column::Text(field) = column {
                texts
                    .push((field, rows.column(&column.name())?.str()?.rechunk().downcast_as_array().clone()));
            }
        }
        let of = |column| numbers(rows, &column);
        let (time, status, bytes_sent) = (of(Column::Time)?, of(Column::Status)?, of(Column::BytesSent)?);
        let (object_size, hash, delivered) =
            (of(Column::ObjectSize)?, of(Column::LineHash)?, of(Column::Delivered)?);
        let at = |values: &Option<PrimitiveArray<i64>>, index| StaticArray::get(values.as_ref()?, index);
        let mut records = vec![Record::BLANK; RUN_LENGTH];
        let mut kept = vec![false; rows.height()];
        for start in (0..rows.height()).step_by(RUN_LENGTH) {
            for (index, record) in (start..rows.height()).zip(&mut records) {
                for (field, values) in &texts {
                    record.set(*field, StaticArray::get(values, index).map_or(DASH, str::as_bytes));
                }
                record.key_form = KeyForm::Plain;
                record.time = at(&time, index).unwrap_or(0).div_euclid(MICROS);
                record.status = at(&status, index).map(|status| status as u16);
                (record.bytes_sent, record.object_size) =
                    (at(&bytes_sent, index).unwrap_or(0), at(&object_size, index));
            }
            let mut run = Vec::with_capacity(RUN_LENGTH);
            for (index, record) in (start..rows.height()).zip(&records) {
                if self.scanner.seen.is_some() {
                    self.found
                        .summary
                        .forms
                        .note_stored(record.raw(Field::Bucket), calendar::day_number(record.time));
                }
                let line_hash = at(&hash, index).unwrap_or(0).cast_unsigned();
                if self.is_new(record.time, line_hash) {
                    run.push(Row::new(index, record, line_hash, "", at(&delivered, index)));
                }
            }
            self.push(&mut run);
            run.iter().for_each(|row| kept[row.index] = true);
        }
        Ok(kept)
    }
}
