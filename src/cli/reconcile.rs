//! `reconcile`.

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::{Result, bail};

use super::args::{Output, Read};
use super::printer::{Printer, TABLE_ROWS};
use super::reading::Reading;
use super::{Context, Exit, console};
use crate::analysis::bill::{Bill, DateOrder, DecimalMark, Notation};
use crate::analysis::{Grouping, Inquiry, Pricing, Reconciliation, notes};
use crate::calendar;
use crate::mistake::mistake;
use crate::output::Format;
use crate::source::open_decoded;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A Cost and Usage Report (CSV, gzip or Parquet) or an S3 usage report (CSV)
    #[arg(long, value_name = "FILE", required = true, num_args = 1..)]
    bill: Vec<PathBuf>,
    /// How the bill writes dates, where it does not show that itself
    #[arg(long, value_enum)]
    date_order: Option<DateOrder>,
    /// How the bill writes numbers, where it does not show that itself
    #[arg(long, value_enum)]
    decimal_mark: Option<DecimalMark>,
    #[command(flatten)]
    read: Read,
    #[command(flatten)]
    output: Output,
}

fn read_bill(args: &Args) -> Result<Bill> {
    let (mut bill, mut seen) = (Bill::default(), BTreeSet::new());
    for path in args.bill.iter().filter(|path| seen.insert(path.canonicalize().unwrap_or((*path).clone()))) {
        bill.add(
            &path.display().to_string(),
            open_decoded(path)?,
            Notation { dates: args.date_order, numbers: args.decimal_mark },
        )?;
    }
    Ok(bill)
}

pub(super) fn run(context: &Context, args: &Args) -> Result<Exit> {
    let mut printer = Printer::new(&args.output, context.zone, false)?;
    if args.bill.len() > 1 && Reading::sources(context, &args.read).is_empty() {
        return Err(mistake!("--bill takes every name that follows it. Name the SOURCE before it"));
    }
    let (reading, bill) = (Reading::new(context, &args.read, true)?, read_bill(args)?);
    let period =
        bill.span().map(|span| calendar::overlap(&span, &reading.period)).filter(|period| !period.is_empty());
    let Some(period) = period else {
        bail!(
            "the bill has no S3 usage{}",
            if bill.span().is_some() { " in this period" } else { ": no row has the product AmazonS3" }
        )
    };
    let (inquiry, grouping) = (Inquiry { period: period.clone(), ..reading.inquiry() }, Grouping::default());
    let tally = reading.tally(&inquiry, std::slice::from_ref(&grouping), true)?;
    reading.require_aws(&tally.findings.summary)?;
    let pricing = Pricing::new(inquiry.rules, &tally.findings);
    let reconciliation = Reconciliation::new(&bill, &period, &tally, &pricing)?;
    let all = reconciliation.all()?;
    let mut alarms = printer.check(&all.rows)?;
    alarms.watch(&all.rows)?;
    if printer.format == Format::Table {
        printer.text(&format!(
            "The logs beside the bill, for {}, with the largest differences first\n",
            calendar::describe(&period, chrono_tz::UTC)
        ))?;
        printer.write(
            "reconcile",
            &reconciliation.compared()?.sorted(args.output.sort.as_ref())?.top(printer.top(TABLE_ROWS)),
        )?;
        printer.text("\nIn the bill, and in no bucket's log\n")?;
        printer.write("reconcile", &reconciliation.apart()?)?;
        printer.text(&format!("\n{}\n", reconciliation.verdict()))?;
    } else {
        printer.write_plain("reconcile", all, TABLE_ROWS)?;
        context.console.tell(&reconciliation.verdict());
    }
    printer.finish()?;
    if tally.findings.summary.records_in_period == 0 {
        console::warning(&format!(
            "the bill is for {}, and the logs have no record of that time",
            calendar::describe(&period, chrono_tz::UTC)
        ));
    }
    if bill.is_cut_by(&period) {
        console::warning(
            "the period cuts through lines of the bill. They count whole, so the logs seem to explain too \
             little",
        );
    }
    bill.truncations.iter().for_each(|warning| console::error(warning));
    let exit = reading.conclude(&tally.findings.summary, &notes(&inquiry, &tally, &pricing, &grouping)?);
    Ok(exit.max(alarms.sound()).max(if bill.truncations.is_empty() { Exit::Done } else { Exit::Partial }))
}
