//! A store in a folder.

use std::fs::{self, File, Permissions, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::ops::Range;
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use bytes::Bytes;
use tempfile::NamedTempFile;
use walkdir::WalkDir;

use super::backend::{Address, Backend, Ranges};
use super::manifest::MANIFEST;
use crate::source::local::cause;

const LOCK: &str = "state/lock";
const SCRATCH: &str = "state/scratch";

/// Whether the path is a store's manifest, or lies in one of its folders.
pub(crate) fn is_part_of_store(path: &Path) -> bool {
    path.ancestors().any(|part| {
        [MANIFEST, "logs", "state"].iter().any(|own| part.ends_with(own))
            && part.with_file_name(MANIFEST).exists()
    })
}

pub(super) struct Disk {
    root: PathBuf,
}

fn allow_missing<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(None),
        outcome => outcome.map(Some),
    }
}

impl Disk {
    pub(super) fn new(root: PathBuf) -> Self {
        Self { root }
    }

    /// A rename lasts through a power cut only once the folders above it are flushed.
    fn move_durably(&self, scratch: NamedTempFile, path: &str) -> io::Result<()> {
        let target = self.root.join(path);
        scratch.as_file().sync_all()?;
        fs::create_dir_all(target.parent().unwrap_or(&self.root))?;
        scratch.persist(&target)?;
        Path::new(path)
            .ancestors()
            .skip(1)
            .try_for_each(|folder| File::open(self.root.join(folder))?.sync_all())
    }
}

impl Ranges for File {
    fn read(&self, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        let read = |range: &Range<u64>| {
            let mut bytes = vec![0; (range.end - range.start) as usize];
            self.read_exact_at(&mut bytes, range.start)?;
            Ok(bytes.into())
        };
        ranges.iter().map(read).collect()
    }

    fn size(&self) -> Option<u64> {
        self.metadata().ok().map(|metadata| metadata.len())
    }
}

impl Backend for Disk {
    fn address(&self) -> Address {
        Address::Disk(self.root.clone())
    }

    fn read(&self, path: &str) -> Result<Option<(Bytes, String)>> {
        let bytes = allow_missing(fs::read(self.root.join(path)))
            .with_context(|| format!("cannot read {}", self.name(path)))?;
        Ok(bytes.map(|bytes| (bytes.into(), String::new())))
    }

    fn open(&self, path: &str) -> Result<Box<dyn Ranges>> {
        Ok(Box::new(File::open(self.root.join(path)).map_err(|error| anyhow!(cause(&error)))?))
    }

    fn list(&self, folder: &str) -> Result<Vec<String>> {
        let (mut paths, folder) = (Vec::new(), self.root.join(folder));
        for entry in WalkDir::new(&folder).into_iter().take_while(|_| folder.exists()) {
            let entry = entry?;
            if !entry.file_type().is_dir() {
                paths.push(entry.path().strip_prefix(&self.root)?.to_string_lossy().into_owned());
            }
        }
        Ok(paths)
    }

    fn prepare_to_write(&self, on_wait: &dyn Fn()) -> Result<Option<File>> {
        let prepare = || -> io::Result<File> {
            fs::create_dir_all(self.root.join(SCRATCH))?;
            let lock = File::create(self.root.join(LOCK))?;
            match lock.try_lock() {
                Err(TryLockError::WouldBlock) => {
                    on_wait();
                    lock.lock()?;
                }
                outcome => outcome?,
            }
            fs::read_dir(self.root.join(SCRATCH))?.try_for_each(|left| fs::remove_file(left?.path()))?;
            Ok(lock)
        };
        prepare().map(Some).with_context(|| format!("cannot write to {}", self.root.display()))
    }

    fn scratch(&self) -> Result<NamedTempFile> {
        let _ = fs::create_dir_all(self.root.join(SCRATCH));
        // The umask decides who may read, as for any file.
        let scratch = tempfile::Builder::new()
            .permissions(Permissions::from_mode(0o666))
            .tempfile_in(self.root.join(SCRATCH));
        scratch.with_context(|| format!("cannot write to {}", self.root.display()))
    }

    fn publish(&self, scratch: NamedTempFile, path: &str) -> Result<()> {
        self.move_durably(scratch, path).with_context(|| format!("cannot write {}", self.name(path)))
    }

    /// The lock keeps rivals out, so no version is needed.
    fn replace(&self, path: &str, bytes: Bytes, _: Option<&str>) -> Result<Option<String>> {
        let scratch = self.scratch()?;
        scratch.as_file().write_all(&bytes).with_context(|| format!("cannot write {}", self.name(path)))?;
        self.publish(scratch, path).map(|()| Some(String::new()))
    }

    /// An open file outlives its name.
    fn retire(&self, _: &[String]) -> Result<()> {
        Ok(())
    }

    fn forget_retired(&self, _: i64) -> Result<()> {
        Ok(())
    }

    fn remove(&self, paths: &[String]) -> Result<()> {
        for path in paths {
            let file = self.root.join(path);
            allow_missing(fs::remove_file(&file))
                .with_context(|| format!("cannot remove {}", self.name(path)))?;
            // This fails, as it should, while the day has other files.
            let _ = file.parent().filter(|_| path.starts_with("logs/")).map(fs::remove_dir);
        }
        Ok(())
    }
}
