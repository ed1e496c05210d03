//! A SOURCE to named blocks of whole lines. It knows nothing of what a line means.

mod decode;
mod feed;
mod fetch;
mod lines;
pub(crate) mod local;
mod log_key;
mod piece;
mod progress;
pub(crate) mod remote;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicU64};

pub(crate) use decode::{open_decoded, read_text};
pub(crate) use feed::{Block, Feed, Order, Remarks};
pub(crate) use lines::MAX_LINE_BYTES;
pub(crate) use log_key::{KeyWindow, LogKey};
pub(crate) use progress::Progress;

use crate::s3::Location;

/// A file, an S3 object or standard input.
#[derive(Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Object {
    /// As messages and `log_object` show it.
    pub(crate) name: String,
    /// The same from any working directory.
    pub(crate) identity: String,
    pub(crate) place: Place,
    pub(crate) size: u64,
    /// Changes with the content: an ETag, or a size and a time. A pipe has none.
    pub(crate) version: Option<String>,
    pub(crate) modified: Option<i64>,
    /// The time of its earliest line, once it is read.
    pub(crate) earliest: AtomicI64,
    /// Where a file stopped in the middle of a line, or 0.
    pub(crate) unended_at: AtomicU64,
}

#[derive(Debug, serde::Serialize, serde::Deserialize)]
pub(crate) enum Place {
    Stdin,
    File(PathBuf),
    Remote(Location),
}

/// A source that could not be read to its end.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub(crate) struct Failure {
    pub(crate) name: String,
    pub(crate) cause: String,
}

impl Failure {
    pub(crate) fn new(name: impl ToString, cause: impl ToString) -> Self {
        Self { name: name.to_string(), cause: cause.to_string() }
    }
}

impl Object {
    fn new(name: String, place: Place) -> Self {
        let (earliest, unended_at) = (AtomicI64::new(i64::MAX), AtomicU64::new(0));
        Self {
            identity: name.clone(),
            name,
            place,
            size: 0,
            version: None,
            modified: None,
            earliest,
            unended_at,
        }
    }

    pub(crate) fn stdin() -> Arc<Self> {
        Arc::new(Self::new("(standard input)".into(), Place::Stdin))
    }

    pub(crate) fn log_key(&self) -> Option<LogKey<'_>> {
        LogKey::parse(&self.identity)
    }

    /// When S3 delivered it, where that is known. A copy on disk has lost its time.
    pub(crate) fn delivered(&self) -> Option<i64> {
        let key = self.log_key().filter(|key| !key.may_be_event_time());
        key.map(|key| key.time).or(self.modified.filter(|_| matches!(self.place, Place::Remote(_))))
    }
}

/// Files that people and their systems leave in log folders.
pub(crate) fn is_clutter(name: &str) -> bool {
    let name = name.to_lowercase();
    let stem = name.split('.').next().unwrap_or_default();
    matches!(stem, "" | "readme" | "license" | "__macosx")
        || matches!(&*name, "thumbs.db" | "desktop.ini" | "_success" | "s3ledger.toml")
}
