//! `expire`.

use anyhow::Result;
use chrono_tz::Tz;

use super::args::StoreName;
use super::printer::print;
use super::{Context, Exit};
use crate::calendar;
use crate::mistake::mistake;
use crate::store::{self, Date, Manifest, Snapshot};
use crate::units::{self, counted};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    store: StoreName,
    /// The first UTC day to keep, or an age such as 400d
    #[arg(long, value_name = "DATE")]
    before: String,
    /// Do it. Without this, it only says what would go
    #[arg(long)]
    yes: bool,
}

fn doomed(manifest: &Manifest, before: Date) -> String {
    let days = || manifest.days.range(..before).map(|(_, day)| day);
    let (records, bytes) =
        (days().map(|day| day.records()).sum::<u64>(), days().map(|day| day.bytes()).sum::<u64>());
    format!(
        "{} before {before} ({}, {})",
        counted(days().count() as u64, "day"),
        counted(records, "record"),
        units::bytes(bytes as f64)
    )
}

pub(super) fn run(context: &Context, args: &Args) -> Result<Exit> {
    let by_age = || calendar::parse_duration(&args.before).ok().map(|age| calendar::now() - age);
    let before = match calendar::parse_day(&args.before, Tz::UTC).map(|day| day.start).or_else(by_age) {
        None => {
            return Err(mistake!(
                "--before: `{}` is not a day like 2026-01-01, or an age like 400d",
                args.before
            ));
        }
        Some(time) if time > calendar::now() => {
            return Err(mistake!("--before lies in the future, and would bar logs that have yet to come"));
        }
        Some(time) => Date::of(time),
    };
    let backend = context.store(args.store.address())?;
    let store = Snapshot::open(backend.clone())?;
    if !args.yes {
        return print(&format!(
            "Would drop {} from {}, for good. Add --yes to do it.\n",
            doomed(&store.manifest, before),
            store.name()
        ));
    }
    let dropped = context.writer(backend)?.run(|writer| {
        let dropped = doomed(&writer.manifest, before);
        store::expire(writer, before).map(|()| dropped)
    })?;
    print(&format!("Dropped {dropped} from {}. No sync will bring them back.\n", store.name()))
}
