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
                // Rows that come together come from one object.
                let (rows, alike) =
                    rows.split_at(if *column == Column::LogObject { rows.len().min(1) } else { rows.len() });
                match column.plain_source() {
                    Some(field) => {
                        values.extend(rows, |row| Some(row.record.raw(field)), |row| column.text(row, zone))
                    }
                    None => values.extend(rows, |row| column.source(row), |row| column.text(row, zone)),
                }
                values.repeat(alike.len());
            }
        }
    }

    /// Hands out a column of numbers, and makes room for as many again. Text stays until [`Self::clear`].
    pub(super) fn take_numbers(&mut self, zone: Tz) -> Option<PolarsResult<pl::Column>> {
        let Values::Numbers(values) = &mut self.values else { return None };
        let room = MutablePrimitiveArray::with_capacity(values.values().len());
        let numbers =
            Int64Chunked::with_chunk(self.column.name().into(), std::mem::replace(values, room).freeze());
        Some(match self.column.kind().data_type(zone) {
            DataType::Datetime(unit, zone) => Ok(numbers.into_datetime(unit, zone).into_column()),
            data_type => numbers.into_column().cast(&data_type),
        })
    }

    pub(super) fn texts(&self) -> Option<(&Column, &Texts)> {
        let Values::Text(texts) = &self.values else { return None };
        Some((&self.column, texts))
    }

    pub(super) fn clear(&mut self) {
        if let Values::Text(texts) = &mut self.values {
            texts.clear();
        }
    }
}
