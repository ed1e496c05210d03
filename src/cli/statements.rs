//! `statements`.

use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, bail};
use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_64;

use super::args::Read;
use super::printer::print;
use super::reading::Reading;
use super::{Context, Exit, replay};
use crate::analysis::statement::{Row, Section, Statement, UNASSIGNED, changes, statements};
use crate::analysis::{Dimension, Note, Pricing, notes};
use crate::billing::format_decimal;
use crate::calendar;
use crate::mistake::mistake;
use crate::output::Folder;
use crate::output::statement::{self as form, Heading};
use crate::source::read_text;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The folder for the statements. Earlier revisions in it are kept
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// One statement for each value of this column [default: customer if the config has any, else payer]
    #[arg(long, value_name = "DIM")]
    by: Option<String>,
    #[command(flatten)]
    read: Read,
}

/// A row of the month's index, which names each party's latest revision.
#[derive(Serialize, Deserialize)]
struct Listed {
    party: String,
    revision: u32,
    owner_paid: String,
    requester_paid: String,
    due: String,
    file: String,
}

/// A file name that no other party has, also where names differ only in case.
fn stem(party: &str, month: &str, revision: u32) -> String {
    let is_safe = |letter: &char| letter.is_ascii_alphanumeric() || "-_".contains(*letter);
    let safe: String = party
        .chars()
        .map(|letter| Some(letter).filter(is_safe).unwrap_or('-').to_ascii_lowercase())
        .take(80)
        .collect();
    let name = match safe.trim_matches('-') {
        _ if party == UNASSIGNED => "unassigned".into(),
        safe if safe == party && !["unassigned", "index"].contains(&safe) => safe.into(),
        safe => format!("{safe}_{:08x}", XxHash3_64::oneshot(party.as_bytes()) as u32),
    };
    if revision == 1 { format!("{name}-{month}") } else { format!("{name}-{month}-r{revision}") }
}

fn read_rows<T: serde::de::DeserializeOwned>(path: &Path) -> Result<Vec<T>> {
    form::from_csv(&read_text(path)?)
        .with_context(|| format!("{} is not as s3ledger wrote it", path.display()))
}

/// Writes the statement, unless its latest revision says the same.
fn issue(statement: &Statement, basis: &[Row], month: &str, folder: &Folder) -> Result<(Listed, bool)> {
    let name = |revision, extension| format!("{}.{extension}", stem(&statement.party, month, revision));
    let path = |revision, extension| folder.path(&name(revision, extension));
    let latest = (1..).take_while(|&revision| path(revision, "csv").exists()).last();
    let earlier: Vec<Row> =
        latest.map(|revision| read_rows(&path(revision, "csv"))).transpose()?.unwrap_or_default();
    let mut rows = [&statement.rows[..], basis].concat();
    let is_new = !earlier.iter().filter(|row| row.section != Section::Change).eq(&rows);
    let revision = latest.unwrap_or(0) + u32::from(is_new);
    if !is_new {
        rows = earlier;
    } else if latest.is_some() {
        rows.extend(changes(&earlier, &rows));
    }
    if is_new || !path(revision, "html").exists() {
        let page = form::to_html(&Heading { party: &statement.party, month, revision }, &rows)?;
        folder.write(&name(revision, "html"), page.as_bytes())?;
        // The CSV file marks a revision as issued, so it comes last.
        folder.write(&name(revision, "csv"), &form::to_csv(&rows)?)?;
    }
    let [owner_paid, requester_paid, due] =
        [statement.owner_paid, statement.requester_paid, statement.due].map(|cents| format_decimal(cents, 2));
    let file = name(revision, "html");
    Ok((Listed { party: statement.party.clone(), revision, owner_paid, requester_paid, due, file }, is_new))
}

/// All that the figures hang on beside the logs, so that a change in it makes a new revision.
fn basis(reading: &Reading, month: &str, remarks: &[Note]) -> Result<Vec<Row>> {
    let context = reading.context;
    let prices = remarks.first().map(|note| note.text.clone()).unwrap_or_default();
    let mut lines = vec![format!("Month: {month}, in {}", context.zone), prices];
    let flags = replay::pricing_flags(reading.args);
    if !flags.is_empty() {
        lines.push(format!("Flags: {}", flags.join(" ")));
    }
    for (name, hash) in context.config.fingerprints(&reading.terms)? {
        lines.push(format!("SHA-256 of the {name}: {hash}"));
    }
    let row = |description| Row { section: Section::Basis, description, ..Row::default() };
    Ok(lines.into_iter().map(row).collect())
}

pub(super) fn run(context: &Context, args: &Args) -> Result<Exit> {
    if args.read.time.month.is_none() {
        return Err(mistake!("name the month: --month 2026-11 or --month last"));
    }
    let reading = Reading::new(context, &args.read, true)?;
    let inquiry = reading.inquiry();
    let label = args.by.as_deref().unwrap_or(if inquiry.customers.is_empty() { "payer" } else { "customer" });
    let dimensions = Dimension::parse_all(&[label])?;
    let dimension = dimensions.first().ok_or_else(|| mistake!("--by names no column"))?;
    let grouping = Dimension::grouping(&dimensions);
    let tally = reading.tally(&inquiry, std::slice::from_ref(&grouping), true)?;
    let (summary, pricing) = (&tally.findings.summary, Pricing::new(inquiry.rules, &tally.findings));
    reading.require_aws(summary)?;
    let mut remarks = notes(&inquiry, &tally, &pricing, &grouping)?;
    if !summary.failures.is_empty() || (args.read.bad_input.strict && summary.rejects > 0) {
        reading.conclude(summary, &remarks);
        bail!("no statement was written, since one from part of the logs would pass for the whole");
    }

    let month = calendar::describe(&reading.period, context.zone);
    let (folder, index) = (Folder::create(&args.out)?, format!("index-{month}.csv"));
    // A party that has dropped out gets an empty revision, or its old one would still seem due.
    let earlier: Vec<Listed> =
        if folder.path(&index).exists() { read_rows(&folder.path(&index))? } else { Vec::new() };
    let expected: Vec<_> = earlier.into_iter().map(|listed| listed.party).collect();
    let customers = if dimension.label == "customer" { inquiry.customers } else { &[] };
    let statements = statements(&tally, &pricing, dimension, customers, &expected, &month)?;
    let basis = basis(&reading, &month, &remarks)?;
    let issued = statements
        .iter()
        .map(|statement| issue(statement, &basis, &month, &folder))
        .collect::<Result<Vec<_>>>()?;
    folder.write(&index, &form::to_csv(&issued.iter().map(|(listed, _)| listed).collect::<Vec<_>>())?)?;
    let files: Vec<_> = issued
        .iter()
        .map(|(listed, is_new)| format!("{}{}", listed.file, if *is_new { "" } else { " (unchanged)" }))
        .collect();
    print(&form::overview(&statements, &files)?)?;
    if calendar::now() < reading.period.end + reading.logs.max_delay {
        remarks.push(Note::remark(format!(
            "Logs for {month} may still arrive. A rerun will then write new revisions."
        )));
    }
    Ok(reading.conclude(summary, &remarks))
}
