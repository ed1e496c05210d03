//! A block of lines to records, duplicates, headers and rejects.

use std::hash::BuildHasher;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::value::{RUN_LENGTH, Row};
use super::{Batcher, Column, Flaw, FlawKind};
use crate::billing::Evidence;
use crate::calendar;
use crate::record::json::JsonLine;
use crate::record::{Field, ParseError, Record, lookalike, parse_into, table_bucket, trim_line, uri};
use crate::source::{Block, MAX_LINE_BYTES};

/// A line's identity, which stores keep and so must never change. Lines with no request ID can be
/// alike and still be two records, so theirs takes in the place: an object and an offset.
#[inline]
pub(crate) fn line_hash(line: &[u8], place: Option<(&str, u64)>) -> u64 {
    match place {
        None => xxh3_64(line),
        Some((object, offset)) => xxh3_64_with_seed(line, xxh3_64_with_seed(object.as_bytes(), offset)),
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
        // Some editors end lines with CR alone. S3 ends every line with LF, so no caller can bring this about.
        let has_no_line_feed = block.offset == 0 && memchr::memchr(b'\n', block.bytes).is_none();
        let ends = memchr::memchr_iter(if has_no_line_feed { b'\r' } else { b'\n' }, block.bytes);
        let (mut start, mut records, mut hashes) =
            (0, Vec::with_capacity(RUN_LENGTH), Vec::with_capacity(RUN_LENGTH));
        for end in ends.chain([block.bytes.len()]) {
            let line = trim_line(&block.bytes[start..end]);
            if !line.is_empty() {
                at.offset = block.offset + start as u64;
                self.found.summary.lines += 1;
                self.line_bytes += line.len();
                let record = records.push_mut(Record::BLANK);
                match parse_into(line, record) {
                    Ok(()) if record.ambiguity.is_none() => hashes.push(self.hash(&at, line, record)),
                    // What needs a message goes by itself, after the records before it.
                    outcome => {
                        let odd = records.pop().filter(|_| outcome.is_ok());
                        self.accept_run(&mut at, &mut records, &mut hashes)?;
                        odd.iter().try_for_each(|record| self.accept_one(&mut at, line, record))?;
                        outcome.or_else(|error| self.parse_other(&mut at, line, &error))?;
                    }
                }
                if records.len() == RUN_LENGTH {
                    self.accept_run(&mut at, &mut records, &mut hashes)?;
                }
            }
            (start, at.index) = (end + 1, at.index + 1);
        }
        self.accept_run(&mut at, &mut records, &mut hashes)?;
        block.object.earliest.fetch_min(at.earliest, Relaxed);
        Ok(())
    }

    /// A line that is not in AWS's usual text form.
    #[cold]
    fn parse_other(&mut self, at: &mut Cursor, line: &[u8], error: &ParseError) -> Result<()> {
        if line.starts_with(b"{") {
            let json = JsonLine::parse(line);
            match json.as_ref().map_err(Clone::clone).and_then(JsonLine::record) {
                Ok(record) => self.accept_one(at, line, &record),
                Err(cause) => self.reject(at, line, &cause),
            }
        } else if let Some(record) = table_bucket::parse(line) {
            self.accept_one(at, line, &record)
        } else if lookalike::is_header(line) {
            self.found.summary.headers += 1;
            Ok(())
        } else {
            self.reject(at, line, error)
        }
    }

    #[inline(always)]
    fn hash(&self, at: &Cursor, line: &[u8], record: &Record) -> u64 {
        match (&self.scanner.passing_hasher, at.place(record)) {
            (Some(_), _) if self.scanner.seen.is_none() => 0,
            (Some(hasher), None) => hasher.hash_one(line),
            (_, place) => line_hash(line, place),
        }
    }

    /// Takes the records out of the two lists, and says how many were no duplicates.
    fn accept_run(
        &mut self,
        at: &mut Cursor,
        records: &mut Vec<Record>,
        hashes: &mut Vec<u64>,
    ) -> Result<usize> {
        let (scan, mut rows) = (self.scanner.scan, Vec::with_capacity(records.len()));
        for (record, hash) in records.iter().zip(hashes.drain(..)) {
            (at.earliest, at.previous) = (at.earliest.min(record.time), Some(record.time));
            if self.is_new(record.time, hash) {
                rows.push(Row::new(0, record, hash, &at.block.object.name, at.delivered));
            }
        }
        for Row { record, .. } in &rows {
            if scan.reach.contains(&record.time) {
                self.found.summary.forms.note(record);
            }
            if scan.detail.billing && Evidence::is_witness(record) {
                let (bucket, host) = (record.raw(Field::Bucket), record.raw(Field::HostHeader));
                let pair = self.witnessed.hasher().hash_one((bucket, host));
                if !self.witnessed.contains(&pair) && self.witnessed.insert(pair) {
                    self.found.evidence.note_host(bucket, host);
                }
            }
        }
        let new = rows.len();
        self.push(&mut rows);
        records.clear();
        if self.is_full() { self.flush().map(|()| new) } else { Ok(new) }
    }

    #[cold]
    fn accept_one(&mut self, at: &mut Cursor, line: &[u8], record: &Record) -> Result<()> {
        let hash = self.hash(at, line, record);
        let is_new = self.accept_run(at, &mut vec![record.clone()], &mut vec![hash])? > 0;
        let Some(ambiguity) = record.ambiguity.filter(|_| is_new) else { return Ok(()) };
        self.found.summary.ambiguous += 1;
        self.note_flaw(
            at,
            FlawKind::Ambiguous,
            line,
            (record.time, line_hash(line, at.place(record))),
            &ambiguity,
        )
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
