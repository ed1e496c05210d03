//! Flushes a growing file to the disk in the background, so that a commit has little to wait for.

use std::fs::File;
use std::io;
use std::thread::{Builder, JoinHandle};

/// Less than this waits for the commit.
const WORTH_A_FLUSH: u64 = 1 << 20;

#[derive(Default)]
pub(super) struct Flusher {
    running: Option<JoinHandle<io::Result<()>>>,
    /// The file's length when the last flush started.
    flushed: u64,
}

impl Flusher {
    /// Starts a flush, unless one is running.
    pub(super) fn nudge(&mut self, file: &File) -> io::Result<()> {
        let length = file.metadata()?.len();
        if length >= self.flushed + WORTH_A_FLUSH && self.running.as_ref().is_none_or(JoinHandle::is_finished)
        {
            self.wait()?;
            let file = file.try_clone()?;
            (self.running, self.flushed) = (Some(Builder::new().spawn(move || file.sync_data())?), length);
        }
        Ok(())
    }

    /// Must come before the commit's own flush: the system tells of a failed write only once.
    pub(super) fn wait(&mut self) -> io::Result<()> {
        let outcome = self.running.take().map(JoinHandle::join);
        outcome.map_or(Ok(()), |outcome| outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flush_that_failed_in_the_background_is_reported() {
        let failed = || Some(std::thread::spawn(|| Err(io::ErrorKind::StorageFull.into())));
        let mut flusher = Flusher { running: failed(), flushed: 0 };
        assert_eq!(flusher.wait().unwrap_err().kind(), io::ErrorKind::StorageFull);

        let file = tempfile::tempfile().unwrap();
        file.set_len(WORTH_A_FLUSH).unwrap();
        flusher.running = failed();
        let error = std::iter::repeat_with(|| flusher.nudge(&file)).find_map(Result::err).unwrap();
        assert_eq!(error.kind(), io::ErrorKind::StorageFull);
    }
}
