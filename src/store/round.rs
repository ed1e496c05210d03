//! The batches of one commit on their way into files: by day, less what the store holds.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use anyhow::Result;
use polars::prelude::{BooleanChunked, ChunkAgg, DataFrame, IdxCa, IdxSize, NewChunkedArray};
use serde::{Deserialize, Serialize};

use super::flaws::NewFlaws;
use super::held::Held;
use super::manifest::DataFile;
use super::parquet_writer::{ParquetWriter, extent};
use super::writer::Files;
use super::{DELAY_LIMITS, Date, Manifest};
use crate::calendar::{DAY, MICROS};
use crate::table::{Column, Flaw, Sink};
use crate::threads::{lock, unlock};

/// What a round brings to one day.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Gain {
    pub(super) file: Option<DataFile>,
    pub(super) bytes_sent: i64,
    delays: [u64; DELAY_LIMITS.len() + 1],
    longest_delay: i64,
}

pub(super) struct Round<'a> {
    files: &'a Files,
    manifest: &'a Manifest,
    held: &'a Held,
    /// Also sees each flaw.
    observer: &'a dyn Sink,
    days: Mutex<BTreeMap<Date, (Arc<ParquetWriter>, Gain)>>,
    flaws: Mutex<NewFlaws>,
}

impl Gain {
    fn count(&mut self, rows: &DataFrame) -> Result<()> {
        self.bytes_sent =
            self.bytes_sent.saturating_add(rows.column("bytes_sent")?.i64()?.sum().unwrap_or(0));
        let times = rows.column("time")?.datetime()?.physical().into_no_null_iter();
        for (time, delivered) in times.zip(rows.column(&Column::Delivered.name())?.i64()?.iter()) {
            if let Some(delay) = delivered.map(|delivered| delivered - time / MICROS) {
                self.delays[DELAY_LIMITS.partition_point(|&limit| limit < delay)] += 1;
                self.longest_delay = self.longest_delay.max(delay);
            }
        }
        Ok(())
    }

    pub(super) fn add_to(&self, date: Date, manifest: &mut Manifest) {
        let day = manifest.days.entry(date).or_default();
        day.files.extend(self.file.clone());
        day.delays.iter_mut().zip(self.delays).for_each(|(total, count)| *total += count);
        day.longest_delay = day.longest_delay.max(self.longest_delay);
    }
}

impl<'a> Round<'a> {
    pub(super) fn new(
        files: &'a Files,
        manifest: &'a Manifest,
        held: &'a Held,
        observer: &'a dyn Sink,
    ) -> Self {
        Self { files, manifest, held, observer, days: Mutex::default(), flaws: Mutex::default() }
    }

    fn add_day(&self, date: Date, mut rows: DataFrame) -> Result<()> {
        let span = extent(&rows)?;
        let nearby = self
            .manifest
            .days
            .get(&date)
            .into_iter()
            .flat_map(|day| &day.files)
            .filter(|file| file.overlaps(&span));
        let hashes: Vec<i64> = rows.column("line_hash")?.i64()?.into_no_null_iter().collect();
        let are_new = self.held.are_new(&hashes, nearby, &*self.files.backend)?;
        if !are_new.contains(&true) {
            return Ok(());
        } else if are_new.contains(&false) {
            rows = rows.filter_seq(&BooleanChunked::from_slice("".into(), &are_new))?;
        }
        let mut days = lock(&self.days);
        let (output, gain) = match days.entry(date) {
            std::collections::btree_map::Entry::Occupied(open) => open.into_mut(),
            vacant => vacant.or_insert((
                Arc::new(ParquetWriter::new(self.files, Column::stored().collect())?),
                Gain::default(),
            )),
        };
        gain.count(&rows)?;
        let output = output.clone();
        drop(days);
        output.write(&rows)
    }

    /// Publishes the files.
    pub(super) fn finish(self) -> Result<(Vec<(Date, Gain)>, NewFlaws)> {
        let publish = |(date, (output, gain)): (Date, (Arc<ParquetWriter>, Gain))| {
            let output = Arc::into_inner(output).expect("every thread has finished");
            Ok((date, Gain { file: output.publish(self.files)?, ..gain }))
        };
        Ok((unlock(self.days).into_iter().map(publish).collect::<Result<_>>()?, unlock(self.flaws)))
    }
}

/// Hands `visit` the rows of each slice of time, with the slice's number since 1970.
pub(super) fn by_slice(
    batch: DataFrame,
    seconds: i64,
    mut visit: impl FnMut(i64, DataFrame) -> Result<()>,
) -> Result<()> {
    let span = extent(&batch)?;
    if span.start.div_euclid(seconds) == (span.end - 1).div_euclid(seconds) {
        return visit(span.start.div_euclid(seconds), batch);
    }
    let mut slices: BTreeMap<i64, Vec<IdxSize>> = BTreeMap::new();
    for (time, row) in batch.column("time")?.datetime()?.physical().into_no_null_iter().zip(0..) {
        slices.entry(time.div_euclid(seconds * MICROS)).or_default().push(row);
    }
    slices
        .into_iter()
        .try_for_each(|(slice, rows)| visit(slice, batch.take(&IdxCa::from_vec("".into(), rows))?))
}

impl Sink for Round<'_> {
    fn batch(&self, batch: DataFrame) -> Result<()> {
        by_slice(batch, DAY, |day, rows| self.add_day(Date(day as i32), rows))
    }

    fn wants_flaws(&self) -> bool {
        true
    }

    fn flaw(&self, flaw: &Flaw) -> Result<()> {
        self.observer.flaw(flaw)?;
        lock(&self.flaws).add(flaw, self.manifest, &*self.files.backend)
    }
}
