//! A sheet as a table for people.

use std::convert::Infallible;

use comfy_table::{CellAlignment, Table, presets};
use polars::prelude::DataFrame;

use super::Style;
use super::cell::{Cell, each_row, money_places};
use crate::analysis::Sheet;
use crate::units;

/// Charges that most buckets never have. A column of zeros would only widen the table.
const SHOWN_ONLY_IF_USED: [&str; 3] = ["unpriced_bytes", "lifecycle_cost", "retrieval_cost"];
const CANONICAL_ID_LENGTH: usize = 64;

/// The text of a sheet: its header, its rows, then the "other" and the total row.
pub(super) struct Grid {
    pub(super) header: Vec<String>,
    pub(super) is_numeric: Vec<bool>,
    pub(super) rows: Vec<Vec<Entry>>,
    pub(super) footer: Vec<Vec<Entry>>,
}

#[derive(Debug, Clone, Default, serde::Serialize)]
pub(super) struct Entry {
    pub(super) text: String,
    /// The exact value of a figure.
    pub(super) value: Option<String>,
}

fn is_unused(sheet: &Sheet, name: &str) -> bool {
    let total = sheet.total.as_ref().and_then(|total| total.column(name).ok()?.get(0).ok());
    SHOWN_ONLY_IF_USED.contains(&name)
        && total.is_some_and(|total| Cell::of(total, chrono_tz::UTC).number() == Some(0.0))
}

impl Grid {
    pub(super) fn new(sheet: &Sheet, style: Style) -> Self {
        // Beside the three counts that it is made of, `requests` adds little.
        let repeated = sheet.rows.column("tier1_requests").is_ok().then_some("requests");
        let shown = |rows: &DataFrame| {
            rows.drop_many(
                SHOWN_ONLY_IF_USED.into_iter().filter(|name| is_unused(sheet, name)).chain(repeated),
            )
        };
        let places = money_places(sheet.total.as_ref().unwrap_or(&sheet.rows));
        let entries = |rows: &DataFrame, label: Option<String>| {
            let (rows, mut entries) = (shown(rows), Vec::new());
            let Ok(()) = each_row::<Infallible>(&rows, style.zone, |cells| {
                let mut row = vec![Entry::default(); if label.is_some() { sheet.keys } else { 0 }];
                row.iter_mut().zip(&label).for_each(|(first, label)| first.text.clone_from(label));
                row.extend(cells.iter().zip(rows.get_column_names()).map(|(cell, name)| Entry {
                    text: cell.for_people(name, places),
                    value: cell.number().map(|_| cell.to_string()),
                }));
                entries.push(row);
                Ok(())
            });
            entries
        };
        let other = sheet
            .other
            .iter()
            .map(|other| (other, format!("({} other)", units::count(sheet.rows_left_out as u64))));
        let total = sheet
            .total
            .iter()
            .map(|total| (total, "Total".to_owned()))
            .filter(|_| sheet.keys > 0 || sheet.rows.height() == 0);
        let columns = shown(&sheet.rows.clear());
        Self {
            header: columns.get_column_names().iter().map(|name| super::printable(name).into()).collect(),
            is_numeric: columns
                .dtypes()
                .iter()
                .enumerate()
                .map(|(index, kind)| kind.is_numeric() && (index >= sheet.keys || kind.is_decimal()))
                .collect(),
            rows: entries(&sheet.rows, None),
            footer: other.chain(total).flat_map(|(figures, label)| entries(figures, Some(label))).collect(),
        }
    }
}

pub(super) fn render(sheet: &Sheet, style: Style) -> String {
    let grid = Grid::new(sheet, style);
    let mut table = Table::new();
    table.load_style(presets::NOTHING).set_header(&grid.header);
    for row in grid.rows.iter().chain(&grid.footer) {
        // On a screen, a whole ID would push the figures off the line.
        let is_long_id = |text: &str| {
            style.is_terminal
                && text.len() == CANONICAL_ID_LENGTH
                && text.bytes().all(|byte| byte.is_ascii_hexdigit())
        };
        table.add_row(row.iter().map(|Entry { text, .. }| {
            if is_long_id(text) { format!("{}…", &text[..12]) } else { text.clone() }
        }));
    }
    for (column, &is_numeric) in table.column_iter_mut().zip(&grid.is_numeric) {
        column.set_padding((0, 2)).set_cell_alignment(if is_numeric {
            CellAlignment::Right
        } else {
            CellAlignment::Left
        });
    }
    let width: usize = table.column_max_content_widths().iter().map(|&width| usize::from(width) + 2).sum();
    let rule = "-".repeat(width.saturating_sub(2));
    let mut lines: Vec<String> = table.lines().map(|line| line.trim_end().into()).collect();
    if sheet.total.is_some() && !grid.footer.is_empty() && !grid.rows.is_empty() {
        lines.insert(lines.len() - 1, rule.clone());
    }
    lines.insert(1.min(lines.len()), rule);
    match sheet.rows_left_out {
        _ if grid.rows.is_empty() && grid.footer.is_empty() => lines.push("(no rows)".into()),
        left_out @ 1.. if sheet.other.is_none() => {
            lines.push(format!(
                "({} more; --top or --format csv shows them)",
                units::counted(left_out as u64, "row")
            ));
        }
        _ => {}
    }
    lines.join("\n") + "\n"
}
