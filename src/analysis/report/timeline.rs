//! Figures over time, in steps that suit the period.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::{DateTime, Datelike, Timelike};
use chrono_tz::Tz;
use polars::prelude::DataType;

use crate::analysis::{Figures, Measure};
use crate::billing::Money;
use crate::calendar::{self, DAY, HOUR, MICROS, Span};

const MEASURES: [Measure; 5] =
    [Measure::Cost, Measure::BytesSent, Measure::Requests, Measure::ClientErrors, Measure::ServerErrors];
const BUCKETS_DRAWN: usize = 5;
const MOST_MARKS: usize = 7;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scale {
    Money,
    Bytes,
    Count,
    Share,
}

pub(crate) struct Chart {
    pub(crate) title: String,
    pub(crate) scale: Scale,
    /// The name of each step.
    pub(crate) steps: Vec<String>,
    /// The steps that the axis names, with short names.
    pub(crate) marks: Vec<(usize, String)>,
    pub(crate) series: Vec<(String, Vec<f64>)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Step {
    Hour,
    Day,
    Month,
    Year,
}

pub(super) struct Timeline {
    step: Step,
    starts: Vec<DateTime<Tz>>,
    /// The costliest buckets and then all others, each with the sums of each step.
    buckets: Vec<(String, Vec<[f64; MEASURES.len()]>)>,
}

fn index_of(measure: Measure) -> usize {
    MEASURES.iter().position(|&summed| summed == measure).expect("only summed measures are drawn")
}

impl Step {
    /// Its name, and the formats of a step's long and short name.
    fn words(self) -> (&'static str, &'static str, &'static str) {
        match self {
            Self::Hour => ("hour", "%Y-%m-%d %H:%M", "%H:%M"),
            Self::Day => ("day", "%a %Y-%m-%d", "%b %-d"),
            Self::Month => ("month", "%B %Y", "%b %Y"),
            Self::Year => ("year", "%Y", "%Y"),
        }
    }

    fn starts(self, period: &Span, zone: Tz) -> Vec<i64> {
        if self == Self::Hour {
            return (period.start - calendar::wall_clock(period.start, zone).rem_euclid(HOUR)..period.end)
                .step_by(HOUR as usize)
                .collect();
        }
        let [first, last] =
            [period.start, period.end - 1].map(|time| calendar::in_zone(time, zone).date_naive());
        let starts_step = |date: &chrono::NaiveDate| {
            *date == first
                || self == Self::Day
                || date.day() == 1 && (self == Self::Month || date.month() == 1)
        };
        first
            .iter_days()
            .take_while(|date| *date <= last)
            .filter(starts_step)
            .map(|date| calendar::midnight(date, zone))
            .collect()
    }
}

impl Timeline {
    pub(super) fn new(overview: &Figures, period: &Span, zone: Tz) -> Result<Self> {
        let step = match (period.end - period.start) / DAY {
            ..=8 => Step::Hour,
            9..=200 => Step::Day,
            201..=6000 => Step::Month,
            _ => Step::Year,
        };
        let starts = step.starts(period, zone);
        let figures = overview.regrouped(&["bucket", "hour"])?;
        let hours = figures.sums.column("hour")?.cast(&DataType::Int64)?;
        // Summed exactly first, so that the drawing is the same on every run.
        let mut by_bucket: BTreeMap<String, Vec<[i128; MEASURES.len()]>> = BTreeMap::new();
        let add = |sums: &mut [i128; MEASURES.len()], more: &[i128; MEASURES.len()]| {
            sums.iter_mut().zip(more).for_each(|(sum, value)| *sum += value)
        };
        for ((bucket, values), hour) in
            figures.values(MEASURES)?.into_iter().zip(hours.i64()?.into_no_null_iter())
        {
            let steps = by_bucket
                .entry(bucket.unwrap_or("-".into()))
                .or_insert_with(|| vec![[0; MEASURES.len()]; starts.len()]);
            add(
                &mut steps[starts.partition_point(|&start| start <= hour / MICROS).saturating_sub(1)],
                &values,
            );
        }
        let mut ranked: Vec<_> = by_bucket.into_iter().collect();
        ranked.sort_by_cached_key(|(_, steps)| {
            std::cmp::Reverse(steps.iter().map(|sums| sums[index_of(Measure::Cost)]).sum::<i128>())
        });
        let others =
            ranked.split_off(if ranked.len() > BUCKETS_DRAWN + 1 { BUCKETS_DRAWN } else { ranked.len() });
        ranked.extend(others.into_iter().reduce(|(_, mut all), (_, steps)| {
            all.iter_mut().zip(&steps).for_each(|(sums, more)| add(sums, more));
            ("other buckets".into(), all)
        }));
        let drawn = |sums: [i128; MEASURES.len()]| {
            std::array::from_fn(|index| match MEASURES[index] {
                Measure::Cost => Money(sums[index]).approximate(),
                _ => sums[index] as f64,
            })
        };
        let buckets =
            ranked.into_iter().map(|(name, steps)| (name, steps.into_iter().map(drawn).collect())).collect();
        Ok(Self {
            step,
            starts: starts.into_iter().map(|start| calendar::in_zone(start, zone)).collect(),
            buckets,
        })
    }

    fn chart(&self, title: &str, scale: Scale, series: Vec<(String, Vec<f64>)>) -> Chart {
        let (name, long, short) = self.step.words();
        let spans_days = self.step == Step::Hour && self.starts.len() > 25;
        let markable: Vec<_> =
            self.starts.iter().enumerate().filter(|(_, start)| !spans_days || start.hour() == 0).collect();
        let marks = markable.iter().step_by(markable.len().div_ceil(MOST_MARKS).max(1));
        Chart {
            title: format!("{title} by {name}"),
            scale,
            steps: self.starts.iter().map(|start| start.format(long).to_string()).collect(),
            marks: marks
                .map(|(index, start)| {
                    (*index, start.format(if spans_days { "%b %-d" } else { short }).to_string())
                })
                .collect(),
            series,
        }
    }

    pub(super) fn by_bucket(&self, title: &str, measure: Measure) -> Chart {
        let scale = match measure {
            Measure::Cost => Scale::Money,
            Measure::BytesSent => Scale::Bytes,
            _ => Scale::Count,
        };
        let index = index_of(measure);
        let series = self
            .buckets
            .iter()
            .map(|(name, steps)| (name.clone(), steps.iter().map(|sums| sums[index]).collect()));
        self.chart(title, scale, series.collect())
    }

    pub(super) fn error_rates(&self) -> Chart {
        let sum = |step: usize, measure| -> f64 {
            self.buckets.iter().map(|(_, steps)| steps[step][index_of(measure)]).sum()
        };
        let rates = |name: &str, errors| {
            let rate = |step| sum(step, errors) / sum(step, Measure::Requests).max(1.0);
            (name.into(), (0..self.starts.len()).map(rate).collect())
        };
        let series = vec![
            rates("client errors (4xx)", Measure::ClientErrors),
            rates("server errors (5xx)", Measure::ServerErrors),
        ];
        self.chart("Error rate", Scale::Share, series)
    }
}
