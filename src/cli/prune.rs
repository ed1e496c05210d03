//! `prune`.

use anyhow::{Result, bail};

use super::printer::print;
use super::{Context, Exit, console};
use crate::calendar::{self, parse_duration};
use crate::output::printable;
use crate::s3::Location;
use crate::source::Place;
use crate::store::{self, Address, Snapshot};
use crate::threads::block_on;
use crate::units::{self, counted};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The raw logs
    #[arg(value_name = "s3://BUCKET/PREFIX")]
    prefix: Location,
    /// The store that holds them [default: the config's store]
    #[arg(long)]
    store: Option<Address>,
    /// By the time in the key, such as 30d
    #[arg(long, value_name = "AGE", value_parser = parse_duration)]
    older_than: i64,
    /// Do it. Without this, it only lists the objects
    #[arg(long)]
    yes: bool,
}

pub(super) fn run(context: &Context, args: &Args) -> Result<Exit> {
    let (store, client) = (Snapshot::open(context.store(args.store.as_ref())?)?, context.client()?);
    let damaged = store.verify(context.threads)?;
    if !damaged.is_empty() {
        damaged.iter().for_each(console::failure);
        bail!("the store is damaged, so nothing was deleted");
    }
    let mut doomed = Vec::new();
    for (object, reason) in store::prunable(&store, &client, &args.prefix, calendar::now() - args.older_than)?
    {
        match (&object.place, reason) {
            (Place::Remote(location), None) => doomed.push((location.key.clone(), object.size)),
            (_, reason) => {
                context.console.note(&format!("Kept {}: {}.", object.name, reason.unwrap_or_default()))
            }
        }
    }
    let keys: Vec<_> = doomed.iter().map(|(key, _)| key.clone()).collect();
    let failures = if args.yes { block_on(client.delete(&args.prefix.bucket, &keys)) } else { Vec::new() };
    let failed: std::collections::HashSet<_> = failures.iter().map(|(key, _)| key).collect();
    doomed.retain(|(key, _)| !failed.contains(key));
    print(
        &doomed
            .iter()
            .map(|(key, _)| format!("{}\n", printable(&args.prefix.with_key(key).to_string())))
            .collect::<String>(),
    )?;
    failures.iter().for_each(|(key, cause)| {
        console::error(&format!("{} was not deleted: {cause}", args.prefix.with_key(key)))
    });
    let (count, size) = (
        counted(doomed.len() as u64, "object"),
        units::bytes(doomed.iter().map(|(_, size)| *size as f64).sum()),
    );
    context.console.tell(&match args.yes {
        true => format!("Deleted {count} ({size})."),
        false => format!("Would delete {count} ({size}). Add --yes to do it."),
    });
    Ok(if failures.is_empty() { Exit::Done } else { Exit::Failed })
}
