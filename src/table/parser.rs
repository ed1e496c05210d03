//! A block of lines to records, duplicates, headers and rejects.

use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result};
use twox_hash::XxHash3_64;

use super::value::{RUN_LENGTH, Row};
use super::{Batcher, Column, Flaw, FlawKind};
use crate::calendar;
use crate::record::json::JsonLine;
use crate::record::{Field, LastDate, Line, ParseError, Record, lookalike, parse_into, table_bucket, uri};
use crate::source::{Block, MAX_LINE_BYTES};

/// A line's identity, which stores keep and so must never change. Lines with no request ID can be
/// alike and still be two records, so theirs takes in the place: an object and an offset.
#[inline]
pub(crate) fn line_hash(line: &[u8], place: Option<(&str, u64)>) -> u64 {
    match place {
        None => XxHash3_64::oneshot(line),
        Some((object, offset)) => {
            XxHash3_64::oneshot_with_seed(XxHash3_64::oneshot_with_seed(offset, object.as_bytes()), line)
        }
    }
}

/// So much text is marked at once. With its marks and records it fits a core's nearest cache.
const WINDOW_BYTES: usize = 16 << 10;

/// A block in parts of whole lines, each less its last line end, and where each starts.
fn windows(block: &[u8], line_end: u8) -> impl Iterator<Item = (usize, &[u8])> {
    let mut start = 0;
    std::iter::from_fn(move || {
        let rest = block.get(start..).filter(|rest| !rest.is_empty())?;
        let (near, far) = rest.split_at(rest.len().min(WINDOW_BYTES));
        let end = memchr::memrchr(line_end, near)
            .or_else(|| Some(near.len() + memchr::memchr(line_end, far)?))
            .unwrap_or(rest.len());
        let window = (start, &rest[..end]);
        start += end + 1;
        Some(window)
    })
}

/// Records that wait to be accepted together. Their places are used again, since a record is large.
#[derive(Default)]
struct Run<'a> {
    records: Vec<Record<'a>>,
    /// One for each record that waits.
    hashes: Vec<u64>,
}

impl<'a> Run<'a> {
    #[inline(always)]
    fn next_place(&mut self) -> &mut Record<'a> {
        if self.records.len() == self.hashes.len() {
            self.records.reserve_exact(RUN_LENGTH - self.records.len());
            self.records.push(Record::BLANK);
        }
        &mut self.records[self.hashes.len()]
    }
}

/// Where in a block the parser is.
struct Cursor<'a> {
    block: &'a Block<'a>,
    delivered: Option<i64>,
    first_line: Option<u64>,
    index: u64,
    offset: u64,
    earliest: i64,
    previous: Option<i64>,
}

impl Cursor<'_> {
    /// What [`line_hash`] needs beside the line.
    #[inline(always)]
    fn place(&self, record: &Record) -> Option<(&str, u64)> {
        record.present(Field::RequestId).is_none().then_some((&*self.block.object.identity, self.offset))
    }

    /// Stands in for the time of a line that has none.
    fn nearby_time(&self) -> i64 {
        let object = self.block.object;
        self.previous
            .or_else(|| Some(object.log_key()?.time))
            .or(object.modified)
            .unwrap_or_else(calendar::now)
    }
}

