//! The steps of a job that ends in a commit.

use std::sync::Arc;

use anyhow::Result;
use serde_json::json;

use super::shuffle::absorb_reduced;
use super::{Job, Order, Reply, Task};
use crate::billing::{PriceList, Rules};
use crate::calendar::ALWAYS;
use crate::mistake::mistake;
use crate::store::held::Held;
use crate::store::manifest::Blob;
use crate::store::round::{Gain, Round};
use crate::store::sync::{Session, scan_for_store};
use crate::store::writer::Files;
use crate::store::{Backend, Date, SyncPlan, Synced, Writer};
use crate::table::Findings;

impl Task {
    /// Stands in for a sync. Only the last step returns; the others end in their [`Reply`].
    pub(crate) fn sync(
        &self,
        plan: &SyncPlan,
        store: &Arc<dyn Backend>,
        claim: &dyn Fn() -> Result<Writer>,
    ) -> Result<Synced> {
        let rules = Rules::with_prices(PriceList::built_in());
        let files = |job: &Job| Files { backend: store.clone(), epoch: job.epoch };
        let reply = match &self.order {
            Order::Plan { slots, task_bytes, .. } => {
                if !plan.logs.stores.is_empty() {
                    return Err(mistake!(
                        "a Spark job syncs raw logs. `s3ledger sync` can add one store to another"
                    ));
                }
                let job = self.blank_job(plan.logs)?;
                claim()?.run(|writer| self.plan_sync(job, writer, plan, *slots, *task_bytes))?
            }
            Order::Map { job, objects } => {
                let kept = files(job).current()?.0.keeps_from()..ALWAYS.end;
                self.map(job, objects, &scan_for_store(kept, &rules, 1), plan.observer)?
            }
            Order::Reduce { job, pieces } => {
                let (files, held) = (files(job), Held::default());
                let (manifest, _) = files.current()?;
                let round = Round::new(&files, &manifest, &held, plan.observer);
                let findings = self.gather(job, pieces, &scan_for_store(ALWAYS, &rules, 1), &round)?;
                Reply(json!({ "result": self.put(&(findings, round.finish()?.0))? }))
            }
            Order::Finish { job, mapped, reduced } => {
                return Writer::resume(store.clone(), job.epoch)?
                    .run(|writer| self.finish_sync(job, writer, plan, mapped, reduced));
            }
            Order::Clean { job } => {
                // A job that failed leaves files that no commit names. After a later writer, they are gone.
                if let Ok(writer) = Writer::resume(store.clone(), job.epoch) {
                    writer.run(Writer::commit)?;
                }
                self.clean()?
            }
        };
        Err(reply.into())
    }

    fn plan_sync(
        &self,
        job: Job,
        writer: &mut Writer,
        plan: &SyncPlan,
        slots: u64,
        task_bytes: u64,
    ) -> Result<Reply> {
        let mut session = Session::new(writer, plan);
        session.choose(&mut |_| Ok(()))?;
        // Choosing can take the half lines of grown files out.
        session.writer.commit()?;
        let Session { writer, synced, latest_keys, waiting, .. } = session;
        let job = Job {
            epoch: writer.files.epoch,
            listed: synced.summary,
            objects_known: synced.objects_known,
            latest_keys,
            ..job
        };
        self.divide(job, &waiting, slots, task_bytes)
    }

    fn finish_sync(
        &self,
        job: &Job,
        writer: &mut Writer,
        plan: &SyncPlan,
        mapped: &[Blob],
        reduced: &[Blob],
    ) -> Result<Synced> {
        let held = Held::default();
        let round = Round::new(&writer.files, &writer.manifest, &held, plan.observer);
        let (mut all, objects) = self.merge_mapped(mapped, &plan.logs.progress, &round)?;
        let (mut gains, flaws) = round.finish()?;
        for blob in reduced {
            let (findings, more): (Findings, Vec<(Date, Gain)>) = self.get(blob)?;
            absorb_reduced(&mut all, findings)?;
            gains.extend(more);
        }
        let mut session = Session::new(writer, plan);
        (session.synced.summary, session.synced.objects_known) = (job.listed.clone(), job.objects_known);
        session.latest_keys.clone_from(&job.latest_keys);
        session.settle(all, &objects, gains, flaws)?;
        session.finish()
    }
}
