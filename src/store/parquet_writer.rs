//! One Parquet file. Threads encode its row groups side by side, and every block gets a checksum.

use std::io::{self, BufWriter, Write};
use std::sync::{Arc, LazyLock, Mutex};

use anyhow::{Context, Result};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use chrono_tz::Tz;
use polars::prelude::{
    ArrayRef, ArrowSchema, ChunkAgg, ChunkTake, CompatLevel, DataFrame, Field, IdxCa, PolarsResult, Schema,
    SchemaExt, StringChunked,
};
use polars_arrow::array::{Array, DictionaryArray, PrimitiveArray};
use polars_parquet::write::{
    CompressedPage, CompressionOptions, DynIter, DynStreamingIterator, Encoding, FileWriter, KeyValue,
    StatisticsOptions, Version, WriteOptions, ZstdLevel, array_to_columns, compress,
    fallible_streaming_iterator, to_parquet_type,
};
use tempfile::NamedTempFile;
use twox_hash::XxHash3_64;

use super::Date;
use super::manifest::{DataFile, checksum};
use super::writer::Files;
use crate::calendar::{MICROS, Span};
use crate::record;
use crate::table::{Column, Kind};
use crate::threads::{lock, unlock};

/// Small, so that checking a narrow column reads little else.
pub(super) const CHECKED_BLOCK: usize = 16 << 10;
pub(super) const CHECKSUMS_KEY: &str = "s3ledger.block_checksums";
const ZSTD_LEVEL: i32 = 1;

pub(super) static SCHEMA: LazyLock<ArrowSchema> = LazyLock::new(|| {
    let fields = Column::stored()
        .chain([Column::Delivered])
        .map(|column| Field::new(column.name().into(), column.kind().data_type(Tz::UTC)));
    fields.collect::<Schema>().to_arrow(CompatLevel::newest())
});

pub(super) fn block_checksum(block: &[u8]) -> [u8; 4] {
    (XxHash3_64::oneshot(block) as u32).to_le_bytes()
}

/// The times that some rows span.
pub(super) fn extent(rows: &DataFrame) -> Result<Span> {
    let (first, last) = rows.column("time")?.datetime()?.physical().min_max().unwrap_or_default();
    Ok(first.div_euclid(MICROS)..last.div_euclid(MICROS) + 1)
}

struct Output {
    file: BufWriter<std::fs::File>,
    /// The unfinished block, or the footer.
    pending: Vec<u8>,
    checksums: Vec<u8>,
    is_in_footer: bool,
}

#[derive(Clone)]
struct SharedOutput(Arc<Mutex<Output>>);

impl Write for SharedOutput {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let output = &mut *lock(&self.0);
        let room = if output.is_in_footer { bytes.len() } else { CHECKED_BLOCK - output.pending.len() };
        let taken = &bytes[..bytes.len().min(room)];
        output.file.write_all(taken)?;
        output.pending.extend_from_slice(taken);
        if !output.is_in_footer && output.pending.len() == CHECKED_BLOCK {
            output.checksums.extend(block_checksum(&output.pending));
            output.pending.clear();
        }
        Ok(taken.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        lock(&self.0).file.flush()
    }
}

pub(super) struct ParquetWriter {
    scratch: NamedTempFile,
    output: SharedOutput,
    /// With the records so far, and the times that they span.
    state: Mutex<(FileWriter<SharedOutput>, u64, Span)>,
    columns: Vec<Column>,
    place: String,
}

/// Polars calls a full disk a file "out of specification".
fn write_error(place: &str, error: &dyn std::fmt::Display) -> anyhow::Error {
    anyhow::anyhow!("{place}: {}", error.to_string().rsplit("IO error: ").next().unwrap_or_default())
}

fn options(statistics: bool) -> Result<WriteOptions> {
    Ok(WriteOptions {
        statistics: if statistics { StatisticsOptions::default() } else { StatisticsOptions::empty() },
        version: Version::V1,
        compression: CompressionOptions::Zstd(Some(ZstdLevel::try_new(ZSTD_LEVEL)?)),
        data_page_size: None,
    })
}

/// The texts as a dictionary, if enough of them repeat. A batch holds each text once, so equal ones
/// are found by where they point, which is several times faster than polars' comparing them.
fn dictionary(texts: &StringChunked) -> Result<Option<ArrayRef>> {
    let array = texts.downcast_as_array();
    let (mut numbers, mut firsts) = (foldhash::HashMap::default(), Vec::new());
    let mut previous = None;
    let keys = array.views().iter().zip(0..).map(|(view, row)| match previous {
        Some((before, number)) if before == view.as_u128() => number,
        _ if array.is_null(row as usize) => 0,
        _ => {
            let number = *numbers.entry(view.as_u128()).or_insert_with(|| {
                firsts.push(row);
                firsts.len() as u32 - 1
            });
            previous.insert((view.as_u128(), number)).1
        }
    });
    let keys = PrimitiveArray::from_vec(keys.collect()).with_validity(array.validity().cloned());
    if firsts.is_empty() || firsts.len() * 4 > array.len() * 3 {
        return Ok(None);
    }
    let distinct = texts
        .take(&IdxCa::from_vec("".into(), firsts))?
        .rechunk()
        .downcast_as_array()
        .clone()
        .with_validity(None);
    Ok(Some(DictionaryArray::try_from_keys(keys, distinct.boxed(), false)?.boxed()))
}

