//! The right to change a store, and the commit.
//!
//! A writer first commits a higher epoch. From then on no earlier writer can commit, so any file of
//! an earlier epoch that the manifest does not name is litter.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Write;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use tempfile::NamedTempFile;

use super::manifest::{Blob, MANIFEST, checksum};
use super::{Backend, Manifest};
use crate::calendar::{self, DAY};
use crate::source::is_clutter;

const FOLDERS: [&str; 3] = ["logs", "state/objects", "state/flaws"];
const CLAIM_ATTEMPTS: usize = 5;

pub(crate) struct Writer {
    pub(super) files: Files,
    /// With the changes that the next commit will hold.
    pub(crate) manifest: Manifest,
    version: Option<String>,
    /// What the last commit named.
    committed: BTreeSet<String>,
    lock: Option<File>,
}

/// Adds files to a store. They mean nothing until a commit names them.
#[derive(Clone)]
pub(super) struct Files {
    pub(super) backend: Arc<dyn Backend>,
    pub(super) epoch: u64,
}

pub(super) fn random_name() -> String {
    // Seeded by the system: processes that start alike on many machines must not agree.
    format!("{:016x}", std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), ()))
}

/// The epoch in the name of a file that s3ledger wrote. Other files are left alone.
fn epoch_of(path: &str) -> Option<u64> {
    let (epoch, rest) = path.rsplit('/').next()?.split_once('-')?;
    let (random, _) = rest.split_once('.')?;
    epoch.parse().ok().filter(|_| random.len() == 16 && random.bytes().all(|byte| byte.is_ascii_hexdigit()))
}

/// Refuses a newer format, another's folder, and a manifest that is older than its files.
fn check_place(backend: &dyn Backend) -> Result<()> {
    let (address, is_store) = (backend.address(), Manifest::load(backend)?.is_some());
    let paths = backend.list(if is_store { "logs" } else { "" })?;
    // Read again after the listing, so that it is no older than any file that a rival wrote.
    match Manifest::load(backend)? {
        Some((manifest, _)) if paths.iter().any(|path| epoch_of(path) > Some(manifest.epoch)) => {
            bail!(
                "{address} has files that are newer than its manifest, so nothing was changed. Restore the \
                 whole store from one backup"
            )
        }
        None if paths.iter().any(|path| !path.starts_with("state/") && !is_clutter(path)) => {
            bail!(
                "{address} has other files in it and no {MANIFEST}, so it is no store. Name a new or empty \
                 folder"
            )
        }
        _ => Ok(()),
    }
}

impl Files {
    fn taken_over(&self) -> anyhow::Error {
        let store = self.backend.address();
        anyhow::anyhow!(
            "a later sync has taken over {store}. Nothing is lost: what this one did not commit is read by \
             the next"
        )
    }

    /// The manifest and its version, for as long as this epoch is the latest.
    pub(super) fn current(&self) -> Result<(Manifest, String)> {
        Manifest::load(&*self.backend)?
            .filter(|(manifest, _)| manifest.epoch == self.epoch)
            .ok_or_else(|| self.taken_over())
    }

    pub(super) fn publish(&self, scratch: NamedTempFile, folder: &str, extension: &str) -> Result<String> {
        let path = format!("{folder}/{:06}-{}.{extension}", self.epoch, random_name());
        self.backend.publish(scratch, &path).map(|()| path)
    }

    pub(super) fn publish_blob(&self, bytes: &[u8], folder: &str, extension: &str) -> Result<Blob> {
        let scratch = self.backend.scratch()?;
        scratch
            .as_file()
            .write_all(bytes)
            .with_context(|| format!("cannot write to {}", self.backend.name(folder)))?;
        Ok(Blob {
            path: self.publish(scratch, folder, extension)?,
            bytes: bytes.len() as u64,
            checksum: checksum(bytes),
        })
    }
}

