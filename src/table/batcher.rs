//! One thread's records on their way into batches.

use anyhow::Result;
use polars::prelude::{self as pl, DataFrame};

use super::builder::Builder;
use super::kinds::KnownKinds;
use super::value::{Row, bytes_moved};
use super::{Column, Findings, Scanner, Stop};
use crate::billing::Traffic;
use crate::record::{Field, Record};

const BATCH_ROWS: usize = 1 << 16;
/// Keeps a batch of very long lines small.
const BATCH_LINE_BYTES: usize = 64 << 20;

pub(crate) struct Batcher<'a> {
    pub(super) scanner: &'a Scanner<'a>,
    pub(super) found: Findings,
    pub(super) rows: usize,
    pub(super) line_bytes: usize,
    /// Hashes of the pairs of bucket and host that the evidence already has.
    pub(super) witnessed: foldhash::HashSet<u64>,
    builders: Vec<Builder>,
    kinds: Option<KnownKinds>,
}

impl<'a> Batcher<'a> {
    pub(super) fn new(scanner: &'a Scanner<'a>, columns: Vec<Column>) -> Self {
        Self {
            scanner,
            found: Findings::default(),
            rows: 0,
            line_bytes: 0,
            witnessed: Default::default(),
            kinds: columns.contains(&Column::Traffic).then(KnownKinds::default),
            builders: columns.into_iter().map(Builder::new).collect(),
        }
    }

    /// Counts the line as a record or as a duplicate.
    #[inline(always)]
    pub(super) fn is_new(&mut self, time: i64, line_hash: u64) -> bool {
        let is_new = self.scanner.seen.as_ref().is_none_or(|seen| seen.is_new(time, line_hash));
        self.found.summary.records += u64::from(is_new);
        self.found.summary.duplicates += u64::from(!is_new);
        is_new
    }

    /// The row's kind of traffic and its bytes moved, if it belongs in the batch.
    #[inline(always)]
    fn admit(&mut self, record: &Record) -> Option<(u32, i64)> {
        let scan = self.scanner.scan;
        if !scan.reach.contains(&record.time) || scan.gap.contains(&record.time) {
            return None;
        }
        let (mut traffic, moved) = (0, bytes_moved(record));
        if let Some(kinds) = &mut self.kinds {
            traffic = kinds.number(
                &Traffic::of(record, scan.detail, scan.rules),
                scan.detail.billing,
                &self.scanner.kinds,
            );
            let volumes = &mut self.found.volumes;
            if volumes.len() <= traffic as usize {
                volumes.resize(traffic as usize + 1, 0);
            }
            volumes[traffic as usize] = volumes[traffic as usize].saturating_add(record.bytes_sent);
            self.found.weight += i128::from(record.bytes_sent + moved);
        }
        if !scan.period.contains(&record.time) {
            return None;
        }
        self.found.summary.cover((record.time, record.time));
        self.found.summary.records_in_period += 1;
        let is_met = |(field, values): &(Field, Vec<String>)| {
            record.text(*field).is_some_and(|text| values.iter().any(|value| *value == text))
        };
        (scan.required.is_empty() || scan.required.iter().all(is_met)).then_some((traffic, moved))
    }

    /// Adds the rows that belong in the batch, and leaves only those in `rows`. It fills one column
    /// at a time, so that each loop is short and its waits for memory overlap.
    #[inline(always)]
    pub(super) fn push(&mut self, rows: &mut Vec<Row>) {
        rows.retain_mut(|row| {
            self.admit(row.record).map(|found| (row.traffic, row.bytes_moved) = found).is_some()
        });
        for builder in &mut self.builders {
            builder.extend(rows, self.scanner.scan.zone);
        }
        self.rows += rows.len();
    }

    pub(super) fn take_columns(&mut self) -> Result<Vec<pl::Column>> {
        let (rows, zone) = (std::mem::take(&mut self.rows), self.scanner.scan.zone);
        self.line_bytes = 0;
        self.scanner.add_weight(std::mem::take(&mut self.found.weight))?;
        Ok(self.builders.iter_mut().map(|builder| builder.take(rows, zone)).collect::<Result<_, _>>()?)
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.rows >= BATCH_ROWS || self.line_bytes >= BATCH_LINE_BYTES
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        match self.rows {
            0 => Ok(()),
            rows => self.scanner.sink.batch(DataFrame::new(rows, self.take_columns()?)?),
        }
    }

    /// Ends this thread's work, which came to `outcome`.
    pub(crate) fn finish(mut self, outcome: Result<()>) -> Result<()> {
        match outcome.and_then(|()| self.flush()) {
            Err(error) if error.is::<Stop>() => self.found.summary.was_stopped = true,
            outcome => outcome?,
        }
        self.scanner.add(self.found);
        Ok(())
    }
}