impl Batcher<'_> {
    pub(super) fn parse(&mut self, block: &Block) -> Result<()> {
        let scan = self.scanner.scan;
        let mut at = Cursor {
            block,
            delivered: scan.columns.contains(&Column::Delivered).then(|| block.object.delivered()).flatten(),
            first_line: None,
            index: 0,
            offset: block.offset,
            earliest: i64::MAX,
            previous: None,
        };
        if block.offset == 0
            && scan.detail.billing
            && let Some((bucket, account, region)) = block.object.log_key().and_then(|key| key.origin())
        {
            self.found.evidence.note_key(bucket, account, region);
        }
        if block.is_overlong {
            // Only its start is kept, so nothing can claim to hold this object whole.
            block.object.earliest.store(i64::MIN, Relaxed);
            self.found.summary.lines += 1;
            return self.reject(
                &mut at,
                block.bytes,
                &format_args!("the line is longer than {} MiB", MAX_LINE_BYTES >> 20),
            );
        }
        self.parse_lines(&mut at)?;
        block.object.earliest.fetch_min(at.earliest, Relaxed);
        Ok(())
    }

    fn parse_lines(&mut self, at: &mut Cursor) -> Result<()> {
        let block = at.block;
        // Some editors end lines with CR alone. S3 ends each with LF, so no caller can bring this about.
        let has_no_line_feed = block.offset == 0 && memchr::memchr(b'\n', block.bytes).is_none();
        let line_end = if has_no_line_feed { b'\r' } else { b'\n' };
        let (mut marks, mut last_date, mut run) =
            (std::mem::take(&mut self.marks), LastDate::default(), Run::default());
        run.hashes.reserve(RUN_LENGTH);
        for (window_start, window) in windows(block.bytes, line_end) {
            for index in 0..marks.mark(window, line_end) {
                let (start, line) = marks.line(window, index);
                at.offset = block.offset + (window_start + start) as u64;
                self.parse_line(at, &line, &mut last_date, &mut run)?;
                at.index += 1;
            }
            self.line_bytes += window.len();
            self.accept_run(at, &mut run)?;
        }
        self.marks = marks;
        Ok(())
    }

    #[inline(always)]
    fn parse_line<'a>(
        &mut self,
        at: &mut Cursor,
        line: &Line<'a, '_>,
        last_date: &mut LastDate,
        run: &mut Run<'a>,
    ) -> Result<()> {
        let bytes = line.bytes();
        if bytes.is_empty() {
            return Ok(());
        }
        self.found.summary.lines += 1;
        let record = run.next_place();
        match parse_into(line, last_date, record) {
            Ok(()) if record.ambiguity.is_none() => {
                let hash = self.hash(at, bytes, record);
                run.hashes.push(hash);
                if run.hashes.len() == RUN_LENGTH {
                    self.accept_run(at, run)?;
                }
                Ok(())
            }
            // What needs a message goes by itself, after the records before it.
            outcome => {
                let outcome = outcome.map(|()| record.clone());
                self.accept_run(at, run)?;
                match outcome {
                    Ok(record) => self.accept_one(at, bytes, record),
                    Err(error) => self.parse_other(at, line, &error),
                }
            }
        }
    }

    /// A line that is not in AWS's usual text form.
    #[cold]
    fn parse_other(&mut self, at: &mut Cursor, words: &Line, error: &ParseError) -> Result<()> {
        let line = words.bytes();
        if line.starts_with(b"{") {
            let json = JsonLine::parse(line);
            match json.as_ref().map_err(Clone::clone).and_then(JsonLine::record) {
                Ok(record) => self.accept_one(at, line, record),
                Err(cause) => self.reject(at, line, &cause),
            }
        } else if let Some(record) = table_bucket::parse(words) {
            self.accept_one(at, line, record)
        } else if lookalike::is_header(line) {
            self.found.summary.headers += 1;
            Ok(())
        } else {
            self.reject(at, line, error)
        }
    }

    #[inline(always)]
    fn hash(&self, at: &Cursor, line: &[u8], record: &Record) -> u64 {
        if !self.scanner.hashes_lines {
            return 0;
        }
        let hash = line_hash(line, at.place(record));
        self.scanner.seen.iter().for_each(|seen| seen.expect(record.time, hash));
        hash
    }

    /// Takes the records that wait, and says how many were no duplicates.
    fn accept_run(&mut self, at: &mut Cursor, run: &mut Run) -> Result<usize> {
        let (mut rows, name) = (Vec::with_capacity(run.hashes.len()), &at.block.object.name);
        for (record, hash) in run.records.iter().zip(run.hashes.drain(..)) {
            (at.earliest, at.previous) = (at.earliest.min(record.time), Some(record.time));
            if self.is_new(record.time, hash) {
                rows.push(Row::new(0, record, hash, name, at.delivered));
            }
        }
        let new = rows.len();
        self.push(&mut rows);
        if self.is_full() { self.flush().map(|()| new) } else { Ok(new) }
    }

    #[cold]
    fn accept_one(&mut self, at: &mut Cursor, line: &[u8], record: Record) -> Result<()> {
        let (ambiguity, identity) = (record.ambiguity, (record.time, line_hash(line, at.place(&record))));
        let is_new = self.accept_run(at, &mut Run { records: vec![record], hashes: vec![identity.1] })? > 0;
        let Some(ambiguity) = ambiguity.filter(|_| is_new) else { return Ok(()) };
        self.found.summary.ambiguous += 1;
        self.note_flaw(at, FlawKind::Ambiguous, line, identity, &ambiguity)
    }

    #[cold]
    fn reject(&mut self, at: &mut Cursor, line: &[u8], cause: &dyn std::fmt::Display) -> Result<()> {
        self.found.summary.rejects += 1;
        let identity = (at.nearby_time(), line_hash(line, Some((&at.block.object.identity, at.offset))));
        at.earliest = at.earliest.min(identity.0);
        self.note_flaw(at, FlawKind::Rejected, line, identity, cause)
    }

    #[cold]
    fn note_flaw(
        &mut self,
        at: &mut Cursor,
        kind: FlawKind,
        line: &[u8],
        (time, hash): (i64, u64),
        cause: &dyn std::fmt::Display,
    ) -> Result<()> {
        let (name, sink) = (&at.block.object.name, self.scanner.sink);
        let is_shown = self.found.summary.would_show(kind, name, at.offset);
        if !is_shown && !sink.wants_flaws() {
            return Ok(());
        }
        let first_line = match at.first_line {
            Some(number) => number,
            None => *at.first_line.insert(
                at.block.first_line().with_context(|| format!("{name} changed while it was being read"))?,
            ),
        };
        let flaw = Flaw {
            kind,
            log_object: name.clone(),
            line: first_line + at.index,
            cause: cause.to_string(),
            text: uri::masked(line).into(),
            line_hash: hash.cast_signed(),
            time,
            offset: at.offset,
            looks_like: lookalike::describe(line).into(),
        };
        sink.flaw(&flaw)?;
        if is_shown {
            self.found.summary.add_flaws([flaw]);
        }
        Ok(())
    }
}
