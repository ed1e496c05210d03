//! A statement as CSV and as a page to print.

use anyhow::Result;
use minijinja::context;
use polars::df;
use polars::prelude::DataFrame;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::format::defused;
use super::{Style, html, table};
use crate::analysis::statement::{Row, Statement};
use crate::analysis::{Sheet, decimals};
use crate::billing::parse_decimal;

#[derive(Serialize)]
pub(crate) struct Heading<'a> {
    pub(crate) party: &'a str,
    pub(crate) month: &'a str,
    pub(crate) revision: u32,
}

/// Copies CSV text, with each cell changed.
fn map_cells(text: &[u8], change: impl Fn(&str) -> String) -> Result<Vec<u8>> {
    let mut output = csv::Writer::from_writer(Vec::new());
    for record in csv::ReaderBuilder::new().has_headers(false).from_reader(text).records() {
        output.write_record(record?.iter().map(&change))?;
    }
    Ok(output.into_inner()?)
}

/// Text that a spreadsheet would run gets a `'` before it, as does text that starts with one, so
/// that [`from_csv`] gives it back.
pub(crate) fn to_csv(rows: &[impl Serialize]) -> Result<Vec<u8>> {
    let mut plain = csv::Writer::from_writer(Vec::new());
    rows.iter().try_for_each(|row| plain.serialize(row))?;
    map_cells(&plain.into_inner()?, |cell| match parse_decimal(cell, 10) {
        Some(_) => cell.into(),
        None if cell.starts_with('\'') => format!("'{cell}"),
        None => defused(cell).into(),
    })
}

pub(crate) fn from_csv<T: DeserializeOwned>(text: &str) -> Result<Vec<T>> {
    let plain = map_cells(text.as_bytes(), |cell| cell.strip_prefix('\'').unwrap_or(cell).into())?;
    Ok(csv::Reader::from_reader(&plain[..]).deserialize().collect::<Result<_, _>>()?)
}

pub(crate) fn to_html(heading: &Heading, rows: &[Row]) -> Result<String> {
    html::render("statement.html", context! { heading, rows })
}

/// A table of all statements, for the terminal.
pub(crate) fn overview(statements: &[Statement], files: &[String]) -> Result<String> {
    type Figure = fn(&Statement) -> i128;
    let figures: [(&str, Figure); 3] = [
        ("owner_paid_usd", |statement| statement.owner_paid),
        ("requester_paid_usd", |statement| statement.requester_paid),
        ("due_usd", |statement| statement.due),
    ];
    let parties: Vec<_> = statements.iter().map(|statement| statement.party.as_str()).collect();
    let cents = figures.map(|(name, of)| decimals(name, statements.iter().map(of).collect(), 2));
    let sums = figures.map(|(name, of)| decimals(name, vec![statements.iter().map(of).sum()], 2));
    let rows = df!("party" => parties, "file" => files)?.hstack(&cents)?;
    let total = DataFrame::new(1, sums.into())?;
    Ok(table::render(&Sheet { total: Some(total), ..Sheet::plain(rows) }, Style::for_file(chrono_tz::UTC)))
}
