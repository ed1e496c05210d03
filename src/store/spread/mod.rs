//! One scan or sync, spread over many processes. Spark only carries orders and replies.
//!
//! 1. **Plan**, on the driver, divides the objects among tasks.
//! 2. **Map** parses a task's objects, and writes the needed columns to scratch by slice of time.
//! 3. **Reduce** reads all pieces of some slices. Copies of a line share a time, and so meet here.
//! 4. **Finish**, on the driver, merges the sums or commits the files.
//!
//! Every file has a random name, and counts only if a reply names it. So a task can run twice.

mod plan;
mod shuffle;
mod sums;
mod sync;

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Result, bail};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::manifest::{Blob, DataFile};
use super::writer::Files;
use super::{Address, Backend};
use crate::s3::Client;
use crate::table::Summary;
pub(crate) use sums::Partial;

/// What every step after the plan knows.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Job {
    pub(crate) started: i64,
    pub(super) is_all_remote: bool,
    version: String,
    config: u64,
    scratch: Address,
    /// The store whose files are the pieces, if there is no map.
    source_store: Option<Address>,
    reads_s3: bool,
    slice_seconds: i64,
    /// What the listing showed.
    listed: Summary,
    /// For a sync: its epoch, the objects that it passed by, and each stream's latest key.
    epoch: u64,
    objects_known: u64,
    latest_keys: BTreeMap<String, i64>,
}

/// Records of one slice of time.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Piece {
    slice: i64,
    file: DataFile,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(tag = "step", rename_all = "lowercase")]
pub(crate) enum Order {
    Plan {
        scratch: String,
        slots: u64,
        task_bytes: u64,
    },
    /// `objects` is a list in scratch.
    Map {
        job: Job,
        objects: Blob,
    },
    Reduce {
        job: Job,
        pieces: Vec<Piece>,
    },
    Finish {
        job: Job,
        mapped: Vec<Blob>,
        reduced: Vec<Blob>,
    },
    Clean {
        job: Job,
    },
}

/// A step's answer in JSON. It travels up as an error, since the command must not go on.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Reply(serde_json::Value);

pub(crate) struct Task {
    order: Order,
    config: u64,
    scratch: Files,
    /// Where the pieces are.
    pieces: Arc<dyn Backend>,
    client: Option<Arc<Client>>,
}

impl Order {
    pub(crate) fn job(&self) -> Option<&Job> {
        match self {
            Self::Plan { .. } => None,
            Self::Map { job, .. }
            | Self::Reduce { job, .. }
            | Self::Finish { job, .. }
            | Self::Clean { job } => Some(job),
        }
    }

    /// Whether the step has no need of the sources.
    pub(crate) fn is_for_executor(&self) -> bool {
        !matches!(self, Self::Plan { .. } | Self::Finish { .. })
    }
}

impl Task {
    pub(crate) fn new(order: Order, config: u64, connect: &dyn Fn() -> Result<Arc<Client>>) -> Result<Self> {
        let scratch = match &order {
            Order::Plan { scratch, .. } => {
                let folder = format!(
                    "{}/s3ledger-job-{}",
                    scratch.trim_end_matches('/'),
                    super::writer::random_name()
                );
                folder.parse().map_err(anyhow::Error::msg)?
            }
            Order::Map { job, .. }
            | Order::Reduce { job, .. }
            | Order::Finish { job, .. }
            | Order::Clean { job } => job.scratch.clone(),
        };
        match order.job() {
            Some(job) if job.version != env!("CARGO_PKG_VERSION") => {
                bail!("the driver has s3ledger {}, and this executor has another", job.version)
            }
            Some(job) if job.config != config => {
                bail!("this executor has another config than the driver. Ship the driver's with --files")
            }
            _ => {}
        }
        let backend = scratch.backend(connect)?;
        let pieces = order
            .job()
            .and_then(|job| job.source_store.as_ref())
            .map_or(Ok(backend.clone()), |store| store.backend(connect))?;
        let client = order.job().filter(|job| job.reads_s3).map(|_| connect()).transpose()?;
        Ok(Self { order, config, scratch: Files { backend, epoch: 0 }, pieces, client })
    }

    pub(super) fn job(&self) -> Option<&Job> {
        self.order.job()
    }

    /// Puts a value in scratch. Spark then carries only its name.
    fn put(&self, value: &impl Serialize) -> Result<Blob> {
        self.scratch.publish_blob(&zstd::encode_all(&serde_json::to_vec(value)?[..], 1)?, "state", "json.zst")
    }

    fn get<T: DeserializeOwned>(&self, blob: &Blob) -> Result<T> {
        Ok(serde_json::from_slice(&zstd::decode_all(&blob.read(&*self.scratch.backend)?[..])?)?)
    }

    fn clean(&self) -> Result<Reply> {
        let backend = &self.scratch.backend;
        match backend.address() {
            Address::Disk(folder) if folder.exists() => std::fs::remove_dir_all(folder)?,
            _ => backend.remove(&[backend.list("logs")?, backend.list("state")?].concat())?,
        }
        Ok(Reply(serde_json::json!({})))
    }
}
