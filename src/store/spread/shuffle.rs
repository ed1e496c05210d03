//! Records out to scratch by slice of time, and back.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::sync::{Arc, Mutex};

use anyhow::Result;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Job, Piece, Reply, Task};
use crate::source::{Feed, Object, Order, Progress};
use crate::store::flaws::{self, Spool};
use crate::store::manifest::Blob;
use crate::store::parquet_reader::ParquetReader;
use crate::store::parquet_writer::ParquetWriter;
use crate::store::selection::Selection;
use crate::store::writer::Files;
use crate::table::{Batch, Column, Findings, Flaw, Scan, Scanner, Sink, Summary};
use crate::threads::{lock, unlock};

/// What a map task found.
#[derive(Serialize, Deserialize)]
struct Mapped {
    findings: Findings,
    /// With what reading them showed.
    objects: Vec<Object>,
    bytes: u64,
    flaws: Option<Blob>,
}

struct Scatter<'a> {
    scratch: &'a Files,
    columns: &'a [Column],
    slice_seconds: i64,
    slices: Mutex<BTreeMap<i64, ParquetWriter>>,
    flaws: Mutex<Spool>,
}

impl Sink for Scatter<'_> {
    fn batch(&self, batch: Batch) -> Result<()> {
        for (slice, rows) in Selection::all(&batch)?.by_slice(self.slice_seconds) {
            match lock(&self.slices).entry(slice) {
                Entry::Occupied(open) => open.get().write(&rows)?,
                Entry::Vacant(new) => {
                    new.insert(ParquetWriter::new(self.scratch, self.columns.to_vec())?).write(&rows)?
                }
            }
        }
        Ok(())
    }

    fn wants_flaws(&self) -> bool {
        true
    }

    fn flaw(&self, flaw: &Flaw) -> Result<()> {
        lock(&self.flaws).add(flaw)
    }
}

/// The columns that cross the shuffle. No row may pass unseen, so they include its time.
fn shuffled(scanner: &Scanner) -> Vec<Column> {
    let delivered = scanner.scan.columns.iter().filter(|column| **column == Column::Delivered).cloned();
    scanner.stored_inputs(&(i64::MIN..i64::MAX)).into_iter().chain(delivered).collect()
}

impl Task {
    pub(super) fn map(&self, job: &Job, objects: &Blob, scan: &Scan, sink: &dyn Sink) -> Result<Reply> {
        let columns = shuffled(&Scanner::new(scan, sink));
        let scan = Scan {
            columns: columns.clone(),
            period: scan.reach.clone(),
            zone: chrono_tz::UTC,
            required: Vec::new(),
            ..scan.clone()
        };
        let (slices, flaws) = Default::default();
        let scatter = Scatter {
            scratch: &self.scratch,
            columns: &columns,
            slice_seconds: job.slice_seconds,
            slices,
            flaws,
        };
        let objects: Vec<_> = self.get::<Vec<Object>>(objects)?.into_iter().map(Arc::new).collect();
        let (scanner, progress) = (Scanner::new(&scan, &scatter), Arc::<Progress>::default());
        scanner.read_feed(&Feed::of(&objects, self.client.as_ref(), &progress, Order::Strict))?;
        let findings = scanner.finish()?;
        let mut pieces = Vec::new();
        for (slice, writer) in unlock(scatter.slices) {
            pieces.extend(writer.publish(&self.scratch)?.map(|file| Piece { slice, file }));
        }
        let flaws = unlock(scatter.flaws).publish(&self.scratch)?;
        let objects: Vec<_> = objects.iter().map(Arc::as_ref).collect();
        let (_, bytes, _) = progress.snapshot();
        let mapped = json!({ "findings": findings, "objects": objects, "bytes": bytes, "flaws": flaws });
        Ok(Reply(json!({ "result": self.put(&mapped)?, "pieces": pieces })))
    }

    /// Scans some pieces, in their order. The summary holds only what the map could not know.
    pub(super) fn gather(
        &self,
        job: &Job,
        pieces: &[Piece],
        scan: &Scan,
        sink: &dyn Sink,
    ) -> Result<Findings> {
        let is_store = job.source_store.is_some();
        let scan = Scan { keep_duplicates: scan.keep_duplicates || is_store, ..scan.clone() };
        let scanner = Scanner::new(&scan, sink);
        let (mut batcher, columns) = (scanner.stored_batcher(), shuffled(&scanner));
        let outcome = pieces.iter().try_for_each(|Piece { file, .. }| {
            ParquetReader::for_each(&*self.pieces, file, &columns, |rows| {
                batcher.push_stored(&rows, &file.extent())
            })
        });
        batcher.finish(outcome)?;
        let mut findings = scanner.finish()?;
        if !is_store {
            let Summary { duplicates, records_in_period, extent, .. } = findings.summary;
            findings.summary = Summary { duplicates, records_in_period, extent, ..Summary::default() };
        }
        Ok(findings)
    }

    /// Merges what the map tasks found, and shows `observer` each flaw.
    pub(super) fn merge_mapped(
        &self,
        mapped: &[Blob],
        progress: &Progress,
        observer: &dyn Sink,
    ) -> Result<(Findings, Vec<Arc<Object>>)> {
        let (mut all, mut objects) = (Findings::default(), Vec::new());
        for blob in mapped {
            let mut part: Mapped = self.get(blob)?;
            (part.findings.summary.records_in_period, part.findings.summary.extent) = (0, None);
            all.absorb(part.findings)?;
            progress.expect(part.objects.len() as u64, part.bytes);
            progress.advance(part.bytes);
            objects.extend(part.objects.into_iter().map(Arc::new));
            if let Some(blob) = part.flaws.filter(|_| observer.wants_flaws()) {
                flaws::for_each_in(&blob, &*self.scratch.backend, |flaw| observer.flaw(&flaw))?;
            }
        }
        Ok((all, objects))
    }
}

/// Takes in a reduce task's findings. Its duplicates were records to the map tasks.
pub(super) fn absorb_reduced(all: &mut Findings, reduced: Findings) -> Result<Vec<i64>> {
    all.summary.records -= reduced.summary.duplicates;
    all.absorb(reduced)
}
