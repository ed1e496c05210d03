//! `sync`.

use anyhow::Result;

use super::args::{BadInput, Time};
use super::judge::Judge;
use super::{Context, Exit, console};
use crate::mistake::mistake;
use crate::store::{self, Address, Source, SyncPlan, Synced};
use crate::units::counted;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A file, folder, glob, `-`, s3://BUCKET/PREFIX or another store [default: the config's sources]
    #[arg(value_name = "SOURCE")]
    sources: Vec<Source>,
    /// A folder or s3://BUCKET/PREFIX [default: the config's store]
    #[arg(long)]
    store: Option<Address>,
    /// List every key, not only those since a while before the last sync
    #[arg(long)]
    rescan: bool,
    #[arg(long = "where", hide = true)]
    filter: Option<String>,
    #[arg(long, hide = true)]
    keep_duplicates: bool,
    #[command(flatten)]
    time: Time,
    #[command(flatten)]
    pub(super) bad_input: BadInput,
}

impl Args {
    fn logs(&self, context: &Context) -> Result<store::Logs> {
        if self.filter.is_some() {
            return Err(mistake!(
                "sync takes no --where: it stores objects whole, so that the store can replace them. \
                 Filter when you read the store"
            ));
        } else if self.keep_duplicates {
            return Err(mistake!("sync takes no --keep-duplicates: a store holds each record once"));
        }
        context.logs(
            &if self.sources.is_empty() { context.config.sources() } else { self.sources.clone() },
            &self.time,
        )
    }
}

pub(super) fn run(context: &Context, args: &Args) -> Result<Exit> {
    let (period, backend) = (args.time.period(context.zone)?, context.store(args.store.as_ref())?);
    let (logs, judge) = (args.logs(context)?, Judge::new(&args.bad_input)?);
    // A mistyped source must not leave an empty store behind.
    if logs.is_empty() {
        judge.admit(context, &logs, logs.surveyed())?;
    }
    let plan =
        SyncPlan { logs: &logs, period, rescan: args.rescan, threads: context.threads, observer: &judge };
    let synced = match &logs.task {
        Some(task) => task.sync(&plan, &backend, &|| context.writer(backend.clone()))?,
        None => {
            let writer = context.writer(backend.clone())?;
            context
                .console
                .with_progress(&logs.progress, || writer.run(|writer| store::sync(writer, &plan)))?
        }
    };
    conclude(context, &judge, &logs, &backend.address(), &synced)
}

fn conclude(
    context: &Context,
    judge: &Judge,
    logs: &store::Logs,
    store: &Address,
    synced: &Synced,
) -> Result<Exit> {
    judge.finish_rejects()?;
    // With objects that the store knew, a run that could read no new one is still only partial.
    if synced.objects_known == 0 || synced.summary.lines > 0 || synced.summary.failures.is_empty() {
        judge.admit(context, logs, &synced.summary)?;
    }
    let exit = judge.conclude(context, logs, &synced.summary, &[]);
    let added: u64 = synced.added.values().sum();
    let held = synced.summary.records.saturating_sub(synced.expired + added);
    let mut text = format!("Added {} to {store}", counted(added, "record"));
    match (synced.added.keys().next(), synced.added.keys().next_back()) {
        (Some(first), Some(last)) if first == last => text += &format!(", for {first}"),
        (Some(first), Some(last)) => {
            text += &format!(", for {} from {first} to {last}", counted(synced.added.len() as u64, "day"))
        }
        _ => {}
    }
    for (count, noun, fate) in [
        (synced.objects_known, "object", "read before"),
        (held, "record", "already stored"),
        (synced.expired, "record", "of expired days"),
    ] {
        text.extend((count > 0).then(|| format!(". Left out {} {fate}", counted(count, noun))));
    }
    context.console.tell(&(text + "."));
    for (key, count) in [
        ("records_added", added),
        ("records_already_stored", held),
        ("records_expired", synced.expired),
        ("objects_already_read", synced.objects_known),
    ] {
        console::record(key, count.into());
    }
    Ok(exit)
}
