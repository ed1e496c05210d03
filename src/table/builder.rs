//! One column of a batch, while it fills.

use chrono_tz::Tz;
use polars::prelude::{self as pl, DataType, Int64Chunked, IntoColumn, PolarsResult};
use polars_arrow::array::MutablePrimitiveArray;

use super::texts::Texts;
use super::value::Row;
use super::{Column, Kind};

pub(super) struct Builder {
    column: Column,
    values: Values,
}

enum Values {
    Text(Box<Texts>),
    Numbers(MutablePrimitiveArray<i64>),
}

impl Builder {
    pub(super) fn new(column: Column) -> Self {
        let values = if column.kind() == Kind::Text {
            Values::Text(Box::default())
        } else {
            Values::Numbers(Default::default())
        };
        Self { values, column }
    }

    pub(super) fn extend(&mut self, rows: &[Row], zone: Tz) {
        match (&mut self.values, &self.column) {
            (Values::Numbers(values), Column::Traffic) => {
                values.extend_trusted_len_values(rows.iter().map(|row| i64::from(row.traffic)))
            }
            (Values::Numbers(values), Column::BytesSent) => {
                values.extend_trusted_len_values(rows.iter().map(|row| row.record.bytes_sent))
            }
            (Values::Numbers(values), Column::BytesMoved) => {
                values.extend_trusted_len_values(rows.iter().map(|row| row.bytes_moved))
            }
            (Values::Numbers(values), column) => {
                rows.iter().for_each(|row| values.push(column.number(row, zone)))
            }
            (Values::Text(values), column) => {
                rows.iter().for_each(|row| values.push(column.source(row), || column.text(row, zone)))
            }
        }
    }

    /// Hands out the values, and makes room for as many again.
    pub(super) fn take(&mut self, rows: usize, zone: Tz) -> PolarsResult<pl::Column> {
        let name = self.column.name().into();
        let numbers = match &mut self.values {
            Values::Text(values) => return Ok(values.take(name)?.into_column()),
            Values::Numbers(values) => std::mem::replace(values, MutablePrimitiveArray::with_capacity(rows)),
        };
        let numbers = Int64Chunked::with_chunk(name, numbers.freeze());
        match self.column.kind().data_type(zone) {
            DataType::Datetime(unit, zone) => Ok(numbers.into_datetime(unit, zone).into_column()),
            data_type => numbers.into_column().cast(&data_type),
        }
    }
}
