//! Batches to Parquet and back, exactly once. It knows nothing of reports.
//!
//! Files never change. A commit writes new ones, then replaces the manifest in one step, then
//! removes what the manifest no longer names. docs/store.md describes the format.

mod backend;
mod bucket;
mod compact;
mod disk;
mod expire;
mod flaws;
mod flusher;
mod grown;
mod held;
mod ledger;
mod logs;
mod manifest;
mod parquet_pages;
mod parquet_reader;
mod parquet_writer;
mod prune;
mod round;
mod selection;
mod snapshot;
pub(crate) mod spread;
mod sync;
mod writer;

#[cfg(test)]
mod crashes;

pub(crate) use backend::{Address, Backend};
pub(crate) use disk::is_part_of_store;
pub(crate) use expire::expire;
pub(crate) use logs::{Logs, Source};
pub(crate) use manifest::{DELAY_LIMITS, Date, Day, Manifest};
pub(crate) use prune::prunable;
pub(crate) use snapshot::Snapshot;
pub(crate) use sync::{SyncPlan, Synced, sync};
pub(crate) use writer::Writer;
