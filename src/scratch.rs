//! Files in the making. A run locks its own, so that a later run can clear those of a killed one.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use tempfile::NamedTempFile;

const PREFIX: &str = ".s3ledger-";
const SUFFIX: &str = ".tmp";

/// The file is locked for as long as it is open. The umask applies to `mode`.
pub(crate) fn create(folder: &Path, mode: u32) -> io::Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(PREFIX).suffix(SUFFIX).permissions(Permissions::from_mode(mode));
    loop {
        let scratch = builder.tempfile_in(folder)?;
        // Where the file system has no locks, a sweep gets none either, and removes nothing.
        let _ = scratch.as_file().lock();
        // Until it was locked, another run could take it for litter.
        if scratch.path().try_exists()? {
            return Ok(scratch);
        }
    }
}

/// Removes the scratch files that no run holds. One that cannot be removed harms no result.
pub(crate) fn sweep(folder: &Path) {
    let Ok(entries) = fs::read_dir(folder) else { return };
    for entry in entries.flatten() {
        let is_scratch =
            entry.file_name().to_str().is_some_and(|name| name.starts_with(PREFIX) && name.ends_with(SUFFIX));
        if is_scratch
            && entry.file_type().is_ok_and(|kind| kind.is_file())
            && let Ok(file) = File::open(entry.path())
            && file.try_lock_shared().is_ok()
        {
            let _ = fs::remove_file(entry.path());
        }
    }
}
