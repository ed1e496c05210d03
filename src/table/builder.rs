//! One column of a batch, while it fills.

use chrono_tz::Tz;
use polars::prelude::{self as pl, DataType, Int64Chunked, IntoColumn, PolarsResult, StringChunked};
use polars_arrow::array::{MutableBinaryViewArray, MutablePrimitiveArray};

use super::value::Row;
use super::{Column, Kind};

pub(super) struct Builder {
    column: Column,
    values: Values,
}

enum Values {
    Text(Box<MutableBinaryViewArray<str>>),
    Numbers(MutablePrimitiveArray<i64>),
}

impl Values {
    fn new(kind: Kind, capacity: usize) -> Self {
        match kind {
            Kind::Text => Self::Text(Box::new(MutableBinaryViewArray::with_capacity(capacity))),
            _ => Self::Numbers(MutablePrimitiveArray::with_capacity(capacity)),
        }
    }
}

impl Builder {
    pub(super) fn new(column: Column) -> Self {
        Self { values: Values::new(column.kind(), 0), column }
    }

    /// The three columns of every sum come first, and cost no call.
    #[inline(always)]
    pub(super) fn push(&mut self, row: &Row, (traffic, bytes_moved): (u32, i64), zone: Tz) {
        match (&mut self.values, &self.column) {
            (Values::Numbers(values), Column::Traffic) => values.push(Some(traffic.into())),
            (Values::Numbers(values), Column::BytesSent) => values.push(Some(row.record.bytes_sent)),
            (Values::Numbers(values), Column::BytesMoved) => values.push(Some(bytes_moved)),
            (Values::Text(values), Column::Text(field)) => match row.record.text(*field) {
                Some(text) => values.push_value(text),
                None => values.push_null(),
            },
            (Values::Text(values), column) => values.push(column.text(row, zone)),
            (Values::Numbers(values), column) => values.push(column.number(row, zone)),
        }
    }

    /// Hands out the values, and makes room for as many again.
    pub(super) fn take(&mut self, rows: usize, zone: Tz) -> PolarsResult<pl::Column> {
        let (name, kind) = (self.column.name().into(), self.column.kind());
        match std::mem::replace(&mut self.values, Values::new(kind, rows)) {
            Values::Text(values) => Ok(StringChunked::with_chunk(name, values.freeze()).into_column()),
            Values::Numbers(values) => {
                let numbers = Int64Chunked::with_chunk(name, values.freeze());
                match kind.data_type(zone) {
                    DataType::Datetime(unit, zone) => Ok(numbers.into_datetime(unit, zone).into_column()),
                    data_type => numbers.into_column().cast(&data_type),
                }
            }
        }
    }
}
