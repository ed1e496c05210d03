//! `report --out`: the page, and what it says of itself.

use std::collections::BTreeMap;

use anyhow::{Result, bail};
use serde_json::json;

use crate::analysis::report::{Plan, Report};
use crate::analysis::{Inquiry, Note, Pricing, Sheet, Topic, notes};
use crate::calendar::{self, ALWAYS, DAY, HOUR, Span};
use crate::cli::presign::Life;
use crate::cli::printer::print;
use crate::cli::reading::Reading;
use crate::cli::{Exit, publish, replay};
use crate::output::Style;
use crate::output::report::{Frame, files};
use crate::store::{Address, Day};
use crate::table::Summary;
use crate::threads::block_on;
use crate::units::{self, counted, some_of};

/// All but a few records in a million arrive within this time.
const SETTLING: i64 = 2 * DAY;
/// A nightly report covers what the syncs since the last one added.
const RECENT: i64 = 23 * HOUR;

/// What stores know of late logs: in this period, and in earlier days.
fn late_logs(reading: &Reading, period: &Span) -> (Vec<Note>, serde_json::Value) {
    let (mut added, mut late) = (BTreeMap::new(), 0);
    for manifest in reading.logs.stores.iter().map(|store| &store.manifest) {
        late += manifest.days_in(period).map(Day::records_over_a_day_late).sum::<u64>();
        let since = manifest.synced_at.unwrap_or(0) - RECENT;
        for addition in manifest
            .additions
            .iter()
            .filter(|addition| addition.at > since && addition.day.span().end <= period.start)
        {
            let (records, bytes): &mut (u64, i64) = added.entry(addition.day).or_default();
            (*records, *bytes) = (*records + addition.records, bytes.saturating_add(addition.bytes_sent));
        }
    }
    let additions = added.iter().rev().map(|(day, (records, bytes))| {
        format!("{} ({}) to {day}", counted(*records, "record"), units::bytes(*bytes as f64))
    });
    let in_period = format!("{} of this period came over a day late.", counted(late, "record"));
    let notes = if reading.logs.stores.is_empty() {
        vec!["Late logs count in the day of their requests, if they had arrived when this was made.".into()]
    } else if added.is_empty() {
        vec![in_period, "The latest syncs added nothing to earlier days.".into()]
    } else {
        vec![in_period, format!("Late logs in the latest syncs added {}.", some_of(additions))]
    };
    let facts = added
        .iter()
        .map(|(day, (records, bytes))| json!({ "day": day, "records": records, "bytes_sent": bytes }))
        .collect();
    (notes.into_iter().map(Note::remark).collect(), facts)
}

/// What the page says above its figures.
fn alerts(report: &Report, summary: &Summary, is_provisional: bool) -> Vec<String> {
    let mut alerts = Vec::new();
    if !summary.failures.is_empty() {
        let unread = counted(summary.failures.len() as u64, "source");
        alerts.push(format!("Partial: {unread} could not be read, so every figure may be too low."));
    }
    if is_provisional {
        alerts.push("Provisional: logs for this period may still be arriving.".into());
    }
    if report.sections.is_empty() && summary.failures.is_empty() {
        alerts.push("The logs hold no record for this period.".into());
    }
    alerts
}

/// `summary.md` quotes the first two: the basis of the charges, and the counts.
fn trust(reading: &Reading, summary: &Summary, remarks: &[Note], late: Vec<Note>) -> Vec<Note> {
    let counts = format!(
        "{} read: {}, {} dropped, {}, and {} that could be read in another way.",
        counted(summary.lines, "line"),
        counted(summary.records, "record"),
        counted(summary.duplicates, "duplicate"),
        counted(summary.rejects, "reject"),
        units::count(summary.ambiguous)
    );
    let mut trust = vec![remarks[0].clone(), Note::remark(counts)];
    if !summary.failures.is_empty() {
        let unread = some_of(summary.failures.iter().map(|failure| &failure.name));
        trust.push(Note::warning(format!("Not read in full: {unread}.")));
    }
    trust.extend(late);
    trust.extend(reading.source_notes(summary));
    trust.extend_from_slice(&remarks[1..]);
    trust.push(Note::remark(
        "AWS delivers access logs on a best-effort basis, so a few requests may be missing.".into(),
    ));
    trust
}

