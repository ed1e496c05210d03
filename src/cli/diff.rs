//! `diff`.

use anyhow::Result;
use chrono_tz::Tz;

use super::args::{Output, Read, span};
use super::printer::{Printer, TABLE_ROWS};
use super::reading::Reading;
use super::{Context, Exit};
use crate::analysis::{Comparison, Dimension, Inquiry, Note, Pricing, notes, period_before};
use crate::calendar::{self, ALWAYS, DAY, Span};
use crate::mistake::mistake;
use crate::output::Format;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The earlier period: a day, a month, FIRST..LAST, or the start of one as long [default: the period
    /// just before]
    #[arg(long, value_name = "PERIOD")]
    against: Option<String>,
    /// The columns to look for causes in
    #[arg(
        long,
        value_name = "DIM,...",
        value_delimiter = ',',
        default_value = "bucket,principal,remote_ip,prefix,client,operation"
    )]
    by: Vec<String>,
    #[command(flatten)]
    read: Read,
    #[command(flatten)]
    output: Output,
}

fn baseline(text: &str, period: &Span, zone: Tz) -> Result<Span> {
    let bound = |text| span("--against", text, zone);
    let baseline = match text.split_once("..") {
        Some((first, last)) => bound(first)?.start..bound(last)?.end,
        None => {
            let (named, length) = (bound(text)?, period.end - period.start);
            // A day may have 23 or 25 hours, and a month any number of days.
            let is_month = named.end - named.start > 2 * DAY;
            let is_as_long = !named.is_empty() && (named.end - named.start - length).abs() <= calendar::HOUR;
            if is_month || is_as_long { named } else { named.start..named.start + length }
        }
    };
    if baseline.is_empty() {
        Err(mistake!("--against: `{text}` ends before it starts"))
    } else {
        Ok(baseline)
    }
}

pub(super) fn run(context: &Context, args: &Args) -> Result<Exit> {
    let (zone, dimensions) = (context.zone, Dimension::parse_all(&args.by)?);
    let after = args.read.time.period(zone)?;
    if after.start == ALWAYS.start || after.end == ALWAYS.end {
        return Err(mistake!("diff needs a period with both ends: --day, --month, or --from with --to"));
    } else if dimensions.is_empty() {
        return Err(mistake!("--by names no column"));
    }
    let before = args
        .against
        .as_deref()
        .map_or(Ok(period_before(&after, zone)), |text| baseline(text, &after, zone))?;
    Comparison::check(&dimensions, zone)?;
    let mut printer = Printer::new(&args.output, zone, false)?;
    let reading = Reading::new(context, &args.read, true)?;
    let inquiry = Inquiry { period: calendar::hull(&before, &after), ..reading.inquiry() };
    let groupings = Comparison::groupings(&dimensions, [&before, &after]);
    let tally = reading.tally(&inquiry, &groupings, true)?;
    let (pricing, is_priced) =
        (Pricing::new(inquiry.rules, &tally.findings), reading.may_price(&tally.findings.summary));
    let comparison = Comparison::new(&tally, &pricing, &dimensions, [&before, &after], is_priced)?;
    let names = [&before, &after].map(|period| calendar::describe(period, zone));
    let all = comparison.all()?;
    let mut alarms = printer.check(&all.rows)?;
    alarms.watch(&all.rows)?;
    if printer.format == Format::Table {
        printer.text(&format!("{} against {}\n", names[1], names[0]))?;
        for shift in comparison.shifts()? {
            printer.text(&format!("\n{}\n", shift.headline))?;
            if shift.causes.rows.height() > 0 {
                let order = args.output.sort.as_ref().filter(|order| order.is_about(&shift.causes.rows));
                printer.write("diff", &shift.causes.sorted(order)?.top(printer.top(TABLE_ROWS)))?;
            }
        }
    } else {
        printer.write_plain("diff", all, TABLE_ROWS)?;
    }
    printer.finish()?;
    let mut remarks = if is_priced { notes(&inquiry, &tally, &pricing, &groupings[1])? } else { Vec::new() };
    let empty = names.iter().zip(comparison.have_requests()).filter(|(_, has_requests)| !has_requests);
    remarks.extend(empty.map(|(name, _)| Note::warning(format!("The sources hold no request for {name}."))));
    Ok(reading.conclude(&tally.findings.summary, &remarks).max(alarms.sound()))
}
