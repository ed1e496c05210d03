//! Two periods side by side, and the few values that explain most of the difference.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::Months;
use chrono_tz::Tz;
use polars::prelude::{Column, DataFrame};

use super::pricing::decimals;
use super::{Dimension, Figures, Grouping, Measure, Pricing, Sheet, Tally};
use crate::billing::Money;
use crate::calendar::{self, Span};
use crate::units;

/// A cause is named if it makes this share of the change, and no more are once this much is told.
const LEAST_SHARE: f64 = 0.15;
const ENOUGH: f64 = 0.8;
const CAUSES_PER_COLUMN: usize = 3;
const CAUSES_IN_A_PHRASE: usize = 4;
const LONGEST_VALUE: usize = 120;

const MEASURES: [Measure; 4] = [Measure::Requests, Measure::BytesSent, Measure::Errors, Measure::Cost];

/// The sums of [`MEASURES`], before and after.
type Pair = [[i128; 4]; 2];

/// A value of a column, such as a client called `boto3`.
struct Mover<'a> {
    dimension: &'a str,
    value: Option<&'a str>,
    pair: &'a Pair,
}

pub(crate) struct Comparison {
    total: Pair,
    by: Vec<(String, BTreeMap<Option<String>, Pair>)>,
    /// How many of the measures are shown: cost comes last, and not every log may be priced.
    shown: usize,
}

/// The month before a month, or as many days or seconds before any other period.
pub(crate) fn period_before(period: &Span, zone: Tz) -> Span {
    let [first, next] = [period.start, period.end].map(|time| calendar::in_zone(time, zone).date_naive());
    let start = match [first, next].map(|date| calendar::midnight(date, zone)) == [period.start, period.end] {
        true if first == calendar::first_of_month(first) && next == first + Months::new(1) => {
            calendar::midnight(first - Months::new(1), zone)
        }
        true => calendar::midnight(first - (next - first), zone),
        false => period.start - (period.end - period.start),
    };
    start..period.start
}

fn change(pair: &Pair, index: usize) -> i128 {
    pair[1][index] - pair[0][index]
}

fn column(name: String, measure: Measure, values: impl Iterator<Item = i128>) -> Column {
    match measure.is_money() {
        true => {
            decimals(&name, values.map(|units| Money(units).rounded(Money::PLACES)).collect(), Money::PLACES)
        }
        false => Column::new(name.into(), values.map(|value| value as i64).collect::<Vec<_>>()),
    }
}

/// "up 12%", "45 times as much".
pub(crate) fn relative(before: f64, after: f64) -> String {
    match after / before {
        _ if after == before => "unchanged".into(),
        _ if before == 0.0 => "up from nothing".into(),
        ratio if ratio >= 3.0 => {
            format!("up {}-fold", units::grouped(&format!("{ratio:.*}", usize::from(ratio < 10.0))))
        }
        ratio => {
            let percent = (ratio - 1.0).abs() * 100.0;
            format!(
                "{} {percent:.*}%",
                if ratio > 1.0 { "up" } else { "down" },
                usize::from(percent < 10.0 || (ratio < 1.0 && percent >= 99.5))
            )
        }
    }
}

impl Measure {
    fn for_people(self, value: i128) -> String {
        match self {
            Self::Cost => units::dollars(Money(value)),
            Self::BytesSent => units::bytes(value as f64),
            _ => units::count(value),
        }
    }

    fn title(self) -> &'static str {
        match self {
            Self::Cost => "Cost",
            Self::BytesSent => "Bytes sent",
            Self::Errors => "Errors",
            _ => "Requests",
        }
    }
}

/// One measure's change, in words and with its causes.
pub(crate) struct Shift {
    pub(crate) headline: String,
    /// The same causes as the sheet has, as a phrase.
    pub(crate) why: String,
    pub(crate) causes: Sheet,
    /// The factor of the change, up or down, for ranking.
    pub(crate) size: f64,
}

impl Comparison {
    /// Refuses, before any log is read, a column that has the name of a measure.
    pub(crate) fn check(dimensions: &[Dimension], zone: Tz) -> Result<()> {
        Figures::blank(dimensions, &MEASURES, zone).map(drop)
    }

    pub(crate) fn groupings(dimensions: &[Dimension], periods: [&Span; 2]) -> Vec<Grouping> {
        dimensions
            .chunks(1)
            .flat_map(|dimension| periods.map(|period| Dimension::grouping(dimension).within(period)))
            .collect()
    }

    pub(crate) fn new(
        tally: &Tally,
        pricing: &Pricing,
        dimensions: &[Dimension],
        periods: [&Span; 2],
        is_priced: bool,
    ) -> Result<Self> {
        let mut by = Vec::new();
        for dimension in dimensions.chunks(1) {
            let mut pairs: BTreeMap<_, Pair> = BTreeMap::new();
            for (side, period) in periods.into_iter().enumerate() {
                let figures = Figures::new(
                    tally,
                    pricing,
                    &Dimension::grouping(dimension).within(period),
                    dimension,
                    &MEASURES,
                )?;
                figures
                    .values(MEASURES)?
                    .into_iter()
                    .for_each(|(value, sums)| pairs.entry(value).or_default()[side] = sums);
            }
            by.push((dimension[0].label.clone(), pairs));
        }
        let sum = |side: usize, index: usize| {
            by.first().map_or(0, |(_, pairs)| pairs.values().map(|pair| pair[side][index]).sum())
        };
        let total = [0, 1].map(|side| std::array::from_fn(|index| sum(side, index)));
        Ok(Self { total, by, shown: MEASURES.len() - usize::from(!is_priced) })
    }

