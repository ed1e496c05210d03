//! Rows in each format, written as they come.

use std::borrow::Cow;
use std::io::Write;
use std::path::Path;

use anyhow::Result;
use chrono_tz::Tz;
use polars::io::parquet::write::BatchedWriter;
use polars::prelude::{DataFrame, DataType, ParquetWriter, Schema};

use super::cell::{Cell, each_row};
use super::{prometheus, table};
use crate::analysis::Sheet;
use crate::billing::Money;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    #[default]
    Table,
    Csv,
    Json,
    Ndjson,
    Parquet,
    Prometheus,
    Focus,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Style {
    pub(crate) zone: Tz,
    /// Leave text that a spreadsheet would run as it is.
    pub(crate) raw_csv: bool,
    pub(crate) is_terminal: bool,
}

impl Style {
    pub(super) fn for_file(zone: Tz) -> Self {
        Self { zone, raw_csv: false, is_terminal: false }
    }
}

impl Format {
    pub(crate) fn of_file(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_lowercase().as_str() {
            "csv" => Some(Self::Csv),
            "json" => Some(Self::Json),
            "ndjson" | "jsonl" => Some(Self::Ndjson),
            "parquet" => Some(Self::Parquet),
            "prom" => Some(Self::Prometheus),
            _ => None,
        }
    }

    /// Whether the first rows can be written before the last are known.
    pub(crate) fn streams(self) -> bool {
        !matches!(self, Self::Table | Self::Prometheus)
    }

    /// `topic` names the metrics of the Prometheus format.
    pub(crate) fn write(
        self,
        output: &mut (dyn Write + Send),
        topic: &str,
        sheet: &Sheet,
        style: Style,
    ) -> Result<()> {
        match self {
            Self::Table => Ok(output.write_all(table::render(sheet, style).as_bytes())?),
            Self::Prometheus => prometheus::write(output, topic, sheet, style.zone),
            _ => {
                let mut writer = RowWriter::new(output, self, sheet.rows.schema(), style)?;
                writer.write(&sheet.rows)?;
                writer.finish()
            }
        }
    }

    pub(super) fn to_bytes(self, sheet: &Sheet, style: Style) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.write(&mut bytes, "", sheet, style).map(|()| bytes)
    }
}

type Output<'a> = &'a mut (dyn Write + Send);

enum Encoder<'a> {
    Csv(Box<csv::Writer<Output<'a>>>),
    Json { output: Output<'a>, is_array: bool },
    Parquet(Box<BatchedWriter<Output<'a>>>),
}

pub(crate) struct RowWriter<'a> {
    encoder: Encoder<'a>,
    names: Vec<String>,
    style: Style,
    written: u64,
}

/// A spreadsheet runs a cell that starts so, even after white space.
pub(super) fn defused(text: &str) -> Cow<'_, str> {
    let is_formula = text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    if is_formula { format!("'{text}").into() } else { text.into() }
}

/// With types that every Parquet reader knows, and money as the other formats show it.
fn portable(rows: &DataFrame) -> Result<DataFrame> {
    let columns = rows.columns().iter().map(|column| match column.dtype() {
        DataType::Decimal(_, places) if *places > Money::PLACES as usize => {
            column.cast(&DataType::Decimal(38, Money::PLACES as usize))
        }
        DataType::UInt32 | DataType::Int128 => column.strict_cast(&DataType::Int64),
        _ => Ok(column.clone()),
    });
    let mut rows = DataFrame::new(rows.height(), columns.collect::<Result<_, _>>()?)?;
    rows.rechunk_mut();
    Ok(rows)
}

impl<'a> RowWriter<'a> {
    pub(crate) fn new(output: Output<'a>, format: Format, schema: &Schema, style: Style) -> Result<Self> {
        let names: Vec<String> = schema.iter_names().map(ToString::to_string).collect();
        let encoder = match format {
            Format::Json | Format::Ndjson => Encoder::Json { output, is_array: format == Format::Json },
            Format::Parquet => {
                let empty = portable(&DataFrame::empty_with_schema(schema))?;
                Encoder::Parquet(Box::new(ParquetWriter::new(output).batched(empty.schema())?))
            }
            _ => {
                let mut writer = csv::Writer::from_writer(output);
                writer.write_record(&names)?;
                Encoder::Csv(Box::new(writer))
            }
        };
        Ok(Self { encoder, names, style, written: 0 })
    }

    pub(crate) fn write(&mut self, rows: &DataFrame) -> Result<()> {
        let Self { encoder, names, style, written } = self;
        match encoder {
            Encoder::Parquet(writer) => Ok(writer.write_batch(&portable(rows)?)?),
            Encoder::Csv(writer) => each_row(rows, style.zone, |cells| {
                cells.iter().try_for_each(|cell| match cell {
                    Cell::Text(text) if style.raw_csv => writer.write_field(&**text),
                    Cell::Text(text) => writer.write_field(&*defused(text)),
                    _ => writer.write_field(cell.to_string()),
                })?;
                Ok(writer.write_record(None::<&[u8]>)?)
            }),
            Encoder::Json { output, is_array } => {
                let names: Vec<_> = names.iter().map(|name| Cell::Text(name.into()).to_json()).collect();
                each_row(rows, style.zone, |cells| {
                    let members: Vec<_> = names
                        .iter()
                        .zip(cells)
                        .map(|(name, cell)| format!("{name}:{}", cell.to_json()))
                        .collect();
                    let (before, after) = match (*is_array, *written) {
                        (false, _) => ("", "\n"),
                        (true, 0) => ("[\n", ""),
                        (true, _) => (",\n", ""),
                    };
                    *written += 1;
                    Ok(write!(output, "{before}{{{}}}{after}", members.join(","))?)
                })
            }
        }
    }

    pub(crate) fn finish(self) -> Result<()> {
        match self.encoder {
            Encoder::Csv(mut writer) => writer.flush()?,
            Encoder::Json { output, is_array: true } => {
                output.write_all(if self.written == 0 { b"[]\n" } else { b"\n]\n" })?
            }
            Encoder::Json { .. } => {}
            Encoder::Parquet(writer) => drop(writer.finish()?),
        }
        Ok(())
    }
}
