//! `usage`, `errors` and `charges`.

use anyhow::Result;

use super::args::{Output, Read};
use super::printer::{LONG_TABLE_ROWS, Printer, table_rows};
use super::reading::Reading;
use super::{Context, Exit, example};
use crate::analysis::{Dimension, Figures, Ledger, Measure, Pricing, Topic, focus, notes};
use crate::output::Format;
use crate::table::{CATALOG, Column};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Group by these columns, such as day,account or prefix:2 or param:x-user. '' gives one row
    #[arg(long, value_name = "DIM,...", value_delimiter = ',')]
    by: Vec<String>,
    #[command(flatten)]
    pub(super) read: Read,
    #[command(flatten)]
    pub(super) output: Output,
}

#[derive(clap::Args)]
pub(super) struct ChargesArgs {
    /// Show the lines behind each figure: usage type, quantity, price, tier and rule
    #[arg(long)]
    pub(super) explain: bool,
    #[command(flatten)]
    pub(super) figures: Args,
}

pub(super) fn help_with_columns(call: &str) -> String {
    let columns: String =
        CATALOG.iter().map(|(name, _, meaning)| format!("  {name:<19} {meaning}\n")).collect();
    format!("Columns, for --by and --where:\n{columns}\n{}", example(call))
}

pub(super) fn run(context: &Context, topic: Topic, args: &Args, explains: bool) -> Result<Exit> {
    let is_priced = topic == Topic::Charges;
    let mut printer = Printer::new(&args.output, context.zone, is_priced && !explains)?;
    let dimensions = match printer.format {
        _ if !args.by.is_empty() => Dimension::parse_all(&args.by)?,
        Format::Focus => Vec::new(),
        _ => Dimension::parse_all(topic.default_dimensions())?,
    };
    let is_itemised = explains || printer.format == Format::Focus;
    let blank = Figures::blank(&dimensions, topic.measures(), context.zone)?;
    // The columns of an itemised result are known only with its rows.
    let checked = if is_itemised { None } else { Some(printer.check(&blank)?) };
    let grouping = Dimension::grouping(&dimensions);
    let reading = Reading::new(context, &args.read, is_priced || grouping.by.iter().any(Column::is_billing))?;
    let inquiry = reading.inquiry();
    let tally = reading.tally(&inquiry, std::slice::from_ref(&grouping), is_priced)?;
    let pricing = Pricing::new(inquiry.rules, &tally.findings);
    let mut remarks = Vec::new();
    if is_priced {
        reading.require_aws(&tally.findings.summary)?;
        remarks =
            [notes(&inquiry, &tally, &pricing, &grouping)?, reading.payer_warnings(&tally.findings)].concat();
    }
    let alarms = if let Some(mut alarms) = checked {
        let figures = Figures::new(
            &tally,
            &pricing,
            &grouping,
            &dimensions,
            &[topic.measures(), &[Measure::Errors]].concat(),
        )?;
        let ranked =
            |top| figures.ranked(topic.measures(), topic.ranked_by(), args.output.sort.as_ref(), top);
        if alarms.is_set() {
            alarms.watch(&ranked(None)?.rows)?;
        }
        printer.write(topic.name(), &ranked(printer.top(table_rows(&dimensions)))?)?;
        alarms
    } else {
        let sheet = match explains {
            true => Ledger::new(&tally, &pricing, &grouping, &dimensions)?.explained()?,
            false => focus(&tally, &pricing, &grouping, &dimensions, inquiry.rules)?,
        };
        printer.write_plain(topic.name(), sheet, LONG_TABLE_ROWS)?
    };
    printer.finish()?;
    Ok(reading.conclude(&tally.findings.summary, &remarks).max(alarms.sound()))
}
