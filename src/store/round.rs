//! The batches of one commit on their way into files: by day, less what the store holds.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use anyhow::Result;
use polars_arrow::array::StaticArray;
use serde::{Deserialize, Serialize};

use super::flaws::NewFlaws;
use super::held::Held;
use super::manifest::DataFile;
use super::parquet_writer::{GROUP_ROWS, ParquetWriter};
use super::selection::Selection;
use super::writer::Files;
use super::{DELAY_LIMITS, Date, Manifest};
use crate::calendar::{DAY, MICROS};
use crate::table::{Batch, Column, Flaw, Sink};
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
    fn count(&mut self, selection: &Selection) -> Result<()> {
        self.bytes_sent = selection.numbers(&Column::BytesSent)?.fold(self.bytes_sent, i64::saturating_add);
        let delivered = selection.batch.frame.column(&Column::Delivered.name())?.i64()?.rechunk();
        let delivered = delivered.downcast_as_array();
        for (time, &row) in selection.times().zip(&selection.rows) {
            if let Some(delay) = delivered.get(row as usize).map(|delivered| delivered - time / MICROS) {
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

    fn add_day(&self, date: Date, mut selection: Selection) -> Result<()> {
        let span = selection.extent();
        let nearby = self
            .manifest
            .days
            .get(&date)
            .into_iter()
            .flat_map(|day| &day.files)
            .filter(|file| file.overlaps(&span));
        let hashes: Vec<i64> = selection.numbers(&Column::LineHash)?.collect();
        let mut are_new = self.held.are_new(&hashes, nearby, &*self.files.backend)?.into_iter();
        selection.rows.retain(|_| are_new.next() == Some(true));
        if selection.rows.is_empty() {
            return Ok(());
        }
        selection.sort_by_time();
        let mut days = lock(&self.days);
        let (output, gain) = match days.entry(date) {
            std::collections::btree_map::Entry::Occupied(open) => open.into_mut(),
            vacant => vacant.or_insert((
                Arc::new(ParquetWriter::new(self.files, Column::stored().collect())?),
                Gain::default(),
            )),
        };
        gain.count(&selection)?;
        let output = output.clone();
        drop(days);
        output.write(&selection)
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

impl Sink for Round<'_> {
    fn batch(&self, batch: Batch) -> Result<()> {
        let days = Selection::all(&batch)?.by_slice(DAY);
        days.into_iter().try_for_each(|(day, rows)| self.add_day(Date(day as i32), rows))
    }

    fn batch_rows(&self) -> usize {
        GROUP_ROWS
    }

    fn wants_flaws(&self) -> bool {
        true
    }

    fn flaw(&self, flaw: &Flaw) -> Result<()> {
        self.observer.flaw(flaw)?;
        lock(&self.flaws).add(flaw, self.manifest, &*self.files.backend)
    }
}