    /// Whether the earlier and the later period have any request.
    pub(crate) fn have_requests(&self) -> [bool; 2] {
        self.total.map(|sums| sums[0] > 0)
    }

    fn share(&self, mover: &Mover, index: usize) -> f64 {
        change(mover.pair, index) as f64 / change(&self.total, index) as f64
    }

    fn causes(&self, index: usize) -> Vec<Mover<'_>> {
        let mut causes = Vec::new();
        // A column with one value tells nothing.
        for (dimension, pairs) in
            self.by.iter().filter(|(_, pairs)| pairs.len() > 1 && change(&self.total, index) != 0)
        {
            let movers = pairs.iter().map(|(value, pair)| Mover { dimension, value: value.as_deref(), pair });
            let mut movers: Vec<_> = movers.filter(|mover| self.share(mover, index) >= LEAST_SHARE).collect();
            movers.sort_by_key(|mover| std::cmp::Reverse(change(mover.pair, index).abs()));
            let mut told = 0.0;
            for mover in movers.into_iter().take(CAUSES_PER_COLUMN) {
                if told < ENOUGH {
                    told += self.share(&mover, index);
                    causes.push(mover);
                }
            }
        }
        causes
    }

    fn frame(movers: &[Mover], measures: impl Iterator<Item = usize>) -> Result<DataFrame> {
        let mut columns = vec![
            Column::new("dimension".into(), movers.iter().map(|mover| mover.dimension).collect::<Vec<_>>()),
            Column::new("value".into(), movers.iter().map(|mover| mover.value).collect::<Vec<_>>()),
        ];
        for (index, measure) in measures.map(|index| (index, MEASURES[index])) {
            let named = |part| format!("{}_{part}", measure.name());
            columns.push(column(named("before"), measure, movers.iter().map(|mover| mover.pair[0][index])));
            columns.push(column(named("after"), measure, movers.iter().map(|mover| mover.pair[1][index])));
            columns.push(column(
                named("change"),
                measure,
                movers.iter().map(|mover| change(mover.pair, index)),
            ));
        }
        Ok(DataFrame::new(movers.len(), columns)?)
    }

    /// The whole first, and then each value that explains much of any measure's change.
    pub(crate) fn all(&self) -> Result<Sheet> {
        let mut movers = vec![Mover { dimension: "all", value: None, pair: &self.total }];
        for cause in (0..self.shown).flat_map(|index| self.causes(index)) {
            if !movers.iter().any(|mover| (mover.dimension, mover.value) == (cause.dimension, cause.value)) {
                movers.push(cause);
            }
        }
        Ok(Sheet::plain(Self::frame(&movers, 0..self.shown)?))
    }

    /// The greatest cause in each of a few columns, as a phrase.
    fn why(&self, causes: &[Mover], index: usize) -> String {
        let by_column = causes.chunk_by(|one, other| one.dimension == other.dimension);
        let mut leading: Vec<_> =
            by_column.map(|alike| &alike[0]).filter(|cause| cause.value.is_some()).collect();
        leading.sort_by(|one, other| self.share(other, index).total_cmp(&self.share(one, index)));
        let named = leading.iter().take(CAUSES_IN_A_PHRASE).map(|cause| {
            let column = cause.dimension.replace("remote_ip", "address");
            let value: String = cause.value.unwrap_or_default().chars().take(LONGEST_VALUE).collect();
            let change = change(cause.pair, index);
            let sign = if change > 0 { "+" } else { "" };
            format!("{column} {value} ({sign}{})", MEASURES[index].for_people(change))
        });
        named.collect::<Vec<_>>().join(", ")
    }

    pub(crate) fn shifts(&self) -> Result<Vec<Shift>> {
        let shift = |(index, measure): (usize, Measure)| {
            let ([before, after], causes) = (self.total.map(|sums| sums[index]), self.causes(index));
            let shares: Vec<_> = causes.iter().map(|cause| self.share(cause, index)).collect();
            let trend = relative(before as f64, after as f64);
            Ok(Shift {
                headline: format!(
                    "{}: {trend}, from {} to {}",
                    measure.title(),
                    measure.for_people(before),
                    measure.for_people(after)
                ),
                why: self.why(&causes, index),
                causes: Sheet::plain(
                    Self::frame(&causes, std::iter::once(index))?
                        .hstack(&[Column::new("share".into(), shares)])?,
                ),
                size: before.max(after) as f64 / before.min(after).max(1) as f64,
            })
        };
        MEASURES.into_iter().enumerate().take(self.shown).map(shift).collect()
    }
}
