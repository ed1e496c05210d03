//! The steps of a job that ends in sums.

use std::io::Cursor;

use anyhow::Result;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use polars::prelude::{DataFrame, ParquetReader, ParquetWriter, SerReader};
use serde_json::json;

use super::shuffle::absorb_reduced;
use super::{Order, Reply, Task};
use crate::store::Logs;
use crate::table::{Findings, Scan, Sink};

/// A sink whose sums can move to another process.
pub(crate) trait Partial: Sink {
    fn take(&self) -> Result<Vec<DataFrame>>;

    /// `numbers` says what the other process's kinds of traffic are called here.
    fn add(&self, sums: Vec<DataFrame>, numbers: &[i64]) -> Result<()>;
}

fn pack(mut sums: DataFrame) -> Result<String> {
    let mut bytes = Vec::new();
    ParquetWriter::new(&mut bytes).finish(&mut sums)?;
    Ok(BASE64_STANDARD.encode(bytes))
}

fn unpack(text: &String) -> Result<DataFrame> {
    Ok(ParquetReader::new(Cursor::new(BASE64_STANDARD.decode(text)?)).finish()?)
}

impl Task {
    /// Stands in for a scan. Only the last step returns; the others end in their [`Reply`].
    pub(crate) fn run(&self, logs: &Logs, scan: &Scan, sink: &impl Partial) -> Result<Findings> {
        let reply = match &self.order {
            Order::Plan { slots, task_bytes, .. } => self.plan_scan(logs, scan, *slots, *task_bytes)?,
            Order::Map { job, objects } => self.map(job, objects, scan, sink)?,
            Order::Reduce { job, pieces } => {
                let findings = self.gather(job, pieces, scan, sink)?;
                let sums = sink.take()?.into_iter().map(pack).collect::<Result<Vec<_>>>()?;
                Reply(json!({ "result": self.put(&(findings, sums))? }))
            }
            Order::Finish { job, mapped, reduced } => {
                let (mut all, _) = self.merge_mapped(mapped, &logs.progress, sink)?;
                all.summary.merge(job.listed.clone());
                logs.stores.iter().for_each(|store| all.evidence.merge(&store.manifest.evidence));
                for blob in reduced {
                    let (findings, sums): (Findings, Vec<String>) = self.get(blob)?;
                    sink.add(
                        sums.iter().map(unpack).collect::<Result<_>>()?,
                        &absorb_reduced(&mut all, findings)?,
                    )?;
                }
                return Ok(all);
            }
            Order::Clean { .. } => self.clean()?,
        };
        Err(reply.into())
    }
}
