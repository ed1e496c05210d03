//! `report --out`: the page, and what it says of itself.

use std::collections::BTreeMap;

use anyhow::{Result, bail};
use serde_json::json;

use crate::analysis::report::{Plan, Report};
use crate::analysis::{Inquiry, Note, Pricing, Sheet, Tally, Topic, notes};
use crate::calendar::{self, ALWAYS, DAY, HOUR, Span};
use crate::cli::args::Read;
use crate::cli::presign::Life;
use crate::cli::printer::print;
use crate::cli::reading::Reading;
use crate::cli::{Exit, publish};
use crate::output::Style;
use crate::output::report::{Frame, files};
use crate::store::{Address, DELAY_LIMITS, Source};
use crate::table::Summary;
use crate::threads::block_on;
use crate::units::{self, counted, shell_word, some_of};

/// All but a few records in a million arrive within this time.
const SETTLING: i64 = 2 * DAY;
/// A nightly report covers what the syncs since the last one added.
const RECENT: i64 = 23 * HOUR;

fn flag(name: &str, value: impl ToString) -> String {
    format!("{name} {}", shell_word(&value.to_string()))
}

/// The flags that pick records or change their price.
pub(in crate::cli) fn pricing_flags(read: &Read) -> Vec<String> {
    let billing = &read.billing;
    let mut flags: Vec<_> = read.filters.iter().map(|filter| flag("--where", filter)).collect();
    flags.extend(billing.requester_pays.iter().map(|bucket| flag("--requester-pays", bucket)));
    flags.extend(billing.owner_account.as_ref().map(|account| flag("--owner-account", &account.0)));
    flags.extend(billing.bucket_region.as_ref().map(|region| flag("--bucket-region", region)));
    flags.extend(
        [(read.keep_duplicates, "--keep-duplicates"), (billing.as_aws, "--as-aws")]
            .iter()
            .filter(|(is_set, _)| *is_set)
            .map(|(_, name)| (*name).into()),
    );
    flags
}

/// The arguments that pick the same records on any later day.
fn arguments(reading: &Reading) -> String {
    let (read, context, period) = (reading.args, reading.context, &reading.period);
    let sources = Reading::sources(context, read).into_iter().map(|source| match source {
        Source::Stdin => "-".into(),
        Source::At(address) => shell_word(&address.to_string()),
    });
    let mut words: Vec<String> = sources.collect();
    let described = calendar::describe(period, context.zone);
    if read.time.day.is_some() || read.time.month.is_some() {
        words.push(flag(if read.time.day.is_some() { "--day" } else { "--month" }, described));
    } else {
        let bound = |span: Span| {
            calendar::describe(&span, context.zone).rsplit(' ').next().unwrap_or_default().to_owned()
        };
        words.extend((period.start > ALWAYS.start).then(|| flag("--from", bound(period.start..ALWAYS.end))));
        words.extend((period.end < ALWAYS.end).then(|| flag("--to", bound(ALWAYS.start..period.end))));
    }
    words.extend(pricing_flags(read));
    let paths = [
        ("--ip-ranges", &read.billing.ip_ranges),
        ("--prices", &read.billing.prices),
        ("--config", &context.global.config),
    ];
    words.extend(paths.into_iter().filter_map(|(name, path)| Some(flag(name, path.as_ref()?.display()))));
    words.extend(context.global.tz.map(|zone| flag("--tz", zone)));
    words.extend(context.global.s3.endpoint_url.as_ref().map(|url| flag("--endpoint-url", url)));
    words.join(" ")
}

