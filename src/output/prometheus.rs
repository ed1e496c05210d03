//! A sheet as gauges, for the node exporter's textfile collector.

use std::collections::HashSet;
use std::io::Write;

use anyhow::{Result, bail};
use chrono_tz::Tz;

use super::cell::{Cell, each_row};
use crate::analysis::Sheet;

fn identifier(name: &str) -> String {
    let name: String = name
        .chars()
        .map(|letter| if letter.is_ascii_alphanumeric() { letter.to_ascii_lowercase() } else { '_' })
        .collect();
    let name = name.trim_matches('_');
    if name.starts_with(|first: char| first.is_ascii_alphabetic()) {
        name.into()
    } else {
        format!("x_{name}")
    }
}

/// Each figure becomes `s3ledger_TOPIC_COLUMN`, and the other columns become its labels.
pub(super) fn write(output: &mut dyn Write, topic: &str, sheet: &Sheet, zone: Tz) -> Result<()> {
    let names: Vec<_> = sheet.rows.get_column_names().into_iter().map(|name| identifier(name)).collect();
    if let Some(name) = names.iter().find(|name| names.iter().filter(|other| other == name).count() > 1) {
        bail!("two columns would both be called {name}, and the collector would drop the file");
    }
    let kinds = sheet.rows.dtypes();
    let (figures, labels): (Vec<_>, Vec<_>) =
        (0..names.len()).partition(|&index| index >= sheet.keys && kinds[index].is_numeric());
    for figure in figures {
        let metric = format!("s3ledger_{}_{}", identifier(topic), names[figure]);
        writeln!(
            output,
            "# HELP {metric} The {} of s3ledger's {topic}, over the period of the run.",
            names[figure]
        )?;
        writeln!(output, "# TYPE {metric} gauge")?;
        let mut series = HashSet::new();
        each_row(&sheet.rows, zone, |cells| {
            let escaped =
                |cell: &Cell| cell.to_string().replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n");
            let pairs: Vec<_> = labels
                .iter()
                .map(|&label| format!("{}=\"{}\"", names[label], escaped(&cells[label])))
                .collect();
            let labels = if pairs.is_empty() { String::new() } else { format!("{{{}}}", pairs.join(",")) };
            if !series.insert(labels.clone()) {
                bail!(
                    "two rows would both be {metric}{labels}, and the collector would drop the file. Tell \
                     them apart with --where or --by"
                );
            }
            if cells[figure] != Cell::Null {
                writeln!(output, "{metric}{labels} {}", cells[figure])?;
            }
            Ok(())
        })?;
    }
    Ok(())
}
