//! Hours with no records in a bucket that is normally busy then.

use std::collections::BTreeMap;

use anyhow::Result;
use polars::prelude::DataType;

use super::pricing::{SUMS, integers};
use super::{Grouping, Inquiry, Pricing, Tally};
use crate::calendar::{HOUR, MICROS, Span};
use crate::record::Field;
use crate::table::{Column, Summary};

/// Chance alone leaves a stretch empty that usually has this many records once in 3,000 times.
const SUSPICIOUS_RECORDS: i64 = 8;
/// The logs of the last hours are still on their way.
const HOURS_IN_FLIGHT: i64 = 2;
/// With fewer days, no hour of the day has a norm of its own.
const DAYS_FOR_A_RHYTHM: i64 = 3;

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Gap {
    pub(crate) bucket: String,
    pub(crate) span: Span,
    pub(crate) usual_records: i64,
}

fn gaps_of(bucket: &str, counts: &BTreeMap<i64, i64>, latest: i64) -> Vec<Gap> {
    let (Some(&first), Some(&last)) = (counts.keys().next(), counts.keys().next_back()) else {
        return Vec::new();
    };
    let cycle = if last - first >= 24 * DAYS_FOR_A_RHYTHM { 24 } else { 1 };
    let median = |phase: i64| {
        let mut seen: Vec<i64> = (first + phase..=last)
            .step_by(cycle)
            .map(|hour| counts.get(&hour).copied().unwrap_or(0))
            .collect();
        seen.sort_unstable();
        seen[seen.len() / 2]
    };
    let usual: Vec<i64> = (0..cycle as i64).map(median).collect();
    let ends = counts.keys().copied().skip(1).chain([latest + 1 - HOURS_IN_FLIGHT]);
    let empty_runs = counts.keys().zip(ends).map(|(&busy, next)| busy + 1..next);
    let gaps = empty_runs.map(|hours| Gap {
        bucket: bucket.into(),
        span: hours.start * HOUR..hours.end * HOUR,
        usual_records: hours.map(|hour| usual[(hour - first) as usize % cycle]).sum(),
    });
    gaps.filter(|gap| gap.usual_records >= SUSPICIOUS_RECORDS).collect()
}

pub(crate) fn gaps(inquiry: &Inquiry) -> Result<(Vec<Gap>, Summary)> {
    let grouping = Grouping::by([Column::Text(Field::Bucket), Column::Hour]);
    let tally = Tally::run(inquiry, std::slice::from_ref(&grouping), false)?;
    let rows = tally.rows(&grouping, &Pricing::new(inquiry.rules, &tally.findings))?;
    let hours = rows.column("hour")?.cast(&DataType::Int64)?;
    let mut counts: BTreeMap<&str, BTreeMap<i64, i64>> = BTreeMap::new();
    for ((bucket, hour), records) in rows
        .column("bucket")?
        .str()?
        .iter()
        .zip(hours.i64()?.into_no_null_iter())
        .zip(integers(&rows, SUMS[0])?)
    {
        *counts
            .entry(bucket.unwrap_or("-"))
            .or_default()
            .entry(hour.div_euclid(HOUR * MICROS))
            .or_default() += records;
    }
    let latest = counts.values().filter_map(|hours| hours.keys().next_back().copied()).max().unwrap_or(0);
    Ok((
        counts.iter().flat_map(|(bucket, hours)| gaps_of(bucket, hours, latest)).collect(),
        tally.findings.summary,
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quiet_night_is_no_gap_and_a_quiet_noon_is() {
        let office_hours = (0..7 * 24).filter(|hour| (8..18).contains(&(hour % 24)) && *hour != 84);
        let counts = office_hours.map(|hour| (hour, 50)).collect();
        assert_eq!(
            gaps_of("b", &counts, 7 * 24 - 1),
            [Gap { bucket: "b".into(), span: 84 * HOUR..85 * HOUR, usual_records: 50 }]
        );
    }
}
