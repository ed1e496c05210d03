//! Standard output, or a file that appears whole or not at all.

use std::fs::{File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use anyhow::{Result, anyhow};
use tempfile::TempPath;

use crate::source::local::cause;

pub(crate) struct Destination {
    writer: BufWriter<Box<dyn Write + Send>>,
    name: String,
    /// The scratch file, and the path that it will take.
    pending: Option<(TempPath, PathBuf)>,
    is_closed: Arc<AtomicBool>,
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
        let open = || -> io::Result<(File, _)> {
            let existing = path.metadata().ok();
            // A device or a pipe must not be replaced.
            if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) || path.starts_with("/dev") {
                return Ok((File::options().append(true).open(path)?, None));
            }
            let target = path.canonicalize().or_else(|_| std::path::absolute(path))?;
            let permissions =
                existing.map_or(Permissions::from_mode(0o666), |metadata| metadata.permissions());
            let folder = target.parent().unwrap_or(&target);
            folder.metadata()?;
            let (file, scratch) =
                tempfile::Builder::new().permissions(permissions).tempfile_in(folder)?.into_parts();
            Ok((file, Some((scratch, target))))
        };
        let name = path.display().to_string();
        let (file, pending) = open().map_err(|error| anyhow!("cannot write {name}: {}", cause(&error)))?;
        Ok(Self { writer: BufWriter::new(Box::new(file)), name, pending, is_closed: Arc::default() })
    }

    /// A reader that has had enough is no error, and must not change the exit status.
    fn checked(&mut self, outcome: io::Result<()>) -> io::Result<()> {
        self.is_closed.fetch_or(
            outcome.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::BrokenPipe),
            Relaxed,
        );
        outcome.or_else(|error| match self.is_closed.load(Relaxed) {
            true => Ok(()),
            false => Err(io::Error::other(format!("cannot write {}: {}", self.name, cause(&error)))),
        })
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
