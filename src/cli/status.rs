//! `status`.

use anyhow::Result;
use chrono_tz::Tz;
use polars::df;
use polars::prelude::{DataFrame, IntoLazy, all, col};

use super::args::{Output, Read, StoreName};
use super::printer::Printer;
use super::reading::Reading;
use super::{Context, Exit, console};
use crate::analysis::{Gap, Inquiry, Sheet, gaps};
use crate::calendar::{self, HOUR};
use crate::output::printable;
use crate::store::{DELAY_LIMITS, Date, Day, Manifest, Snapshot, Source};
use crate::units::{self, counted};

const GAPS_SHOWN: usize = 20;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    store: StoreName,
    /// Check every byte of every file
    #[arg(long)]
    verify: bool,
    #[command(flatten)]
    output: Output,
}

fn days(manifest: &Manifest, gaps: &[Gap]) -> Result<DataFrame> {
    let each = |figure: &dyn Fn(&Day) -> u64| {
        manifest.days.values().map(|day| figure(day) as i64).collect::<Vec<_>>()
    };
    let gap_hours = |date: &Date| -> i64 {
        gaps.iter()
            .map(|gap| calendar::overlap(&gap.span, &date.span()))
            .map(|span| (span.end - span.start) / HOUR)
            .sum()
    };
    Ok(df!(
        "day" => manifest.days.keys().map(|date| calendar::date(date.0)).collect::<Vec<_>>(),
        "records" => each(&Day::records),
        "files" => each(&Day::file_count),
        "bytes" => each(&Day::bytes),
        "rejects" => each(&|day| day.rejects),
        "ambiguous" => each(&|day| day.ambiguous),
        "over_a_day_late" => each(&Day::records_over_a_day_late),
        "gap_hours" => manifest.days.keys().map(gap_hours).collect::<Vec<_>>(),
    )?)
}

fn lateness(manifest: &Manifest) -> String {
    let within = |classes: usize| manifest.days.values().flat_map(|day| &day.delays[..classes]).sum::<u64>();
    let known = within(DELAY_LIMITS.len() + 1);
    if known == 0 {
        return "How late logs arrive is unknown: these files' names hold no time of delivery.\n".into();
    }
    let mut text =
        format!("How soon logs arrived, of the {} whose delivery time is known:\n", counted(known, "record"));
    for (class, &limit) in
        DELAY_LIMITS.iter().enumerate().filter(|(class, _)| within(class + 1) > within(*class))
    {
        text += &format!(
            "  within {:<10} {:>8}\n",
            units::duration(limit),
            units::percent(within(class + 1) as f64 / known as f64)
        );
    }
    text + &format!(
        "  the latest after {}\n",
        units::duration(manifest.days.values().map(|day| day.longest_delay).max().unwrap_or(0))
    )
}

fn gap_lines(gaps: &[Gap], zone: Tz) -> String {
    if gaps.is_empty() {
        return "No gaps: no hour is empty in a bucket that is normally busy then.\n".into();
    }
    let mut text = String::from("Gaps, where a bucket that is normally busy has no records:\n");
    for Gap { bucket, span, usual_records } in gaps.iter().take(GAPS_SHOWN) {
        let (start, hours) =
            (calendar::rfc3339(span.start, zone), counted((span.end - span.start) / HOUR, "hour"));
        text += &format!(
            "  {}: {hours} from {start}, usually {}\n",
            printable(bucket),
            counted(*usual_records, "record")
        );
    }
    text.extend((gaps.len() > GAPS_SHOWN).then(|| format!("  and {} more\n", gaps.len() - GAPS_SHOWN)));
    text
}

fn headline(store: &Snapshot, zone: Tz) -> String {
    let manifest = &store.manifest;
    let synced = match manifest.synced_at {
        Some(time) => format!("last synced {}", calendar::rfc3339(time, zone)),
        None => "no sync has finished".into(),
    };
    let expired =
        manifest.expired_before.map(|date| format!("; days before {date} have expired")).unwrap_or_default();
    let days = counted(manifest.days.len() as u64, "day");
    let objects = counted(manifest.object_count(), "log object");
    format!("{}: {days} from {objects}; {synced}{expired}.\n\n", store.name())
}

pub(super) fn run(context: &Context, args: &Args) -> Result<Exit> {
    let mut printer = Printer::new(&args.output, context.zone, false)?;
    let backend = context.store(args.store.address())?;
    let store = Snapshot::open(backend.clone())?;
    let read = Read { sources: vec![Source::At(backend.address())], ..Read::default() };
    let reading = Reading::new(context, &read, false)?;
    let (mut gaps, summary) = gaps(&Inquiry { zone: Tz::UTC, ..reading.inquiry() })?;
    // An unreadable file would pass for a gap.
    let are_gaps_known = summary.failures.is_empty() && summary.records > 0;
    if !are_gaps_known {
        gaps.clear();
    }
    let damaged = if args.verify { store.verify(context.threads)? } else { summary.failures };

    let manifest = &store.manifest;
    printer.text(&headline(&store, context.zone))?;
    let rows = days(manifest, &gaps)?;
    let total = rows.drop("day")?.lazy().select([all().as_expr().sum()]).collect()?;
    let rows = rows.lazy().with_column(col("day").cast(polars::prelude::DataType::Date)).collect()?;
    let alarms =
        printer.write_plain("store", Sheet { total: Some(total), ..Sheet::plain(rows) }, usize::MAX)?;
    if are_gaps_known {
        printer.text(&format!("\n{}\n{}", lateness(manifest), gap_lines(&gaps, context.zone)))?;
    }
    if args.verify && damaged.is_empty() {
        printer.text("\nVerified: every file is whole.\n")?;
    }
    printer.finish()?;
    if args.verify {
        for name in store.strays()? {
            console::warning(&format!(
                "{name} is no part of the store, yet other Parquet readers would count it. If a sync was \
                 cut short, the next one removes it"
            ));
        }
    }
    damaged.iter().for_each(console::failure);
    Ok(alarms.sound().max(if damaged.is_empty() { Exit::Done } else { Exit::Partial }))
}
