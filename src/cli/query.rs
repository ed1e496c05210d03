//! `query`.

use std::path::Path;

use anyhow::Result;
use polars::prelude::DataFrame;

use super::args::{Output, Read};
use super::printer::Printer;
use super::reading::Reading;
use super::{Context, Exit, example, queries};
use crate::analysis::sql::{Condition, FUNCTIONS, Statement};
use crate::analysis::{Sheet, run_query};
use crate::mistake::mistake;
use crate::output::RowWriter;
use crate::source::read_text;
use crate::table::{Column, Stop};

const TABLE_ROWS: usize = 100;

#[derive(clap::Args)]
pub(super) struct Args {
    /// SQL, a name from `s3ledger queries`, or a .sql file
    #[arg(value_name = "SQL|NAME|FILE.sql", allow_hyphen_values = true)]
    query: String,
    /// A value for $NAME in the query
    #[arg(long = "param", value_name = "NAME=VALUE", value_parser = parameter)]
    parameters: Vec<(String, String)>,
    /// The most memory that the rows of a query may take, such as 8G [default: a third of the machine's]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    max_memory: Option<u64>,
    #[command(flatten)]
    read: Read,
    #[command(flatten)]
    output: Output,
}

pub(super) fn help() -> String {
    let usages = FUNCTIONS.iter().map(|function| function.usage).filter(|usage| !usage.is_empty());
    let functions: String = usages.map(|usage| format!("  {usage}\n")).collect();
    let calls = "query \"SELECT key, sum(cost) AS usd FROM logs GROUP BY key \
        ORDER BY usd DESC LIMIT 10\" logs/\n\
        query who-deleted store/ --param key=reports/q3.pdf";
    format!(
        "Functions beside polars' own:\n  now()\n{functions}\n`s3ledger usage --help` lists the \
         columns.\n\n{}",
        example(calls)
    )
}

fn parameter(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(name, value)| (name.into(), value.into())).ok_or("write NAME=VALUE")
}

fn size(text: &str) -> Result<u64, &'static str> {
    let text = text.to_uppercase();
    let text = text.trim_end_matches('B').trim_end_matches('I');
    let power = text.chars().last().and_then(|unit| "KMGT".find(unit)).map_or(0, |index| index + 1);
    let number =
        text[..text.len() - usize::from(power > 0)].trim().parse::<f64>().ok().filter(|&number| number > 0.0);
    number.map(|number| (number * 1024f64.powi(power as i32)) as u64).ok_or("write a size like 512M or 8G")
}

/// The least of the machine's memory, the container's and the process's.
fn memory() -> u64 {
    let first_number = |path| {
        std::fs::read_to_string(path).ok()?.split_whitespace().find_map(|word| word.parse::<u64>().ok())
    };
    let limits = [
        first_number("/proc/meminfo").map(|kilobytes| kilobytes << 10),
        first_number("/sys/fs/cgroup/memory.max"),
        first_number("/sys/fs/cgroup/memory/memory.limit_in_bytes"),
        rustix::process::getrlimit(rustix::process::Resource::Data).current,
    ];
    limits.into_iter().flatten().min().unwrap_or(16 << 30)
}

/// What to call the query in a message, and its text.
fn text_of(query: &str) -> Result<(String, String)> {
    if query.to_lowercase().ends_with(".sql")
        && (Path::new(query).exists() || !query.contains(char::is_whitespace))
    {
        Ok((query.into(), read_text(Path::new(query)).map_err(|error| mistake!("{error}"))?))
    } else if query.contains(|letter: char| letter.is_whitespace() || letter == '(') {
        Ok(("the query".into(), query.into()))
    } else {
        Ok((query.into(), queries::named(query)?.sql.into()))
    }
}

pub(super) fn run(context: &Context, args: &Args) -> Result<Exit> {
    let (origin, sql) = text_of(&args.query)?;
    let mut statement = Statement::new(&origin, &sql, &args.parameters, context.zone)?;
    let mut printer = Printer::new(&args.output, context.zone, false)?;
    let (schema, mut whole) = (statement.schema.clone(), DataFrame::empty_with_schema(&statement.schema));
    let mut alarms = printer.check(&whole)?;
    let columns =
        [statement.columns.clone(), statement.filter.iter().flat_map(Condition::columns).collect()].concat();
    let reading = Reading::new(context, &args.read, columns.iter().any(Column::is_billing))?
        .filtered(statement.filter.take());
    let (inquiry, limit) = (reading.inquiry(), args.max_memory.unwrap_or_else(|| memory() / 3));
    let may_stream = printer.format.streams() && args.output.sort.is_none() && args.output.top.is_none();
    let is_closed = printer.destination.watch();
    let mut writer = may_stream
        .then(|| RowWriter::new(&mut printer.destination, printer.format, &schema, printer.style))
        .transpose()?;
    let mut emit = |rows: DataFrame| match &mut writer {
        Some(_) if is_closed() && !alarms.is_set() => Err(Stop.into()),
        Some(writer) => alarms.watch(&rows).and_then(|()| writer.write(&rows)),
        None if whole.height() == 0 => {
            whole = rows;
            Ok(())
        }
        None => Ok(whole.vstack_mut_owned(rows).map(drop)?),
    };
    let admit = |summary: &crate::table::Summary| match columns.iter().any(|column| column.name() == "cost") {
        true => reading.require_aws(summary),
        false => Ok(()),
    };
    let (findings, notes) = reading.scan(
        || run_query(&inquiry, statement, may_stream, limit, &admit, &mut emit),
        |(findings, _)| findings,
    )?;
    writer.map(RowWriter::finish).transpose()?;
    if !may_stream {
        alarms = printer.write_plain("query", Sheet::plain(whole), TABLE_ROWS)?;
    }
    printer.finish()?;
    Ok(reading.conclude(&findings.summary, &notes).max(alarms.sound()))
}
