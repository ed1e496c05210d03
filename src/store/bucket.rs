//! A store in a bucket. Conditional writes stand in for the lock.

use std::fs::File;
use std::ops::Range;
use std::sync::{Arc, Once};

use anyhow::{Context, Result, bail};
use bytes::Bytes;
use futures::future::try_join_all;
use tempfile::NamedTempFile;

use super::backend::{Address, Backend, Ranges};
use crate::s3::{self, Client, Condition, Download, Listing, Location};
use crate::scratch;
use crate::threads::block_on;

const RETIRED: &str = "state/retired/";

pub(super) struct Bucket {
    client: Arc<Client>,
    root: Location,
    sweep: Once,
}

struct RemoteFile {
    client: Arc<Client>,
    live: Location,
    retired: Location,
}

impl Ranges for RemoteFile {
    fn read(&self, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        let read_from = |location: &Location| {
            let parts =
                ranges.iter().map(|range| Download::part(&self.client, location.clone(), range.clone()));
            block_on(try_join_all(parts.map(|mut part| async move { part.whole().await })))
        };
        Ok(match read_from(&self.live) {
            Err(error) if error.status() == Some(404) => read_from(&self.retired).or(Err(error)),
            outcome => outcome,
        }?)
    }

    fn size(&self) -> Option<u64> {
        None
    }
}

impl Bucket {
    pub(super) fn new(client: Arc<Client>, root: Location) -> Self {
        Self { client, root, sweep: Once::new() }
    }

    fn retired(&self, path: &str) -> Location {
        self.root.child(&format!("{RETIRED}{}", path.rsplit('/').next().unwrap_or(path)))
    }

    fn objects(&self, folder: &str) -> Result<Vec<s3::Object>> {
        block_on(Listing::new(&self.client, &self.root.child(folder)).all())
            .with_context(|| format!("cannot list {}", self.name(folder)))
    }

    fn delete(&self, keys: &[String]) -> Result<()> {
        match block_on(self.client.delete(&self.root.bucket, keys)).first() {
            Some((key, cause)) => bail!("cannot remove {}: {cause}", self.root.with_key(key)),
            None => Ok(()),
        }
    }

    async fn honours_conditions(&self, probe: &Location) -> Result<bool, s3::Error> {
        let put = |condition| self.client.put(probe, "text/plain", Bytes::from_static(b"probe"), condition);
        put(Condition::None).await?;
        let stale = Condition::Unchanged { etag: "\"00000000000000000000000000000000\"" };
        match (put(Condition::Absent).await, put(stale).await) {
            (Err(error), _) | (_, Err(error)) if error.status() == Some(501) => Ok(false),
            (absent, stale) => Ok(absent?.is_none() && stale?.is_none()),
        }
    }
}

impl Backend for Bucket {
    fn address(&self) -> Address {
        Address::Bucket(self.root.clone())
    }

    fn read(&self, path: &str) -> Result<Option<(Bytes, String)>> {
        let mut download = Download::new(&self.client, self.root.child(path), None);
        match block_on(download.whole()) {
            Ok(bytes) => Ok(Some((bytes, download.etag().unwrap_or_default().into()))),
            Err(error) if error.is_absence() => Ok(None),
            Err(error) => Err(error).with_context(|| format!("cannot read {}", self.name(path))),
        }
    }

    fn open(&self, path: &str) -> Result<Box<dyn Ranges>> {
        Ok(Box::new(RemoteFile {
            client: self.client.clone(),
            live: self.root.child(path),
            retired: self.retired(path),
        }))
    }

    fn list(&self, folder: &str) -> Result<Vec<String>> {
        let root = self.root.child("").key;
        let objects = self.objects(format!("{folder}/").trim_start_matches('/'))?;
        Ok(objects
            .iter()
            .filter_map(|object| object.key.strip_prefix(&root))
            .filter(|path| !path.ends_with('/'))
            .map(Into::into)
            .collect())
    }

    fn prepare_to_write(&self, _: &dyn Fn()) -> Result<Option<File>> {
        // Among the retired files, one that a killed run leaves behind is removed in time.
        let probe = self.retired(&format!("probe-{:016x}", fastrand::u64(..)));
        let is_safe = block_on(self.honours_conditions(&probe))
            .with_context(|| format!("cannot write to {}", self.root))?;
        self.delete(&[probe.key])?;
        if !is_safe {
            bail!(
                "the server of {} ignores conditional writes (If-Match and If-None-Match), so two syncs \
                 could lose each other's records. Keep the store on disk, or upgrade the server",
                self.root
            );
        }
        Ok(None)
    }

    fn scratch(&self) -> Result<NamedTempFile> {
        let folder = std::env::temp_dir();
        self.sweep.call_once(|| scratch::sweep(&folder));
        scratch::create(&folder, 0o600).context("cannot make a temporary file; set TMPDIR")
    }

    fn publish(&self, scratch: NamedTempFile, path: &str) -> Result<()> {
        let (file, size) = (scratch.reopen()?, scratch.as_file().metadata()?.len());
        block_on(self.client.upload(&self.root.child(path), file, size))
            .with_context(|| format!("cannot write {}", self.name(path)))
    }

    fn replace(&self, path: &str, bytes: Bytes, version: Option<&str>) -> Result<Option<String>> {
        let (location, condition) =
            (self.root.child(path), version.map_or(Condition::Absent, |etag| Condition::Unchanged { etag }));
        let put = block_on(self.client.put(&location, "application/json", bytes.clone(), condition));
        match put.with_context(|| format!("cannot write {location}"))? {
            Some(version) => Ok(Some(version)),
            // When a reply is lost, the next try is refused because of the first one's success.
            None => Ok(self.read(path)?.filter(|(current, _)| *current == bytes).map(|(_, version)| version)),
        }
    }

    fn retire(&self, paths: &[String]) -> Result<()> {
        let copies = paths.iter().map(|path| async move {
            match self.client.copy(&self.root.child(path), &self.retired(path)).await {
                Err(error) if error.status() != Some(404) => {
                    Err(error).with_context(|| format!("cannot copy {}", self.name(path)))
                }
                _ => Ok(()),
            }
        });
        block_on(try_join_all(copies)).map(drop)
    }

    fn forget_retired(&self, before: i64) -> Result<()> {
        let old = self
            .objects(RETIRED)?
            .into_iter()
            .filter(|object| object.modified.is_none_or(|time| time < before));
        self.delete(&old.map(|object| object.key).collect::<Vec<_>>())
    }

    fn remove(&self, paths: &[String]) -> Result<()> {
        self.delete(&paths.iter().map(|path| self.root.child(path).key).collect::<Vec<_>>())
    }
}
