//! Files, folders and globs to the objects in them.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;
use twox_hash::XxHash3_128;
use walkdir::WalkDir;

use super::{Failure, Object, Place, is_clutter};

/// What some paths hold.
#[derive(Default)]
pub(crate) struct Survey {
    pub(crate) objects: Vec<Arc<Object>>,
    /// Folders that hold the marker file, and were not entered.
    pub(crate) marked: Vec<PathBuf>,
    pub(crate) failures: Vec<Failure>,
    pub(crate) passed_over: Vec<String>,
    real_paths: foldhash::HashSet<u128>,
}

/// An I/O error without its number, which tells a reader nothing.
pub(crate) fn cause(error: &std::io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or_default().into()
}

impl Survey {
    /// Adds a path, or else the paths that it matches as a glob.
    pub(crate) fn add(&mut self, path: &Path, marker: &str) {
        let pattern = path.to_str().filter(|text| text.contains(['*', '?', '[']) && !path.exists());
        let Some(pattern) = pattern else { return self.add_path(path, marker) };
        let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
        match glob::glob_with(pattern, options).map(Iterator::collect::<Vec<_>>) {
            Err(error) => self.failures.push(Failure::new(pattern, error)),
            Ok(matches) if matches.is_empty() => self.failures.push(Failure::new(pattern, "no file matches")),
            Ok(matches) => matches.into_iter().for_each(|found| match found {
                Ok(path) => self.add_path(&path, marker),
                Err(error) => self.failures.push(Failure::new(error.path().display(), cause(error.error()))),
            }),
        }
    }

    fn add_path(&mut self, root: &Path, marker: &str) {
        let metadata = match root.metadata() {
            Ok(metadata) => metadata,
            Err(error) => return self.failures.push(Failure::new(root.display(), cause(&error))),
        };
        let real_root = root.canonicalize().unwrap_or_else(|_| root.into());
        if !metadata.is_dir() {
            return self.add_file(describe(root.into(), &real_root, &metadata));
        }
        let mut entries = WalkDir::new(root)
            .follow_links(true)
            .sort_by(|one, other| one.path().as_os_str().cmp(other.path().as_os_str()))
            .into_iter();
        let (mut files, mut link_depth) = (Vec::new(), usize::MAX);
        while let Some(entry) = entries.next() {
            let Ok(entry) = entry.map_err(|error| self.add_error(&error, root)) else { continue };
            if entry.depth() <= link_depth {
                link_depth =
                    if entry.path_is_symlink() && entry.depth() > 0 { entry.depth() } else { usize::MAX };
            }
            let (kind, is_unwanted) =
                (entry.file_type(), entry.depth() > 0 && is_clutter(&entry.file_name().to_string_lossy()));
            if is_unwanted || !(kind.is_dir() || kind.is_file()) {
                self.passed_over.push(entry.path().display().to_string());
            } else if kind.is_file() {
                files.push((entry.into_path(), link_depth != usize::MAX));
            } else if entry.path().join(marker).exists() {
                self.marked.push(entry.into_path());
            } else {
                continue;
            }
            if kind.is_dir() {
                entries.skip_current_dir();
            }
        }
        // With tens of thousands of small files, asking for their sizes is a third of a run.
        let described = files.into_par_iter().with_min_len(500).map(|(path, is_below_link)| {
            let metadata = path.metadata().map_err(|error| Failure::new(path.display(), cause(&error)))?;
            // Below a link, only the system knows a file's real path.
            let real = is_below_link.then(|| path.canonicalize().ok()).flatten();
            let real = real.unwrap_or_else(|| real_root.join(path.strip_prefix(root).unwrap_or(&path)));
            Ok(describe(path, &real, &metadata))
        });
        for outcome in described.collect::<Vec<_>>() {
            match outcome {
                Ok(file) => self.add_file(file),
                Err(failure) => self.failures.push(failure),
            }
        }
    }

    fn add_error(&mut self, error: &walkdir::Error, root: &Path) {
        let name = error.path().unwrap_or(root).display();
        let is_loop =
            |error: &&std::io::Error| error.raw_os_error() == Some(rustix::io::Errno::LOOP.raw_os_error());
        match error.io_error().filter(|error| !is_loop(error)) {
            Some(error) => self.failures.push(Failure::new(name, cause(error))),
            None => self.passed_over.push(name.to_string()),
        }
    }

    fn add_file(&mut self, (real_path, object): (u128, Arc<Object>)) {
        if self.real_paths.insert(real_path) {
            self.objects.push(object);
        }
    }
}

/// The object, and a hash of its real path, by which a file that is named twice is read once.
fn describe(path: PathBuf, real_path: &Path, metadata: &Metadata) -> (u128, Arc<Object>) {
    let version = format!("{} {}.{}", metadata.len(), metadata.mtime(), metadata.mtime_nsec());
    let object = Object {
        identity: real_path.to_string_lossy().into(),
        size: metadata.len(),
        version: metadata.is_file().then_some(version),
        modified: Some(metadata.mtime()),
        ..Object::new(path.to_string_lossy().into(), Place::File(path))
    };
    (XxHash3_128::oneshot(real_path.as_os_str().as_encoded_bytes()), Arc::new(object))
}
