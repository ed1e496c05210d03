//! `queries`.

use anyhow::Result;
use polars::df;

use super::Exit;
use super::args::Output;
use super::printer::Printer;
use crate::analysis::Sheet;
use crate::analysis::library::{NamedQuery, QUERIES};
use crate::analysis::sql::Parameter;
use crate::mistake::{mistake, suggestion};
use crate::output::Destination;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The query to print
    name: Option<String>,
    #[command(flatten)]
    output: Output,
}

pub(super) fn named(name: &str) -> Result<&'static NamedQuery> {
    QUERIES.iter().find(|query| query.name == name.replace('_', "-")).ok_or_else(|| {
        let hint = suggestion(name, QUERIES.iter().map(|query| query.name));
        mistake!(
            "there is no query called `{name}`.{hint} `s3ledger queries` lists them; the query comes \
             before the SOURCE"
        )
    })
}

fn parameters(query: &NamedQuery) -> Result<String> {
    let shown =
        Parameter::declared_in(query.sql)?.into_iter().map(|Parameter { name, default, .. }| match default {
            Some(default) if default.len() > 20 => format!("[{name}=…]"),
            Some(default) => format!("[{name}={default}]"),
            None => format!("{name}={}", name.to_uppercase()),
        });
    Ok(shown.collect::<Vec<_>>().join(" "))
}

pub(super) fn run(args: &Args) -> Result<Exit> {
    if let Some(name) = &args.name {
        Destination::write_whole(args.output.output.as_deref(), named(name)?.sql.as_bytes())?;
        return Ok(Exit::Done);
    }
    let mut printer = Printer::new(&args.output, chrono_tz::UTC, false)?;
    let list = df!(
        "name" => QUERIES.iter().map(|query| query.name).collect::<Vec<_>>(),
        "question" => QUERIES.iter().map(NamedQuery::question).collect::<Vec<_>>(),
        "parameters" => QUERIES.iter().map(parameters).collect::<Result<Vec<_>>>()?,
    )?;
    let alarms = printer.write_plain("queries", Sheet::plain(list), QUERIES.len())?;
    printer.text(
        "\nRun one with `s3ledger query NAME SOURCE --param NAME=VALUE`. The time flags and --where narrow \
         any of them.\n",
    )?;
    printer.finish().map(|()| alarms.sound())
}
