//! What a store needs of a disk or a bucket.

use std::fmt;
use std::fs::File;
use std::ops::Range;
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;

use anyhow::Result;
use bytes::Bytes;
use tempfile::NamedTempFile;

use super::bucket::Bucket;
use super::disk::Disk;
use crate::s3::{Client, Location};

#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) enum Address {
    Disk(PathBuf),
    Bucket(Location),
}

impl Address {
    /// `connect` is called only for a bucket.
    pub(crate) fn backend(&self, connect: impl FnOnce() -> Result<Arc<Client>>) -> Result<Arc<dyn Backend>> {
        Ok(match self {
            Self::Disk(root) => Arc::new(Disk::new(root.clone())),
            Self::Bucket(root) => Arc::new(Bucket::new(connect()?, root.clone())),
        })
    }

    pub(super) fn is_same_as(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Disk(one), Self::Disk(other)) => {
                one.canonicalize().is_ok_and(|one| other.canonicalize().is_ok_and(|other| one == other))
            }
            (Self::Bucket(one), Self::Bucket(other)) => one.child("") == other.child(""),
            _ => false,
        }
    }
}

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.split_once("://") {
            Some(("s3", _)) => text.parse().map(Self::Bucket),
            Some((scheme, _)) if scheme.bytes().all(|byte| byte.is_ascii_alphanumeric()) => {
                Err(format!("{scheme}:// is not supported: give a path or s3://BUCKET/PREFIX"))
            }
            _ if text.is_empty() => Err("the path is empty".into()),
            _ => Ok(Self::Disk(text.into())),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Disk(path) => path.display().fmt(formatter),
            Self::Bucket(location) => location.fmt(formatter),
        }
    }
}

/// An open file, which stays readable when a sync merges it away.
pub(crate) trait Ranges: Send + Sync {
    fn read(&self, ranges: &[Range<u64>]) -> Result<Vec<Bytes>>;

    /// Where that is known for free.
    fn size(&self) -> Option<u64>;
}

/// Paths are relative to the store's root, with `/` between their parts.
pub(crate) trait Backend: Send + Sync {
    fn address(&self) -> Address;

    /// A whole file, and a token for its version.
    fn read(&self, path: &str) -> Result<Option<(Bytes, String)>>;

    fn open(&self, path: &str) -> Result<Box<dyn Ranges>>;

    /// The paths of all files below a folder.
    fn list(&self, folder: &str) -> Result<Vec<String>>;

    /// Makes sure that writers cannot harm each other. A lock, if there is one, lasts as long as
    /// the file.
    fn prepare_to_write(&self, on_wait: &dyn Fn()) -> Result<Option<File>>;

    fn scratch(&self) -> Result<NamedTempFile>;

    /// Makes a scratch file durable under its final name.
    fn publish(&self, scratch: NamedTempFile, path: &str) -> Result<()>;

    /// Replaces a file in one step if it still has this version, and gives the new version.
    fn replace(&self, path: &str, bytes: Bytes, version: Option<&str>) -> Result<Option<String>>;

    /// Keeps files readable for those who opened them, though they are about to be removed.
    fn retire(&self, paths: &[String]) -> Result<()>;

    /// Removes the files retired before a time.
    fn forget_retired(&self, before: i64) -> Result<()>;

    fn remove(&self, paths: &[String]) -> Result<()>;

    /// A path as a message shows it.
    fn name(&self, path: &str) -> String {
        format!("{}/{path}", self.address().to_string().trim_end_matches('/'))
    }
}
