//! Standard output, or a file that appears whole or not at all.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use anyhow::{Context, Result, anyhow};
use tempfile::TempPath;

use super::spared::spare;
use crate::scratch;
use crate::source::local::cause;

pub(crate) struct Destination {
    writer: BufWriter<Box<dyn Write + Send>>,
    name: String,
    /// The scratch file, and the path that it will take.
    pending: Option<(TempPath, PathBuf)>,
    is_closed: Arc<AtomicBool>,
}

/// A folder that gets many files, and is swept once for all of them.
pub(crate) struct Folder(PathBuf);

impl Folder {
    pub(crate) fn create(path: &Path) -> Result<Self> {
        std::fs::create_dir_all(path).with_context(|| format!("cannot make {}", path.display()))?;
        scratch::sweep(path);
        Ok(Self(path.into()))
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    /// Writes a file, which takes its name when the destination is finished.
    pub(crate) fn prepare(&self, name: &str, bytes: &[u8]) -> Result<Destination> {
        let mut destination = Destination::file(&self.path(name))?;
        destination.write_all(bytes)?;
        destination.flush()?;
        Ok(destination)
    }

    pub(crate) fn write(&self, name: &str, bytes: &[u8]) -> Result<()> {
        self.prepare(name, bytes)?.finish()
    }
}

/// Opens a scratch file beside the path, or the path itself if that must not be replaced.
fn open(path: &Path) -> io::Result<(File, Option<(TempPath, PathBuf)>)> {
    let existing = path.metadata().ok();
    // These can lead to a plain file that the shell has opened. /dev/shm is a folder like any other.
    let is_descriptor = path.parent() == Some(Path::new("/dev")) || path.starts_with("/dev/fd");
    if is_descriptor || existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        return Ok((File::options().append(true).open(path)?, None));
    }
    let target = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    let folder = target.parent().unwrap_or(&target);
    // The error for a missing folder must not name a scratch file.
    folder.metadata()?;
    let mode = existing.map_or(0o666, |metadata| metadata.permissions().mode());
    let (file, scratch) = scratch::create(folder, mode)?.into_parts();
    Ok((file, Some((scratch, target))))
}

impl Destination {
    pub(crate) fn new(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path.filter(|path| *path != Path::new("-")) else {
            return Ok(Self {
                writer: BufWriter::new(Box::new(io::stdout())),
                name: "the output".into(),
                pending: None,
                is_closed: Arc::default(),
            });
        };
        let destination = Self::file(path)?;
        if let Some((_, target)) = &destination.pending {
            spare(&destination.name, target)?;
            target.parent().into_iter().for_each(scratch::sweep);
        }
        Ok(destination)
    }

    fn file(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let (file, pending) =
            open(path).map_err(|error| anyhow!("cannot write {name}: {}", cause(&error)))?;
        Ok(Self { writer: BufWriter::new(Box::new(file)), name, pending, is_closed: Arc::default() })
    }

    /// A reader that has had enough is no error, and must not change the exit status.
    fn checked(&mut self, outcome: io::Result<()>) -> io::Result<()> {
        match outcome {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {
                self.is_closed.store(true, Relaxed);
                Ok(())
            }
            Err(error) if !self.is_closed.load(Relaxed) => {
                Err(io::Error::other(format!("cannot write {}: {}", self.name, cause(&error))))
            }
            _ => Ok(()),
        }
    }

    /// Tells, while another holds the destination, whether nobody reads any more.
    pub(crate) fn watch(&self) -> impl Fn() -> bool + Send + use<> {
        let is_closed = self.is_closed.clone();
        move || is_closed.load(Relaxed)
    }

    pub(crate) fn finish(mut self) -> Result<()> {
        self.flush()?;
        let renamed = self
            .pending
            .take()
            .map_or(Ok(()), |(scratch, target)| scratch.persist(target).map_err(|failure| failure.error));
        Ok(self.checked(renamed)?)
    }

    pub(crate) fn write_whole(path: Option<&Path>, bytes: &[u8]) -> Result<()> {
        let mut destination = Self::new(path)?;
        destination.write_all(bytes)?;
        destination.finish()
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let outcome = if self.is_closed.load(Relaxed) { Ok(()) } else { self.writer.write_all(bytes) };
        self.checked(outcome).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        let outcome = self.writer.flush();
        self.checked(outcome)
    }
}