fn frame<'a>(
    reading: &Reading,
    arguments: &'a str,
    report: &Report,
    summary: &Summary,
    remarks: &[Note],
) -> Frame<'a> {
    let (zone, period) = (reading.context.zone, report.period.clone().unwrap_or(ALWAYS));
    let syncs = reading.logs.stores.iter().map(|store| store.manifest.synced_at.unwrap_or(0));
    let known_until = syncs.fold(calendar::now(), i64::min);
    let is_provisional = report.period.is_some() && known_until < period.end + SETTLING;
    let (late, additions) = late_logs(reading, &period);
    let against = match &report.before {
        Some((before, _)) => format!("Against {}", calendar::describe(before, zone)),
        None => "There is no earlier period to compare with".into(),
    };
    let shown = |time| calendar::rfc3339(time, zone);
    let bounds = |span: &Span| json!({ "from": shown(span.start), "to": shown(span.end) });
    Frame {
        arguments,
        subtitle: format!("{against}. Times are in {zone}, and costs are estimates in USD."),
        alerts: alerts(report, summary, is_provisional),
        trust: trust(reading, summary, remarks, late),
        facts: json!({
            "period": report.period.as_ref().map(bounds),
            "previous_period": report.before.as_ref().map(|(before, _)| bounds(before)),
            "time_zone": zone.name(),
            "provisional": is_provisional,
            "partial": !summary.failures.is_empty(),
            "price_date": reading.terms.rules.prices.date,
            "late_additions": additions,
            "input": {
                "lines": summary.lines,
                "records": summary.records,
                "duplicates": summary.duplicates,
                "rejects": summary.rejects,
                "ambiguous": summary.ambiguous,
                "unread": summary.failures,
            },
        }),
    }
}

/// Writes the report, and gives the rows that `--fail-if` looks at.
pub(super) fn run(
    reading: &Reading,
    out: &Address,
    life: &Life,
    style: Style,
) -> Result<(Exit, Vec<(Topic, Sheet)>)> {
    let context = reading.context;
    life.check(context)?;
    let plan = Plan::new(&reading.period, context.zone);
    let (inquiry, groupings) =
        (Inquiry { period: plan.scanned_period(), ..reading.inquiry() }, plan.groupings()?);
    let tally = reading.tally(&inquiry, &groupings, true)?;
    let (summary, pricing) = (&tally.findings.summary, Pricing::new(inquiry.rules, &tally.findings));
    reading.require_aws(summary)?;
    let remarks =
        [notes(&inquiry, &tally, &pricing, &groupings[0])?, reading.payer_warnings(&tally.findings)].concat();
    let exit = reading.conclude(summary, &remarks);
    if exit == Exit::Failed {
        bail!("the report in {out} was left as it was");
    }
    let (report, arguments) = (plan.report(&tally, &pricing)?, replay::arguments(reading));
    let files = files(
        &report,
        &frame(reading, &arguments, &report, summary, &remarks),
        Style { is_terminal: false, ..style },
    )?;
    let page = match out {
        Address::Disk(folder) => {
            publish::to_folder(&files, folder).map(|()| folder.join("index.html").display().to_string())?
        }
        Address::Bucket(folder) => {
            block_on(publish::to_bucket(&files, &context.client()?, folder))?;
            life.link(context, &folder.child("index.html"))?
        }
    };
    if !context.global.quiet || matches!(out, Address::Bucket(_)) {
        print(&format!("{page}\n"))?;
    }
    Ok((exit, report.exports))
}
