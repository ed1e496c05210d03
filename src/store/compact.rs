//! Merging a day's small files.

use anyhow::Result;
use polars::prelude::{ChunkCompareEq, DataFrame};

use super::held::Held;
use super::manifest::{DataFile, Day};
use super::parquet_reader::ParquetReader;
use super::parquet_writer::{GROUP_ROWS, ParquetWriter};
use super::selection::Selection;
use super::writer::Files;
use super::{Date, Writer};
use crate::table::Column;

/// While logs still arrive for a day, only files this small are merged, so that one late record
/// does not cost a rewrite of the day.
const TINY_BYTES: u64 = 4 << 20;
const SMALL_BYTES: u64 = 64 << 20;
/// How many tiny files a day may gather before it has settled.
const TINY_FILES: usize = 4;
/// With twice what the sync added, this bounds a night's merging. The rest waits.
const BUDGET_BYTES: u64 = 256 << 20;

fn rewrite(sources: &[DataFile], without: Option<i64>, files: &Files) -> Result<Option<DataFile>> {
    let columns: Vec<_> = Column::stored().collect();
    let output = ParquetWriter::new(files, columns.clone())?;
    let write = |rows: DataFrame| {
        let batch = rows.into();
        let mut all = Selection::all(&batch)?;
        all.sort_by_time();
        output.write(&all)
    };
    let mut pending = DataFrame::empty();
    for source in sources {
        ParquetReader::for_each(&*files.backend, source, &columns, |mut rows| {
            if let Some(hash) = without {
                rows = rows.filter(&rows.column("line_hash")?.i64()?.not_equal(hash))?;
            }
            if pending.height() > 0 && pending.height() + rows.height() > GROUP_ROWS {
                write(std::mem::take(&mut pending))?;
            }
            pending = if pending.height() == 0 { rows } else { pending.vstack(&rows)? };
            Ok(())
        })?;
    }
    if pending.height() > 0 {
        write(pending)?;
    }
    output.publish(files)
}

pub(super) fn drop_record(day: &mut Day, time: i64, hash: i64, files: &Files) -> Result<()> {
    for file in day.files.clone().into_iter().filter(|file| file.overlaps(&(time..time + 1))) {
        if Held::default().are_new(&[hash], [&file].into_iter(), &*files.backend)? == [false] {
            day.files.retain(|other| *other != file);
            day.files.extend(rewrite(&[file], Some(hash), files)?);
        }
    }
    Ok(())
}

/// Merges what is due. A day has settled if it lies before `settled_before`; `is_touched` tells
/// whether this sync added to it.
pub(super) fn compact(
    writer: &mut Writer,
    settled_before: Date,
    added_bytes: u64,
    is_touched: impl Fn(Date) -> bool,
) -> Result<()> {
    let mut budget = BUDGET_BYTES + 2 * added_bytes;
    for (&date, day) in &mut writer.manifest.days {
        let (limit, least) = match (date < settled_before, is_touched(date)) {
            (true, false) => (SMALL_BYTES, 2),
            (true, true) => (TINY_BYTES, 2),
            (false, _) => (TINY_BYTES, TINY_FILES),
        };
        let (mut due, mut bytes) = (Vec::new(), 0);
        for file in day.files.iter().filter(|file| file.bytes < limit) {
            if bytes + file.bytes <= budget.min(4 * SMALL_BYTES) {
                bytes += file.bytes;
                due.push(file.clone());
            }
        }
        if due.len() >= least {
            budget -= bytes;
            let merged = rewrite(&due, None, &writer.files)?;
            day.files.retain(|file| !due.contains(file));
            day.files.extend(merged);
        }
    }
    Ok(())
}
