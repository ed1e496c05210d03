//! The files of a report.

use anyhow::Result;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use minijinja::{Value, context};
use sha2::{Digest, Sha256};

use super::cell::Cell;
use super::table::Grid;
use super::{Format, Style, chart, html};
use crate::analysis::report::{Report, Table};
use crate::analysis::{Note, Sheet};
use crate::calendar;

const SCRIPT: &str = include_str!("templates/tables.js");
/// A referrer can have thousands of characters. `report.json` holds it whole.
const LONGEST_CELL: usize = 200;

pub(crate) struct File {
    pub(crate) name: &'static str,
    pub(crate) content_type: &'static str,
    pub(crate) bytes: Vec<u8>,
}

/// What surrounds a report's figures.
pub(crate) struct Frame<'a> {
    /// The sources and flags, as a command line has them.
    pub(crate) arguments: &'a str,
    pub(crate) subtitle: String,
    pub(crate) alerts: Vec<String>,
    pub(crate) trust: Vec<Note>,
    /// Members of `report.json`.
    pub(crate) facts: serde_json::Value,
}

fn command(table: &Table, frame: &Frame) -> String {
    format!("s3ledger {} {} {}", table.command.0, frame.arguments, table.command.1).trim_end().into()
}

fn table(table: &Table, frame: &Frame, style: Style) -> Value {
    let Grid { header, is_numeric, mut rows, footer } = Grid::new(&table.sheet, style);
    for cell in rows.iter_mut().flatten() {
        if let Some((end, _)) = cell.text.char_indices().nth(LONGEST_CELL) {
            cell.text.replace_range(end.., "…");
        }
    }
    context! {
        id => table.id,
        title => table.title,
        is_wide => table.is_wide,
        command => command(table, frame),
        header, is_numeric, rows, footer
    }
}

fn tiles(report: &Report, style: Style) -> Result<Vec<Value>> {
    let titles = [
        ("cost", "Cost"),
        ("requests", "Requests"),
        ("bytes_sent", "Bytes sent"),
        ("error_rate", "Error rate"),
    ];
    let tiles = titles.into_iter().map(|(id, title)| {
        let figure = |totals: &Sheet| -> Result<_> {
            let cell = Cell::of(totals.rows.column(id)?.get(0)?, style.zone);
            Ok((cell.for_people(id, 2), cell.to_string(), cell.number().unwrap_or(0.0)))
        };
        let (text, value, now) = figure(&report.totals)?;
        let trend = report.before.as_ref().map(|(_, totals)| figure(totals)).transpose()?.map(
            |(earlier, _, before)| match id {
                _ if before == now => "unchanged".into(),
                "error_rate" => format!("{} from {earlier}", if now > before { "up" } else { "down" }),
                _ if before == 0.0 => format!("up from {earlier}"),
                _ => format!("{} from {earlier}", crate::analysis::relative(before, now)),
            },
        );
        Ok(context! { id, title, text, value, trend })
    });
    tiles.collect()
}

fn page_context(report: &Report, frame: &Frame, style: Style) -> Result<Value> {
    let tables = |tables: &[Table]| tables.iter().map(|each| table(each, frame, style)).collect::<Vec<_>>();
    let sections = report.sections.iter().map(|section| {
        let charts = section.charts.iter().map(|chart| {
            let legend: Vec<_> = chart.series.iter().map(|(name, _)| super::printable(name)).collect();
            Ok(context! { title => chart.title, svg => chart::svg(chart)?, legend })
        });
        let charts = charts.collect::<Result<Vec<_>>>()?;
        Ok(context! { id => section.id, title => section.title, charts, tables => tables(&section.tables) })
    });
    let buckets = report.buckets.iter().map(|bucket| {
        let command = format!("s3ledger report {} {}", frame.arguments, bucket.filter);
        context! { name => bucket.name, line => bucket.line, command, tables => tables(&bucket.tables) }
    });
    let changes =
        report.changes.iter().map(|shift| context! { headline => shift.headline, why => shift.why });
    Ok(context! {
        period => report.title,
        previous => report.before.as_ref().map(|(period, _)| calendar::describe(period, style.zone)),
        subtitle => frame.subtitle,
        alerts => frame.alerts,
        trust => frame.trust,
        tiles => tiles(report, style)?,
        changes => changes.collect::<Vec<_>>(),
        diff_command => format!("s3ledger diff {}", frame.arguments),
        sections => sections.collect::<Result<Vec<_>>>()?,
        buckets => buckets.collect::<Vec<_>>(),
        buckets_left_out => report.buckets_left_out,
        script => SCRIPT,
        script_hash => BASE64_STANDARD.encode(Sha256::digest(SCRIPT)),
    })
}

/// Put together as text, since a JSON library would turn money into floats.
fn json(report: &Report, frame: &Frame, style: Style) -> Result<Vec<u8>> {
    let text = |format: Format, sheet: &Sheet| -> Result<String> {
        Ok(String::from_utf8(format.to_bytes(sheet, style)?)?.trim_end().into())
    };
    let object = |members: Vec<(&str, String)>| {
        format!(
            "{{\n{}\n}}",
            members
                .iter()
                .map(|(name, value)| format!("\"{name}\": {value}"))
                .collect::<Vec<_>>()
                .join(",\n")
        )
    };
    let mut members: Vec<(&str, String)> = frame
        .facts
        .as_object()
        .into_iter()
        .flatten()
        .map(|(name, value)| (name.as_str(), value.to_string()))
        .collect();
    members.push(("totals", text(Format::Ndjson, &report.totals)?));
    members.push((
        "previous_totals",
        report.before.as_ref().map_or(Ok("null".into()), |(_, totals)| text(Format::Ndjson, totals))?,
    ));
    members.push((
        "changes",
        report.movers.as_ref().map_or(Ok("[]".into()), |movers| text(Format::Json, movers))?,
    ));
    for (topic, sheet) in &report.exports {
        members.push((topic.name(), text(Format::Json, sheet)?));
    }
    let tables = report
        .sections
        .iter()
        .flat_map(|section| &section.tables)
        .map(|table| Ok((table.id, text(Format::Json, &table.sheet)?)));
    members.push(("tables", object(tables.collect::<Result<_>>()?)));
    members.push(("notes", serde_json::to_string(&frame.trust)?));
    Ok((object(members) + "\n").into_bytes())
}

/// The page comes last, so that it is the last to be replaced.
pub(crate) fn files(report: &Report, frame: &Frame, style: Style) -> Result<Vec<File>> {
    let page = page_context(report, frame, style)?;
    let mut files = Vec::new();
    for ((_, sheet), name) in report.exports.iter().zip(["usage.csv", "charges.csv", "errors.csv"]) {
        files.push(File {
            name,
            content_type: "text/csv; charset=utf-8",
            bytes: Format::Csv.to_bytes(sheet, style)?,
        });
    }
    files.push(File {
        name: "report.json",
        content_type: "application/json",
        bytes: json(report, frame, style)?,
    });
    files.push(File {
        name: "summary.md",
        content_type: "text/markdown; charset=utf-8",
        bytes: html::render("summary.md", page.clone())?.into(),
    });
    files.push(File {
        name: "index.html",
        content_type: "text/html; charset=utf-8",
        bytes: html::render("report.html", page)?.into(),
    });
    Ok(files)
}
