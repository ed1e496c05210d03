//! Another program's Parquet file, as cells of text.

use std::io::Cursor;
use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Result, anyhow};
use polars::prelude::{DataType, ParquetReader, PolarsResult, SerReader};

pub(super) struct ParquetText {
    bytes: Vec<u8>,
    header: Vec<String>,
}

/// Polars can panic on a damaged file.
fn guarded<T>(read: impl FnOnce() -> PolarsResult<T>) -> Result<T> {
    Ok(catch_unwind(AssertUnwindSafe(read)).map_err(|_| anyhow!("the Parquet file is damaged"))??)
}

impl ParquetText {
    pub(super) fn new(bytes: Vec<u8>) -> Result<Self> {
        let schema = guarded(|| ParquetReader::new(Cursor::new(&bytes[..])).schema())?;
        Ok(Self { header: schema.iter_names().map(ToString::to_string).collect(), bytes })
    }

    pub(super) fn header(&self) -> &[String] {
        &self.header
    }

    /// Reads the columns at `places`. `visit` gets each row's number, and a way to its cells.
    pub(super) fn for_each_row(
        &self,
        places: &[usize],
        mut visit: impl FnMut(u64, &dyn Fn(usize) -> String),
    ) -> Result<()> {
        let names = places.iter().map(|&place| self.header[place].clone()).collect();
        let rows =
            guarded(|| ParquetReader::new(Cursor::new(&self.bytes[..])).with_columns(Some(names)).finish())?;
        let as_text = |name: &String| {
            rows.column(name)
                .ok()
                .map(|column| Ok(column.cast(&DataType::String)?.str()?.clone()))
                .transpose()
        };
        let columns = self.header.iter().map(as_text).collect::<Result<Vec<_>>>()?;
        for row in 0..rows.height() {
            visit(row as u64 + 1, &|place| {
                columns[place].as_ref().and_then(|column| column.get(row)).unwrap_or_default().into()
            });
        }
        Ok(())
    }
}
