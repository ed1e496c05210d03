//! `report`: on the terminal, or as a page with its data.

mod page;

use anyhow::Result;
use polars::df;
use polars::prelude::{Column, DataFrame, PolarsResult, Schema, SchemaExt, col, lit};

use super::args::{Output, Read};
use super::presign::Life;
use super::printer::{Alarms, Printer, table_rows};
use super::reading::Reading;
use super::{Context, Exit};
use crate::analysis::{Dimension, Figures, Grouping, Measure, Note, Pricing, Sheet, Tally, Topic, notes};
use crate::calendar;
use crate::output::Format;
use crate::store::Address;

const ERROR_CODES: &str = "error_codes";
const ERROR_CODES_SHOWN: usize = 10;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Write index.html, report.json, three CSV files and summary.md to a folder or s3://BUCKET/PREFIX/
    #[arg(long, value_name = "DIR", conflicts_with_all = ["by", "format", "output", "sort", "top"])]
    out: Option<Address>,
    /// Group usage, charges and errors by these columns [default: bucket, and payer for charges]
    #[arg(long, value_name = "DIM,...", value_delimiter = ',')]
    by: Vec<String>,
    #[command(flatten)]
    life: Life,
    #[command(flatten)]
    pub(super) read: Read,
    #[command(flatten)]
    pub(super) output: Output,
}

/// One table of the report.
struct Part {
    name: &'static str,
    title: String,
    topic: Topic,
    measures: &'static [Measure],
    dimensions: Vec<Dimension>,
}

fn parts(by: &[String]) -> Result<Vec<Part>> {
    let part = |topic: Topic, title: &str, usual: &[&str]| -> Result<Part> {
        let dimensions = if by.is_empty() { Dimension::parse_all(usual)? } else { Dimension::parse_all(by)? };
        let labels: Vec<_> = dimensions
            .iter()
            .map(|dimension| dimension.label.as_str())
            .filter(|&label| label != "paid_by" || !by.is_empty())
            .collect();
        let title =
            if labels.is_empty() { title.into() } else { format!("{title} by {}", labels.join(", ")) };
        Ok(Part { name: topic.name(), title, topic, measures: topic.measures(), dimensions })
    };
    let dimensions = Dimension::parse_all(&["status", "error_code"])?;
    Ok(vec![
        part(Topic::Usage, "Usage", &["bucket"])?,
        part(Topic::Charges, "Estimated charges", &["payer", "paid_by"])?,
        part(Topic::Errors, "Error rates", &["bucket"])?,
        Part {
            name: ERROR_CODES,
            title: "Top error codes".into(),
            topic: Topic::Errors,
            measures: &[Measure::Requests],
            dimensions,
        },
    ])
}

/// The rows of several tables as one, with a column that names each row's table.
fn joined<'a>(tables: impl Iterator<Item = (&'a str, &'a Sheet)> + Clone) -> Result<Sheet> {
    let mut schema = Schema::default();
    tables.clone().for_each(|(_, sheet)| schema.extend(sheet.rows.schema().iter_fields().take(sheet.keys)));
    let keys = schema.len() + 1;
    tables.clone().for_each(|(_, sheet)| schema.extend(sheet.rows.schema().iter_fields()));
    let padded = tables.map(|(name, Sheet { rows, .. })| {
        let mut section = df!("section" => vec![name; rows.height()])?;
        section.hstack_mut(&in_schema(rows, &schema))?;
        Ok(section)
    });
    let rows = padded.reduce(|all: PolarsResult<DataFrame>, more| all?.vstack(&more?)).transpose()?;
    Ok(Sheet { rows: rows.unwrap_or_default(), keys, ..Sheet::default() })
}

/// The schema's columns, with NULLs in those that the rows lack.
fn in_schema(rows: &DataFrame, schema: &Schema) -> Vec<Column> {
    let columns = schema.iter().map(|(name, kind)| {
        rows.column(name).cloned().unwrap_or_else(|_| Column::full_null(name.clone(), rows.height(), kind))
    });
    columns.collect()
}

