//! Dividing a job among tasks.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use anyhow::Result;
use serde_json::json;

use super::{Job, Piece, Reply, Task};
use crate::calendar::{self, DAY};
use crate::mistake::mistake;
use crate::source::{Object, Place};
use crate::store::Logs;
use crate::table::Scan;
use crate::threads::block_on;

/// A request takes about as long as reading this much more.
const BYTES_PER_REQUEST: u64 = 32 << 10;

impl Task {
    pub(super) fn blank_job(&self, logs: &Logs) -> Result<Job> {
        if logs.local.iter().any(|object| object.version.is_none()) {
            return Err(mistake!("a Spark job cannot read standard input or a pipe"));
        }
        Ok(Job {
            started: calendar::now(),
            is_all_remote: logs.is_all_remote(),
            version: env!("CARGO_PKG_VERSION").into(),
            config: self.config,
            scratch: self.scratch.backend.address(),
            source_store: None,
            reads_s3: !logs.prefixes.is_empty(),
            slice_seconds: DAY,
            listed: logs.surveyed.clone(),
            epoch: 0,
            objects_known: 0,
            latest_keys: Default::default(),
        })
    }

    /// Gives each task a run of neighbouring objects, whose records then fall in few slices.
    pub(super) fn divide(
        &self,
        mut job: Job,
        objects: &[Arc<Object>],
        slots: u64,
        task_bytes: u64,
    ) -> Result<Reply> {
        let mut bytes_by_day: HashMap<_, u64> = HashMap::new();
        for object in objects {
            *bytes_by_day.entry(object.log_key().map(|key| calendar::day_number(key.time))).or_default() +=
                object.size;
        }
        let weight = |object: &Object| {
            object.size + if matches!(object.place, Place::Remote(_)) { BYTES_PER_REQUEST } else { 0 }
        };
        let share = objects
            .iter()
            .map(|object| weight(object))
            .sum::<u64>()
            .div_ceil(slots.max(1))
            .clamp(1, task_bytes.max(1));
        // A slice divides a day, so that a store's file never spans two.
        let slices = bytes_by_day.values().max().map_or(1, |bytes| bytes.div_ceil(share).max(1)) as i64;
        job.slice_seconds = (slices..DAY).find(|count| DAY % count == 0).map_or(1, |count| DAY / count);
        let mut filled = 0;
        let runs = objects.split_inclusive(|object| {
            filled = filled % share + weight(object);
            filled >= share
        });
        let tasks = runs
            .map(|run| self.put(&run.iter().map(Arc::as_ref).collect::<Vec<_>>()))
            .collect::<Result<Vec<_>>>()?;
        Ok(Reply(json!({ "job": job, "tasks": tasks, "pieces": [] })))
    }

    pub(super) fn plan_scan(&self, logs: &Logs, scan: &Scan, slots: u64, task_bytes: u64) -> Result<Reply> {
        let mut job = self.blank_job(logs)?;
        if let [store, others @ ..] = &logs.stores[..] {
            if !(others.is_empty() && logs.local.is_empty() && logs.prefixes.is_empty()) {
                return Err(mistake!(
                    "a Spark job reads raw logs or one store, and no mix. Sync the rest into the store first"
                ));
            }
            // A store holds no record twice, so any task can take any file.
            let files = store.manifest.files().filter(|file| file.overlaps(&scan.reach));
            let pieces: Vec<_> =
                files.zip(0..).map(|(file, slice)| Piece { slice, file: file.clone() }).collect();
            job.source_store = Some(store.backend.address());
            job.listed.forms.note_store(&store.manifest.forms);
            return Ok(Reply(json!({ "job": job, "tasks": [], "pieces": pieces })));
        }
        let (mut objects, mut named) = (logs.local.clone(), HashSet::new());
        for mut lister in logs.listers(scan) {
            while let Some(page) = block_on(lister.next_page()) {
                objects.extend(page.into_iter().filter(|object| named.insert(object.name.clone())));
            }
            job.listed.merge(lister.finish().into());
        }
        self.divide(job, &objects, slots, task_bytes)
    }
}
