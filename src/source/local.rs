//! Files, folders and globs to the objects in them.

use std::collections::HashSet;
use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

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
    identities: HashSet<String>,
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
            return self.add_file(root.into(), &real_root, &metadata);
        }
        let mut entries = WalkDir::new(root)
            .follow_links(true)
            .sort_by(|one, other| one.path().as_os_str().cmp(other.path().as_os_str()))
            .into_iter();
        // Below a link, only the system knows a file's real path.
        let mut link_depth = usize::MAX;
        while let Some(entry) = entries.next() {
            let Ok(entry) = entry.map_err(|error| self.add_error(&error, root)) else { continue };
            let unreadable = |error| self.failures.push(Failure::new(entry.path().display(), cause(&error)));
            let Ok(metadata) = entry.path().metadata().map_err(unreadable) else { continue };
            if entry.depth() <= link_depth {
                link_depth =
                    if entry.path_is_symlink() && entry.depth() > 0 { entry.depth() } else { usize::MAX };
            }
            let is_unwanted = entry.depth() > 0 && is_clutter(&entry.file_name().to_string_lossy());
            if is_unwanted || !(metadata.is_dir() || metadata.is_file()) {
                self.passed_over.push(entry.path().display().to_string());
            } else if metadata.is_file() {
                let below_root = real_root.join(entry.path().strip_prefix(root).unwrap_or(entry.path()));
                let real = (link_depth != usize::MAX).then(|| entry.path().canonicalize().ok()).flatten();
                self.add_file(entry.path().into(), &real.unwrap_or(below_root), &metadata);
            } else if entry.path().join(marker).exists() {
                self.marked.push(entry.path().into());
            } else {
                continue;
            }
            if metadata.is_dir() {
                entries.skip_current_dir();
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

    fn add_file(&mut self, path: PathBuf, real_path: &Path, metadata: &Metadata) {
        let identity = real_path.display().to_string();
        // Two names that are not UTF-8 can look alike.
        if self.identities.insert(identity.clone()) || real_path.to_str().is_none() {
            let version = format!("{} {}.{}", metadata.len(), metadata.mtime(), metadata.mtime_nsec());
            self.objects.push(Arc::new(Object {
                identity,
                size: metadata.len(),
                version: metadata.is_file().then_some(version),
                modified: Some(metadata.mtime()),
                ..Object::new(path.display().to_string(), Place::File(path))
            }));
        }
    }
}