/// The columns of the joined table, and those that the rows of each part fill.
fn blank(parts: &[Part], zone: chrono_tz::Tz) -> Result<(DataFrame, Vec<Schema>)> {
    let sheets =
        parts.iter().map(|part| Figures::blank(&part.dimensions, part.measures, zone).map(Sheet::plain));
    let sheets = sheets.collect::<Result<Vec<_>>>()?;
    let tables = parts.iter().map(|part| part.name).zip(&sheets);
    let filled = tables.clone().map(|table| Ok((**joined([table].into_iter())?.rows.schema()).clone()));
    Ok((joined(tables)?.rows, filled.collect::<Result<_>>()?))
}

impl Part {
    fn grouping(&self) -> Grouping {
        Dimension::grouping(&self.dimensions)
    }

    fn sheet(&self, tally: &Tally, pricing: &Pricing, output: &Output, top: Option<usize>) -> Result<Sheet> {
        let mut figures = Figures::new(
            tally,
            pricing,
            &self.grouping(),
            &self.dimensions,
            &[self.measures, &[Measure::Errors]].concat(),
        )?;
        if self.name == ERROR_CODES {
            figures = figures.filtered(col(Measure::Errors.name()).gt(lit(0)))?;
        }
        let blank = Figures::blank(&self.dimensions, self.measures, chrono_tz::UTC)?;
        figures.ranked(
            self.measures,
            self.topic.ranked_by(),
            output.sort.as_ref().filter(|order| order.is_about(&blank)),
            top,
        )
    }
}

pub(super) fn run(context: &Context, args: &Args) -> Result<Exit> {
    let parts = parts(&args.by)?;
    let printer = Printer::new(&args.output, context.zone, false)?;
    let (blank, filled) = blank(&parts, context.zone)?;
    let mut alarms = printer.check(&blank)?;
    alarms.check_tables(blank.schema(), &filled)?;
    let reading = Reading::new(context, &args.read, true)?;
    let exit = match &args.out {
        None => print(&reading, parts, &args.output, printer, &mut alarms)?,
        Some(out) => {
            let (exit, exports) = page::run(&reading, out, &args.life, printer.style)?;
            let rows = joined(exports.iter().map(|(topic, sheet)| (topic.name(), sheet)))?.rows;
            alarms.watch(&DataFrame::new(rows.height(), in_schema(&rows, blank.schema()))?)?;
            exit
        }
    };
    Ok(exit.max(alarms.sound()))
}

fn print(
    reading: &Reading,
    mut parts: Vec<Part>,
    output: &Output,
    mut printer: Printer,
    alarms: &mut Alarms,
) -> Result<Exit> {
    let (inquiry, groupings) = (reading.inquiry(), parts.iter().map(Part::grouping).collect::<Vec<_>>());
    let tally = reading.tally(&inquiry, &groupings, true)?;
    let (summary, pricing) = (&tally.findings.summary, Pricing::new(inquiry.rules, &tally.findings));
    let mut remarks =
        [notes(&inquiry, &tally, &pricing, &groupings[0])?, reading.payer_warnings(&tally.findings)].concat();
    if let Err(refusal) = reading.require_aws(summary) {
        if alarms.is_set() {
            return Err(refusal);
        }
        parts.retain(|part| part.topic != Topic::Charges);
        remarks = vec![Note::remark(format!("No charges are shown: {refusal}."))];
    }
    let sheets = |top: &dyn Fn(&Part) -> Option<usize>| {
        parts.iter().map(|part| part.sheet(&tally, &pricing, output, top(part))).collect::<Result<Vec<_>>>()
    };
    if alarms.is_set() {
        let whole = sheets(&|_| None)?;
        alarms.watch(&joined(parts.iter().map(|part| part.name).zip(&whole))?.rows)?;
    }
    let shown = sheets(&|part| {
        printer.top(if part.name == ERROR_CODES { ERROR_CODES_SHOWN } else { table_rows(&part.dimensions) })
    })?;
    if matches!(printer.format, Format::Table | Format::Prometheus) {
        let time = |time| calendar::rfc3339(time, reading.context.zone);
        printer.text(&match summary.extent {
            Some((first, last)) => format!("Records from {} to {}\n", time(first), time(last)),
            None => "No records\n".into(),
        })?;
        for (part, sheet) in parts.iter().zip(&shown) {
            printer.text(&format!("\n{}\n", part.title))?;
            printer.write(part.name, sheet)?;
        }
    } else {
        printer.write("report", &joined(parts.iter().map(|part| part.name).zip(&shown))?)?;
    }
    printer.finish()?;
    Ok(reading.conclude(summary, &remarks))
}