impl Writer {
    /// Opens the store, or starts one.
    pub(crate) fn claim(backend: Arc<dyn Backend>, on_wait: &dyn Fn()) -> Result<Self> {
        check_place(&*backend)?;
        let lock = backend.prepare_to_write(on_wait)?;
        let files = Files { backend, epoch: 0 };
        let mut writer =
            Self { files, manifest: Manifest::default(), version: None, committed: BTreeSet::new(), lock };
        for _ in 0..CLAIM_ATTEMPTS {
            if let Some((manifest, version)) = Manifest::load(&*writer.files.backend)? {
                (writer.committed, writer.manifest, writer.version) =
                    (manifest.paths(), manifest, Some(version));
            }
            writer.manifest.epoch += 1;
            writer.files.epoch = writer.manifest.epoch;
            if writer.try_commit()? {
                writer.sweep(&writer.committed)?;
                writer.files.backend.forget_retired(calendar::now() - DAY)?;
                return Ok(writer);
            }
        }
        bail!(
            "other writers keep changing {}. Run again when they have finished",
            writer.files.backend.address()
        )
    }

    /// Takes up an epoch that another process claimed, unless a later writer has come since.
    pub(super) fn resume(backend: Arc<dyn Backend>, epoch: u64) -> Result<Self> {
        let lock = backend.prepare_to_write(&|| ())?;
        let files = Files { backend, epoch };
        let (manifest, version) = files.current()?;
        Ok(Self { files, committed: manifest.paths(), manifest, version: Some(version), lock })
    }

    fn try_commit(&mut self) -> Result<bool> {
        self.manifest.nonce = random_name();
        let Some(version) =
            self.files.backend.replace(MANIFEST, self.manifest.to_bytes()?, self.version.as_deref())?
        else {
            return Ok(false);
        };
        self.version = Some(version);
        Ok(true)
    }

    pub(super) fn commit(&mut self) -> Result<()> {
        if !self.try_commit()? {
            return Err(self.files.taken_over());
        }
        let earlier = std::mem::replace(&mut self.committed, self.manifest.paths());
        self.discard(earlier.into_iter().filter(|path| !self.committed.contains(path)).collect())
    }

    fn discard(&self, paths: Vec<String>) -> Result<()> {
        let is_read_by_others = |path: &&String| path.starts_with("logs/");
        self.files.backend.retire(&paths.iter().filter(is_read_by_others).cloned().collect::<Vec<_>>())?;
        self.files.backend.remove(&paths)
    }

    fn sweep(&self, named: &BTreeSet<String>) -> Result<()> {
        let is_litter = |path: &String| {
            !named.contains(path) && epoch_of(path).is_some_and(|epoch| epoch <= self.files.epoch)
        };
        let present: BTreeSet<String> = FOLDERS
            .iter()
            .map(|folder| self.files.backend.list(folder))
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .flatten()
            .collect();
        let litter: Vec<_> = present.iter().filter(|path| is_litter(path)).cloned().collect();
        // Beside a missing file, what looks like litter may be the only copy of its records.
        if let Some(missing) = named.difference(&present).next().filter(|_| !litter.is_empty()) {
            self.files.current()?;
            bail!(
                "{} is missing, so nothing was removed. Restore the whole store from one backup",
                self.files.backend.name(missing)
            );
        }
        self.discard(litter)
    }

    /// Runs `work`, then removes the files that it wrote and did not commit.
    pub(crate) fn run<T>(mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outcome = work(&mut self);
        let tidy = || match Manifest::load(&*self.files.backend)? {
            // Without a lock, a commit that seemed to fail can still land, until a later epoch does.
            Some((current, _))
                if outcome.is_ok() || self.lock.is_some() || current.epoch > self.files.epoch =>
            {
                self.sweep(&current.paths())
            }
            _ => Ok(()),
        };
        let tidied = tidy();
        outcome.and_then(|value| tidied.map(|()| value))
    }
}