fn encode(rows: &DataFrame, column: &Column) -> Result<Vec<CompressedPage>> {
    use record::Field::{Bucket, HostId, RequestId};
    let name = column.name();
    let values = rows.column(&name)?.as_materialized_series().rechunk();
    let never_repeats = matches!(column, Column::LineHash | Column::Text(RequestId | HostId));
    let (array, encoding) = match values.str().ok().filter(|_| !never_repeats).map(dictionary).transpose()? {
        Some(Some(dictionary)) => (dictionary, Encoding::RleDictionary),
        None if !never_repeats && column.kind() != Kind::Boolean => {
            (values.to_arrow(0, CompatLevel::newest()), Encoding::RleDictionary)
        }
        _ => (values.to_arrow(0, CompatLevel::newest()), Encoding::Plain),
    };
    // Other readers skip row groups by these. For the rest, least and greatest cost time and say nothing.
    let options =
        options(matches!(column, Column::Time | Column::Status | Column::BytesSent | Column::Text(Bucket)))?;
    let parquet_type = to_parquet_type(SCHEMA.try_get(&name)?)?;
    let pages = array_to_columns(array, parquet_type, options, &[encoding])?.into_iter().flatten();
    pages.map(|page| Ok(compress(page?, Vec::new(), options.compression)?)).collect()
}

impl ParquetWriter {
    /// The columns must be in the store's order.
    pub(super) fn new(files: &Files, columns: Vec<Column>) -> Result<Self> {
        let scratch = files.backend.scratch()?;
        let file = BufWriter::with_capacity(1 << 18, scratch.as_file().try_clone()?);
        let output = SharedOutput(Arc::new(Mutex::new(Output {
            file,
            pending: Vec::new(),
            checksums: Vec::new(),
            is_in_footer: false,
        })));
        let schema = SCHEMA.try_project(columns.iter().map(Column::name))?;
        let writer = FileWriter::try_new(output.clone(), schema, options(false)?)?;
        let place = format!("cannot write {}", scratch.path().display());
        Ok(Self { scratch, output, state: Mutex::new((writer, 0, 0..0)), columns, place })
    }

    /// Appends one row group.
    pub(super) fn write(&self, rows: &DataFrame) -> Result<()> {
        let columns = self.columns.iter().map(|column| encode(rows, column)).collect::<Result<Vec<_>>>()?;
        let stream = |pages| {
            Ok(DynStreamingIterator::new(fallible_streaming_iterator::convert(
                <[_]>::iter(pages).map(PolarsResult::Ok),
            )))
        };
        let added = extent(rows)?;
        let (writer, records, extent) = &mut *lock(&self.state);
        writer
            .write(rows.height() as u64, DynIter::new(columns.iter().map(Vec::as_slice).map(stream)))
            .map_err(|error| write_error(&self.place, &error))?;
        *extent =
            if *records == 0 { added } else { extent.start.min(added.start)..extent.end.max(added.end) };
        *records += rows.height() as u64;
        Ok(())
    }

    /// Ends the file, and puts it in the folder of its day. A file with no rows is dropped.
    pub(super) fn publish(mut self, files: &Files) -> Result<Option<DataFile>> {
        let (mut writer, records, extent) = unlock(self.state);
        if records == 0 {
            return Ok(None);
        }
        let checksums = {
            let output = &mut *lock(&self.output.0);
            output.checksums.extend(block_checksum(&std::mem::take(&mut output.pending)));
            output.is_in_footer = true;
            BASE64_STANDARD.encode(&output.checksums)
        };
        writer
            .end(Some(vec![KeyValue { key: CHECKSUMS_KEY.into(), value: Some(checksums) }]))
            .map_err(|error| write_error(&self.place, &error))?;
        self.output.flush().context(self.place)?;
        let (bytes, footer) = (self.scratch.as_file().metadata()?.len(), &lock(&self.output.0).pending);
        Ok(Some(DataFile {
            path: files.publish(self.scratch, &format!("logs/day={}", Date::of(extent.start)), "parquet")?,
            bytes,
            records,
            first: extent.start,
            last: extent.end - 1,
            footer_at: bytes - footer.len() as u64,
            footer_checksum: checksum(footer),
        }))
    }
}
