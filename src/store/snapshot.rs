//! A store as of one commit, for reading.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use anyhow::{Context, Result};

use super::backend::Ranges;
use super::manifest::{DataFile, MANIFEST};
use super::parquet_reader::ParquetReader;
use super::{Backend, Manifest};
use crate::source::{Failure, Progress};
use crate::table::{Scan, Scanner};
use crate::threads::{self, lock, unlock};

/// Footers are small, and in a bucket each is a round trip.
const FOOTERS_AT_ONCE: usize = 16;

pub(crate) struct Snapshot {
    pub(super) backend: Arc<dyn Backend>,
    pub(crate) manifest: Manifest,
}

type Opened = Vec<(DataFile, Result<Box<dyn Ranges>>)>;

impl Snapshot {
    pub(crate) fn find(backend: Arc<dyn Backend>) -> Result<Option<Self>> {
        Ok(Manifest::load(&*backend)?.map(|(manifest, _)| Self { backend, manifest }))
    }

    pub(crate) fn open(backend: Arc<dyn Backend>) -> Result<Self> {
        let address = backend.address();
        Self::find(backend)?.with_context(|| {
            format!("{address} is not a store: it has no {MANIFEST}. `s3ledger sync` makes one")
        })
    }

    pub(crate) fn name(&self) -> String {
        self.backend.address().to_string()
    }

    /// The manifest of a commit after `known`, if there is one.
    fn newer_than(&self, known: &Manifest) -> Option<Manifest> {
        Manifest::load(&*self.backend)
            .ok()
            .flatten()
            .map(|(manifest, _)| manifest)
            .filter(|current| current.nonce != known.nonce)
    }

    /// Opens all files of one commit before any is read. If a sync has merged one away by then, a
    /// later commit is taken in its place.
    fn open_files(&self, is_wanted: &dyn Fn(&DataFile) -> bool) -> Opened {
        let mut later = None;
        loop {
            let manifest = later.as_ref().unwrap_or(&self.manifest);
            let wanted = manifest.files().filter(|file| is_wanted(file));
            let opened: Opened = wanted.map(|file| (file.clone(), self.backend.open(&file.path))).collect();
            later =
                opened.iter().any(|(_, source)| source.is_err()).then(|| self.newer_than(manifest)).flatten();
            if later.is_none() {
                return opened;
            }
        }
    }

    fn failure(&self, path: &str, error: &anyhow::Error) -> Failure {
        Failure::new(self.backend.name(path), format!("{error:#}"))
    }

    fn readers(
        &self,
        is_wanted: &dyn Fn(&DataFile) -> bool,
        failures: &Mutex<Vec<Failure>>,
    ) -> Result<Vec<ParquetReader>> {
        let opened = self.open_files(is_wanted);
        let slots: Vec<OnceLock<ParquetReader>> = opened.iter().map(|_| OnceLock::new()).collect();
        let queue = Mutex::new(opened.into_iter().zip(&slots));
        // In the loop's head, the lock would be held through its body.
        let next = || lock(&queue).next();
        threads::on_each(FOOTERS_AT_ONCE.min(slots.len().div_ceil(4).max(1)), || {
            while let Some(((file, source), slot)) = next() {
                match source.and_then(|source| ParquetReader::new(source, &file)) {
                    Ok(reader) => drop(slot.set(reader)),
                    Err(error) => lock(failures).push(self.failure(&file.path, &error)),
                }
            }
            Ok(())
        })?;
        Ok(slots.into_iter().filter_map(OnceLock::into_inner).collect())
    }

    /// Feeds the scanner the days and columns that it needs, and names the files that are damaged.
    pub(super) fn read(
        &self,
        scanner: &Scanner,
        threads: usize,
        progress: &Progress,
    ) -> Result<Vec<Failure>> {
        let failures = Mutex::default();
        let Scan { reach, gap, .. } = scanner.scan;
        let is_wanted = |file: &DataFile| {
            file.overlaps(reach) && !(gap.contains(&file.first) && gap.contains(&file.last))
        };
        let readers = self.readers(&is_wanted, &failures)?;
        progress.expect(readers.len() as u64, 0);
        let groups: Vec<_> = readers
            .iter()
            .flat_map(|reader| (0..reader.group_count()).map(move |group| (reader, group)))
            .collect();
        let next = AtomicUsize::new(0);
        threads::on_each(threads, || {
            let mut batcher = scanner.stored_batcher();
            let mut outcome = Ok(());
            while outcome.is_ok()
                && let Some(&(reader, group)) = groups.get(next.fetch_add(1, Relaxed))
            {
                let extent = reader.file.extent();
                match reader.read(group, &scanner.stored_inputs(&extent)) {
                    Ok((rows, bytes)) => {
                        progress.advance(bytes);
                        outcome = batcher
                            .push_stored(&rows, &extent)
                            .inspect_err(|_| next.store(groups.len(), Relaxed));
                    }
                    Err(error) => lock(&failures).push(self.failure(&reader.file.path, &error)),
                }
            }
            batcher.finish(outcome)
        })?;
        scanner.add_store(&self.manifest.evidence, &self.manifest.forms);
        Ok(unlock(failures))
    }

    /// Checks every byte of every file, and names the files that are damaged.
    pub(crate) fn verify(&self, threads: usize) -> Result<Vec<Failure>> {
        let failures = Mutex::default();
        let readers = self.readers(&|_| true, &failures)?;
        let next = AtomicUsize::new(0);
        threads::on_each(threads, || {
            while let Some(reader) = readers.get(next.fetch_add(1, Relaxed)) {
                if let Err(error) = reader.verify() {
                    lock(&failures).push(self.failure(&reader.file.path, &error));
                }
            }
            Ok(())
        })?;
        let mut failures = unlock(failures);
        for blob in self.manifest.blobs() {
            let is_replaced = || {
                self.newer_than(&self.manifest).is_some_and(|current| !current.paths().contains(&blob.path))
            };
            if blob.read(&*self.backend).is_err() && !is_replaced() {
                failures.push(Failure::new(self.backend.name(&blob.path), "the file is damaged or missing"));
            }
        }
        failures.sort();
        Ok(failures)
    }

    /// Files that other Parquet readers would find, and that are no part of this commit.
    pub(crate) fn strays(&self) -> Result<Vec<String>> {
        let named = self.manifest.paths();
        let strays = self
            .backend
            .list("logs")?
            .into_iter()
            .filter(|path| path.ends_with(".parquet") && !named.contains(path));
        Ok(strays.map(|path| self.backend.name(&path)).collect())
    }
}
