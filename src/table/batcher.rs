//! One thread's records on their way into batches.

use std::hash::Hasher;

use anyhow::Result;
use polars::prelude::DataFrame;

use super::builder::Builder;
use super::kinds::{Known, Likenesses};
use super::origins::Origins;
use super::value::{Row, moves_bytes};
use super::{Batch, Column, Findings, Scanner, Stop};
use crate::billing::{Evidence, Traffic};
use crate::calendar;
use crate::record::{Field, Marks, Record};

/// Keeps a batch of very long lines small.
const BATCH_LINE_BYTES: usize = 128 << 20;

pub(crate) struct Batcher<'a> {
    pub(super) scanner: &'a Scanner<'a>,
    pub(super) found: Findings,
    pub(super) rows: usize,
    most_rows: usize,
    pub(super) line_bytes: usize,
    pub(super) marks: Marks,
    builders: Vec<Builder>,
    likenesses: Likenesses,
    /// Kept only for its memory.
    likenesses_of_rows: Vec<u64>,
    origins: Origins<'a>,
    /// Whether records come from lines. A store has already noted what they show.
    reads_lines: bool,
    numbers_kinds: bool,
    /// Whether anything hangs on a record's operation and status.
    minds_operations: bool,
}

impl<'a> Batcher<'a> {
    pub(super) fn new(scanner: &'a Scanner<'a>, columns: Vec<Column>, reads_lines: bool) -> Self {
        Self {
            scanner,
            found: Findings::default(),
            rows: 0,
            most_rows: scanner.sink.batch_rows(),
            line_bytes: 0,
            marks: Marks::default(),
            likenesses: Likenesses::default(),
            likenesses_of_rows: Vec::new(),
            origins: Origins::default(),
            reads_lines,
            numbers_kinds: columns.contains(&Column::Traffic),
            minds_operations: scanner.scan.detail.billing
                || columns.iter().any(|column| matches!(column, Column::Traffic | Column::BytesMoved)),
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

    /// A hash of all that [`Self::meet`] looks at.
    #[inline(always)]
    fn likeness(&self, record: &Record, place: usize) -> u64 {
        let (scan, time) = (self.scanner.scan, &record.time);
        let day = calendar::day_number(*time);
        let mut hasher =
            self.likenesses.start(record, day, scan.reach.contains(time), scan.gap.contains(time));
        if self.minds_operations {
            hasher.write_u16(record.status.unwrap_or(u16::MAX));
            hasher.write(record.raw(Field::Operation));
        }
        if scan.detail.error_code || scan.detail.billing {
            hasher.write(record.raw(Field::ErrorCode));
        }
        if scan.detail.billing {
            hasher.write(record.raw(Field::HostHeader));
            if self.numbers_kinds {
                Traffic::hash_parties(record, self.origins.get(place), scan.rules, &mut hasher);
            }
        }
        hasher.finish()
    }

    /// Takes in what the first record of a likeness shows.
    #[cold]
    fn meet(&mut self, likeness: u64, record: &Record) -> Known {
        let scan = self.scanner.scan;
        if self.reads_lines && scan.reach.contains(&record.time) {
            self.found.summary.forms.note(record);
        }
        if self.reads_lines && scan.detail.billing && Evidence::is_witness(record) {
            self.found.evidence.note_host(record.raw(Field::Bucket), record.raw(Field::HostHeader));
        }
        let mut known = Known { kind: 0, moves_bytes: moves_bytes(record) };
        if self.numbers_kinds && scan.takes_in(record.time) {
            known.kind = self.scanner.kinds.number(&Traffic::of(record, scan.detail, scan.rules));
            let volumes = &mut self.found.volumes;
            volumes.resize(volumes.len().max(known.kind as usize + 1), 0);
        }
        self.likenesses.add(likeness, known);
        known
    }

    fn classify(&mut self, rows: &mut [Row]) {
        let mut likenesses = std::mem::take(&mut self.likenesses_of_rows);
        likenesses.extend(rows.iter().enumerate().map(|(place, row)| self.likeness(row.record, place)));
        for (row, likeness) in rows.iter_mut().zip(likenesses.drain(..)) {
            let known = self.likenesses.get(likeness).unwrap_or_else(|| self.meet(likeness, row.record));
            (row.traffic, row.bytes_moved) =
                (known.kind, row.record.object_size.unwrap_or(0) * i64::from(known.moves_bytes));
        }
        self.likenesses_of_rows = likenesses;
        if self.numbers_kinds {
            for row in rows.iter().filter(|row| self.scanner.scan.takes_in(row.record.time)) {
                let volume = &mut self.found.volumes[row.traffic as usize];
                *volume = volume.saturating_add(row.record.bytes_sent);
                self.found.weight += i128::from(row.record.bytes_sent + row.bytes_moved);
            }
        }
    }

    /// Adds the rows that belong in the batch, and leaves only those in `rows`. It takes one step
    /// at a time, so that each loop is short and its waits for memory overlap.
    pub(super) fn push(&mut self, rows: &mut Vec<Row>) {
        let scan = self.scanner.scan;
        if self.numbers_kinds && scan.detail.billing {
            self.origins.look_up(rows, scan.rules);
        }
        if self.reads_lines || self.numbers_kinds {
            self.classify(rows);
        }
        let extent = |rows: &[Row]| {
            let times = rows.iter().map(|row| row.record.time);
            times.clone().min().zip(times.max())
        };
        let mut times = extent(rows);
        if times.is_some_and(|(first, last)| !scan.wants_all(&(first..last + 1))) {
            rows.retain(|row| scan.wants_all(&(row.record.time..row.record.time + 1)));
            times = extent(rows);
        }
        times.into_iter().for_each(|times| self.found.summary.cover(times));
        self.found.summary.records_in_period += rows.len() as u64;
        for (field, values) in &scan.required {
            rows.retain(|row| {
                row.record.text(*field).is_some_and(|text| values.iter().any(|value| *value == text))
            });
        }
        for builder in &mut self.builders {
            builder.extend(rows, self.scanner.scan.zone);
        }
        self.rows += rows.len();
    }

    /// Hands the rows so far to `visit`, and starts on the next.
    pub(super) fn take_batch<T>(&mut self, visit: impl FnOnce(Batch) -> Result<T>) -> Result<T> {
        let (rows, zone) = (std::mem::take(&mut self.rows), self.scanner.scan.zone);
        self.line_bytes = 0;
        self.scanner.add_weight(std::mem::take(&mut self.found.weight))?;
        let numbers = self.builders.iter_mut().filter_map(|builder| builder.take_numbers(zone));
        let frame = DataFrame::new(rows, numbers.collect::<Result<_, _>>()?)?;
        let coded = self.builders.iter().enumerate().filter_map(|(place, builder)| {
            builder.texts().map(|(column, texts)| (place, column.name(), texts))
        });
        let outcome = visit(Batch { frame, coded: coded.collect() });
        self.builders.iter_mut().for_each(Builder::clear);
        outcome
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.rows >= self.most_rows || self.line_bytes >= BATCH_LINE_BYTES
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        let sink = self.scanner.sink;
        if self.rows == 0 {
            self.line_bytes = 0;
            return Ok(());
        }
        self.take_batch(|batch| sink.batch(batch))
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
