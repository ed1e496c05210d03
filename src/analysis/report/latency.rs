//! Exact percentiles of latency, from counts of each whole millisecond.

use std::collections::BTreeMap;

use anyhow::Result;
use polars::prelude::{Column, DataFrame};

use super::{Source, Table};
use crate::analysis::Sheet;
use crate::analysis::pricing::{SUMS, integers};

pub(super) const GROUPINGS: [[&str; 2]; 2] =
    [["operation", "turnaround_time_ms"], ["operation", "total_time_ms"]];
const PERCENTILES: [i64; 3] = [50, 90, 99];
const ROWS: usize = 10;

/// For each operation, how many records took how long.
type Histograms = BTreeMap<String, BTreeMap<i64, i64>>;

fn histograms(source: &Source, labels: &[&str; 2]) -> Result<Histograms> {
    let rows = source.tally.rows(&source.plan.grouping(labels, &source.plan.period)?, source.pricing)?;
    let mut histograms = Histograms::new();
    let pairs = rows.column(labels[0])?.str()?.iter().zip(rows.column(labels[1])?.i64()?.iter());
    for ((operation, time), records) in pairs.zip(integers(&rows, SUMS[0])?) {
        if let Some((operation, time)) = operation.zip(time) {
            *histograms.entry(operation.into()).or_default().entry(time).or_default() += records;
        }
    }
    Ok(histograms)
}

/// The least time that so many in a hundred did not exceed.
fn percentile(histogram: &BTreeMap<i64, i64>, percent: i64) -> Option<i64> {
    let (total, mut seen) = (histogram.values().sum::<i64>(), 0);
    let reached = histogram.iter().find(|(_, records)| {
        seen += **records;
        seen * 100 >= total * percent
    });
    reached.map(|(&time, _)| time)
}

pub(super) fn table(source: &Source) -> Result<Table> {
    let (turnaround, total) = (histograms(source, &GROUPINGS[0])?, histograms(source, &GROUPINGS[1])?);
    let mut busiest: Vec<(&str, i64)> =
        total.iter().map(|(operation, histogram)| (operation.as_str(), histogram.values().sum())).collect();
    busiest.sort_by_key(|&(_, requests)| std::cmp::Reverse(requests));
    busiest.truncate(ROWS);
    let (operations, requests): (Vec<_>, Vec<_>) = busiest.into_iter().unzip();
    let mut columns =
        vec![Column::new("operation".into(), &operations), Column::new("requests".into(), requests)];
    for (name, histograms) in [("first_byte", &turnaround), ("total", &total)] {
        for percent in PERCENTILES {
            let times: Vec<_> =
                operations.iter().map(|&operation| percentile(histograms.get(operation)?, percent)).collect();
            columns.push(Column::new(format!("{name}_p{percent}_ms").into(), times));
        }
    }
    let sheet = Sheet::plain(DataFrame::new(operations.len(), columns)?);
    Ok(Table {
        id: "latency",
        title: "Latency percentiles",
        sheet,
        command: ("query latency", format!("--top {ROWS}")),
        is_wide: true,
    })
}