/// What stores know of late logs: in this period, and in earlier days.
fn late_logs(reading: &Reading, period: &Span) -> (Vec<Note>, serde_json::Value) {
    let (mut added, mut late) = (BTreeMap::new(), 0);
    for manifest in reading.logs.stores.iter().map(|store| &store.manifest) {
        let days =
            manifest.days.iter().filter(|(date, _)| !calendar::overlap(&date.span(), period).is_empty());
        late += days
            .flat_map(|(_, day)| &day.delays[DELAY_LIMITS.partition_point(|&limit| limit <= DAY)..])
            .sum::<u64>();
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
    let notes = match reading.logs.stores.is_empty() {
        true => vec![
            "Late logs count in the day of their requests, if they had arrived when this was made.".into(),
        ],
        false if added.is_empty() => vec![
            format!("{} of this period came over a day late.", counted(late, "record")),
            "The latest syncs added nothing to earlier days.".into(),
        ],
        false => vec![
            format!("{} of this period came over a day late.", counted(late, "record")),
            format!("Late logs in the latest syncs added {}.", some_of(additions)),
        ],
    };
    let facts = added
        .iter()
        .map(|(day, (records, bytes))| json!({ "day": day, "records": records, "bytes_sent": bytes }))
        .collect();
    (notes.into_iter().map(Note::remark).collect(), facts)
}

fn frame<'a>(
    reading: &Reading,
    arguments: &'a str,
    report: &Report,
    summary: &Summary,
    remarks: &[Note],
) -> Frame<'a> {
    let (zone, period) = (reading.context.zone, report.period.clone().unwrap_or(ALWAYS));
    let known_until = reading
        .logs
        .stores
        .iter()
        .map(|store| store.manifest.synced_at.unwrap_or(0))
        .fold(calendar::now(), i64::min);
    let is_provisional = report.period.is_some() && known_until < period.end + SETTLING;
    let unread = some_of(summary.failures.iter().map(|failure| &failure.name));
    let is_empty = report.sections.is_empty() && unread.is_empty();
    let alerts = [
        (!unread.is_empty()).then(|| {
            format!(
                "Partial: {} could not be read, so every figure may be too low.",
                counted(summary.failures.len() as u64, "source")
            )
        }),
        is_provisional.then(|| "Provisional: logs for this period may still be arriving.".into()),
        is_empty.then(|| "The logs hold no record for this period.".into()),
    ];
    let Summary { lines, records, duplicates, rejects, ambiguous, .. } = *summary;
    let counts = format!(
        "{} read: {}, {} dropped, {}, and {} that could be read in another way.",
        counted(lines, "line"),
        counted(records, "record"),
        counted(duplicates, "duplicate"),
        counted(rejects, "reject"),
        units::count(ambiguous)
    );
    let (late, additions) = late_logs(reading, &period);
    let mut trust = vec![remarks[0].clone(), Note::remark(counts)];
    trust.extend((!unread.is_empty()).then(|| Note::warning(format!("Not read in full: {unread}."))));
    trust.extend(late.into_iter().chain(reading.source_notes(summary)).chain(remarks[1..].iter().cloned()));
    trust.push(Note::remark(
        "AWS delivers access logs on a best-effort basis, so a few requests may be missing.".into(),
    ));
    let against =
        report.before.as_ref().map_or("There is no earlier period to compare with".into(), |(before, _)| {
            format!("Against {}", calendar::describe(before, zone))
        });
    let bounds = |span: &Span| json!({ "from": calendar::rfc3339(span.start, zone), "to": calendar::rfc3339(span.end, zone) });
    Frame {
        arguments,
        subtitle: format!("{against}. Times are in {zone}, and costs are estimates in USD."),
        alerts: alerts.into_iter().flatten().collect(),
        trust,
        facts: json!({
            "period": report.period.as_ref().map(bounds),
            "previous_period": report.before.as_ref().map(|(before, _)| bounds(before)),
            "time_zone": zone.name(),
            "provisional": is_provisional,
            "partial": !unread.is_empty(),
            "price_date": reading.terms.rules.prices.date,
            "late_additions": additions,
            "input": { "lines": lines, "records": records, "duplicates": duplicates, "rejects": rejects, "ambiguous": ambiguous, "unread": summary.failures },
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
    let tally = reading.scan(|| Tally::run(&inquiry, &groupings, true), |tally| &tally.findings)?;
    let (summary, pricing) = (&tally.findings.summary, Pricing::new(inquiry.rules, &tally.findings));
    reading.require_aws(summary)?;
    let remarks =
        [notes(&inquiry, &tally, &pricing, &groupings[0])?, reading.payer_warnings(&tally.findings)].concat();
    let exit = reading.conclude(summary, &remarks);
    if exit == Exit::Failed {
        bail!("the report in {out} was left as it was");
    }
    let (report, arguments) = (plan.report(&tally, &pricing)?, arguments(reading));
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
