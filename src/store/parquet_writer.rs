//! One Parquet file. Threads encode its row groups side by side, and every block gets a checksum.

use std::io::{self, BufWriter, Write};
use std::sync::{Arc, LazyLock, Mutex};

use anyhow::{Context, Result};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use chrono_tz::Tz;
use polars::prelude::{ArrowSchema, CompatLevel, Field, PolarsResult, Schema, SchemaExt};
use polars_parquet::write::{
    DynIter, DynStreamingIterator, FileWriter, KeyValue, fallible_streaming_iterator,
};
use tempfile::NamedTempFile;
use twox_hash::XxHash3_64;

use super::flusher::Flusher;
use super::manifest::{DataFile, checksum};
use super::parquet_pages::{encode, options};
use super::selection::Selection;
use super::writer::Files;
use super::{Address, Date};
use crate::calendar::Span;
use crate::table::Column;
use crate::threads::{self, lock, unlock};

/// Small, so that checking a narrow column reads little else.
pub(super) const CHECKED_BLOCK: usize = 16 << 10;
pub(super) const CHECKSUMS_KEY: &str = "s3ledger.block_checksums";
/// Larger groups repeat fewer texts, and take more memory in each thread.
pub(super) const GROUP_ROWS: usize = 1 << 17;

pub(super) static SCHEMA: LazyLock<ArrowSchema> = LazyLock::new(|| {
    let fields = Column::stored()
        .chain([Column::Delivered])
        .map(|column| Field::new(column.name().into(), column.kind().data_type(Tz::UTC)));
    fields.collect::<Schema>().to_arrow(CompatLevel::newest())
});

pub(super) fn block_checksum(block: &[u8]) -> [u8; 4] {
    (XxHash3_64::oneshot(block) as u32).to_le_bytes()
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
    /// None where the file is only on its way to a bucket.
    flusher: Option<Mutex<Flusher>>,
    columns: Vec<Column>,
    place: String,
}

/// Polars calls a full disk a file "out of specification".
fn write_error(place: &str, error: &dyn std::fmt::Display) -> anyhow::Error {
    anyhow::anyhow!("{place}: {}", error.to_string().rsplit("IO error: ").next().unwrap_or_default())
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
        let flusher = matches!(files.backend.address(), Address::Disk(_)).then(Mutex::default);
        Ok(Self { scratch, output, state: Mutex::new((writer, 0, 0..0)), flusher, columns, place })
    }

    /// Appends one row group.
    pub(super) fn write(&self, selection: &Selection) -> Result<()> {
        let Selection { batch, rows, .. } = selection;
        let columns = threads::with_idle_peers(&self.columns, |column| encode(batch, rows, column))?;
        let stream = |pages| {
            Ok(DynStreamingIterator::new(fallible_streaming_iterator::convert(
                <[_]>::iter(pages).map(PolarsResult::Ok),
            )))
        };
        let added = selection.extent();
        let (writer, records, extent) = &mut *lock(&self.state);
        writer
            .write(rows.len() as u64, DynIter::new(columns.iter().map(Vec::as_slice).map(stream)))
            .map_err(|error| write_error(&self.place, &error))?;
        *extent =
            if *records == 0 { added } else { extent.start.min(added.start)..extent.end.max(added.end) };
        *records += rows.len() as u64;
        let nudged = self.flusher.iter().try_for_each(|flusher| lock(flusher).nudge(self.scratch.as_file()));
        nudged.with_context(|| self.place.clone())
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
        let flushed = self.flusher.map_or(Ok(()), |flusher| unlock(flusher).wait());
        flushed.and_then(|()| self.output.flush()).context(self.place)?;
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
