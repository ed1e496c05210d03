//! The output flags, applied to a result.

use std::io::{IsTerminal, Write};
use std::path::Path;

use anyhow::Result;
use chrono_tz::Tz;
use polars::prelude::{DataFrame, Schema};

use super::args::Output;
use super::{Exit, console};
use crate::analysis::sql::Condition;
use crate::analysis::{Dimension, Sheet};
use crate::mistake::mistake;
use crate::output::{Destination, Format, Style};
use crate::units::counted;

pub(super) const TABLE_ROWS: usize = 25;
/// Rows in time order are not cut to the top ones: this is a month of hours.
pub(super) const LONG_TABLE_ROWS: usize = 750;

pub(super) fn table_rows(dimensions: &[Dimension]) -> usize {
    if dimensions.iter().any(|dimension| dimension.column.is_calendar()) {
        LONG_TABLE_ROWS
    } else {
        TABLE_ROWS
    }
}

pub(super) struct Printer<'a> {
    args: &'a Output,
    pub(super) format: Format,
    pub(super) style: Style,
    pub(super) destination: Destination,
}

/// The `--fail-if` conditions, and the rows that have met each.
pub(super) struct Alarms<'a> {
    conditions: Vec<(&'a str, Condition, u64)>,
    zone: Tz,
}

impl<'a> Printer<'a> {
    /// Opens the destination at once, so that a wrong path shows before a long scan.
    pub(super) fn new(args: &'a Output, zone: Tz, knows_focus: bool) -> Result<Self> {
        let format = args.format.or(args.output.as_deref().and_then(Format::of_file)).unwrap_or_default();
        let is_terminal = args.output.is_none() && std::io::stdout().is_terminal();
        let extension = args.output.as_deref().and_then(Path::extension);
        match format {
            Format::Table
                if args.format.is_none() && extension.is_some_and(|extension| extension != "txt") =>
            {
                console::warning(
                    "the extension of --output names no format, so the file gets a text table. --format \
                     chooses another",
                );
            }
            Format::Focus if !knows_focus => {
                return Err(mistake!("--format focus is for `s3ledger charges`"));
            }
            Format::Parquet if is_terminal => {
                return Err(mistake!("Parquet is binary: name a file with --output"));
            }
            _ => {}
        }
        let style = Style { zone, raw_csv: args.raw_csv, is_terminal };
        Ok(Self { args, format, style, destination: Destination::new(args.output.as_deref())? })
    }

    /// Checks `--sort` and `--fail-if` against the columns that the result will have.
    pub(super) fn check(&self, blank: &DataFrame) -> Result<Alarms<'a>> {
        self.args.sort.as_ref().map(|order| order.resolve(blank, 0)).transpose()?;
        let zone = self.style.zone;
        let conditions = self
            .args
            .fail_if
            .iter()
            .map(|sql| Ok((sql.as_str(), Condition::on(blank.schema(), "--fail-if", sql, zone)?, 0)));
        Ok(Alarms { conditions: conditions.collect::<Result<_>>()?, zone })
    }

    /// How many rows to show.
    pub(super) fn top(&self, in_table: usize) -> Option<usize> {
        self.args.top.or((self.format == Format::Table).then_some(in_table))
    }

    pub(super) fn write(&mut self, topic: &str, sheet: &Sheet) -> Result<()> {
        self.format.write(&mut self.destination, topic, sheet, self.style)
    }

    /// Writes words that only a table has around it.
    pub(super) fn text(&mut self, text: &str) -> Result<()> {
        if self.format == Format::Table {
            self.destination.write_all(text.as_bytes())?;
        }
        Ok(())
    }

    /// Sorts, checks and writes rows that are not yet ranked.
    pub(super) fn write_plain(&mut self, topic: &str, sheet: Sheet, in_table: usize) -> Result<Alarms<'a>> {
        let mut alarms = self.check(&sheet.rows)?;
        alarms.watch(&sheet.rows)?;
        self.write(topic, &sheet.sorted(self.args.sort.as_ref())?.top(self.top(in_table)))?;
        Ok(alarms)
    }

    pub(super) fn finish(self) -> Result<()> {
        self.destination.finish()
    }
}

impl Alarms<'_> {
    pub(super) fn is_set(&self) -> bool {
        !self.conditions.is_empty()
    }

    /// Warns of each condition that no row can meet, where a row has the columns of one of the tables.
    pub(super) fn check_tables(&self, blank: &Schema, tables: &[Schema]) -> Result<()> {
        for (sql, condition, _) in &self.conditions {
            let chances = tables.iter().map(|table| condition.can_hold(blank, table, self.zone));
            if !chances.collect::<Result<Vec<_>>>()?.contains(&true) {
                console::warning(&format!(
                    "--fail-if: {sql} can never hold, since a row has the figures of one table"
                ));
            }
        }
        Ok(())
    }

    pub(super) fn watch(&mut self, rows: &DataFrame) -> Result<()> {
        self.conditions.iter_mut().try_for_each(|(_, condition, hits)| {
            *hits += condition.filter(rows.clone(), self.zone)?.height() as u64;
            Ok(())
        })
    }

    pub(super) fn sound(&self) -> Exit {
        let held: Vec<_> = self.conditions.iter().filter(|(.., hits)| *hits > 0).collect();
        held.iter().for_each(|(sql, _, hits)| {
            console::warning(&format!("--fail-if: {sql} holds for {}", counted(*hits, "row")))
        });
        if held.is_empty() { Exit::Done } else { Exit::ConditionHeld }
    }
}

/// Writes text for people to standard output.
pub(super) fn print(text: &str) -> Result<Exit> {
    Destination::write_whole(None, text.as_bytes()).map(|()| Exit::Done)
}
