//! One pass over the logs to sums by kind of traffic, for any number of groupings.

use std::sync::Mutex;

use anyhow::Result;
use polars::prelude::{self as pl, DataFrame, DataType, Expr, IntoLazy, col, len, lit};

use super::inquiry::distinct;
use super::pricing::{SUMS, integers};
use super::stages::Stages;
use super::{Inquiry, Pricing};
use crate::billing::{Assessment, Detail, Traffic};
use crate::calendar::{self, MICROS, Span};
use crate::record::Field;
use crate::store::spread::Partial;
use crate::table::{BillingColumn, Column, Findings, Flaw, Sink};
use crate::threads::lock;

/// Partial sums are merged when they pass this many rows, and twice what the last merge left.
const ROWS_BEFORE_MERGING: usize = 1 << 19;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Grouping {
    pub(crate) by: Vec<Column>,
    /// Only this part of the period.
    pub(crate) within: Option<Span>,
}

pub(crate) struct Tally {
    pub(crate) findings: Findings,
    stages: Stages,
    sums: Vec<(Grouping, DataFrame)>,
}

#[derive(Default)]
struct Partials {
    frames: Vec<DataFrame>,
    rows_after_merge: usize,
}

struct Reducer<'a> {
    stages: &'a Stages,
    observer: &'a dyn Sink,
    groupings: Vec<(&'a Grouping, Vec<Expr>, Mutex<Partials>)>,
}

/// Whether the kind of traffic already tells the column's value, so that no batch needs it.
fn is_in_traffic(column: &Column) -> bool {
    matches!(column, Column::Status | Column::Text(Field::Bucket | Field::Operation | Field::ErrorCode))
}

fn from_traffic(column: &Column, assessments: &[Assessment]) -> pl::Column {
    let kinds: Vec<&Traffic> = assessments.iter().map(|assessment| assessment.traffic).collect();
    let name = column.name().into();
    let text = |of: fn(&Traffic) -> &str| {
        kinds.iter().map(|kind| Some(of(kind)).filter(|&text| text != "-")).collect::<Vec<_>>()
    };
    match column {
        Column::Status => {
            pl::Column::new(name, kinds.iter().map(|kind| kind.status.map(i32::from)).collect::<Vec<_>>())
        }
        Column::Text(Field::Bucket) => pl::Column::new(name, text(|kind| &kind.bucket)),
        Column::Text(Field::Operation) => pl::Column::new(name, text(|kind| &kind.operation)),
        _ => pl::Column::new(name, text(|kind| &kind.error_code)),
    }
}

impl Grouping {
    pub(crate) fn by(columns: impl IntoIterator<Item = Column>) -> Self {
        Self { by: distinct(columns), within: None }
    }

    pub(crate) fn within(self, span: &Span) -> Self {
        Self { within: Some(span.clone()), ..self }
    }

    /// The part that the scan must group by. Many groupings have the same, and share its sums.
    fn scanned(&self) -> Self {
        let needs_scan = |column: &&Column| {
            !is_in_traffic(column)
                && (!column.is_billing() || **column == Column::Billing(BillingColumn::Cost))
        };
        Self { by: self.by.iter().filter(needs_scan).cloned().collect(), within: self.within.clone() }
    }
}

/// Stacks frames of one schema. There must be at least one.
pub(super) fn stack(frames: impl IntoIterator<Item = DataFrame>) -> Result<DataFrame> {
    let mut frames = frames.into_iter();
    let mut all = frames.next().unwrap_or_default();
    frames.try_for_each(|frame| all.vstack_mut_owned(frame).map(drop))?;
    Ok(all)
}

fn merge(frames: Vec<DataFrame>, keys: &[Expr]) -> Result<DataFrame> {
    Ok(stack(frames)?.lazy().group_by(keys).agg(SUMS.map(|name| col(name).sum())).collect()?)
}

/// The sums for a grouping by the kind alone. Its numbers are small, so no hashing is needed.
fn sum_by_kind(rows: &DataFrame) -> Result<DataFrame> {
    let name = Column::Traffic.name();
    let [kinds, sent, moved] = [&name, "bytes_sent", &Column::BytesMoved.name()]
        .map(|name| anyhow::Ok(rows.column(name)?.i64()?.rechunk().downcast_as_array().values().clone()));
    let mut sums: Vec<[i64; 3]> = Vec::new();
    for ((&kind, sent), moved) in kinds?.iter().zip(sent?.iter()).zip(moved?.iter()) {
        if kind as usize >= sums.len() {
            sums.resize(kind as usize + 1, [0; 3]);
        }
        let [records, all_sent, all_moved] = &mut sums[kind as usize];
        (*records, *all_sent, *all_moved) = (*records + 1, *all_sent + sent, *all_moved + moved);
    }
    let (kinds, sums): (Vec<i64>, Vec<_>) = (0..).zip(sums).filter(|(_, [records, ..])| *records > 0).unzip();
    let mut columns = vec![pl::Column::new(name.into(), kinds)];
    for (index, name) in SUMS.into_iter().enumerate() {
        columns.push(pl::Column::new(name.into(), sums.iter().map(|sums| sums[index]).collect::<Vec<_>>()));
    }
    Ok(DataFrame::new(sums.len(), columns)?)
}

impl Partials {
    fn add(&mut self, rows: DataFrame, keys: &[Expr]) -> Result<()> {
        self.frames.push(rows);
        if self.frames.iter().map(DataFrame::height).sum::<usize>()
            > ROWS_BEFORE_MERGING.max(2 * self.rows_after_merge)
        {
            let merged = merge(std::mem::take(&mut self.frames), keys)?;
            *self = Self { rows_after_merge: merged.height(), frames: vec![merged] };
        }
        Ok(())
    }
}

impl Sink for Reducer<'_> {
    fn batch(&self, batch: DataFrame) -> Result<()> {
        let batch = self.stages.early(batch)?;
        let sums =
            [len().cast(DataType::Int64), col("bytes_sent").sum(), col(Column::BytesMoved.name()).sum()];
        let sums: Vec<_> = sums.into_iter().zip(SUMS).map(|(sum, name)| sum.alias(name)).collect();
        for (grouping, keys, partials) in &self.groupings {
            let mut rows = batch.clone().lazy();
            if let Some(span) = &grouping.within {
                let time = || col("time").cast(DataType::Int64);
                rows = rows
                    .filter(time().gt_eq(lit(span.start * MICROS)).and(time().lt(lit(span.end * MICROS))));
            }
            let partial = match (&keys[..], &grouping.within) {
                ([_kind], None) => sum_by_kind(&batch)?,
                _ => rows.group_by(keys).agg(&sums).collect()?,
            };
            lock(partials).add(partial, keys)?;
        }
        Ok(())
    }

    fn wants_flaws(&self) -> bool {
        self.observer.wants_flaws()
    }

    fn flaw(&self, flaw: &Flaw) -> Result<()> {
        self.observer.flaw(flaw)
    }
}

impl Partial for Reducer<'_> {
    fn take(&self) -> Result<Vec<DataFrame>> {
        self.groupings
            .iter()
            .map(|(_, keys, partials)| merge(std::mem::take(&mut lock(partials).frames), keys))
            .collect()
    }

    fn add(&self, sums: Vec<DataFrame>, numbers: &[i64]) -> Result<()> {
        let name = Column::Traffic.name();
        for ((_, keys, partials), mut rows) in self.groupings.iter().zip(sums) {
            let kinds: Vec<_> =
                integers(&rows, &name)?.into_iter().map(|kind| numbers[kind as usize]).collect();
            rows.with_column(pl::Column::new(name.as_str().into(), kinds))?;
            lock(partials).add(rows, keys)?;
        }
        Ok(())
    }
}

impl Tally {
    pub(crate) fn run(inquiry: &Inquiry, groupings: &[Grouping], is_priced: bool) -> Result<Self> {
        let by: Vec<Column> = groupings.iter().flat_map(|grouping| grouping.by.clone()).collect();
        let groupings = distinct(groupings.iter().map(Grouping::scanned));
        let scanned: Vec<Column> = groupings.iter().flat_map(|grouping| grouping.by.clone()).collect();
        let spans: Vec<&Span> = distinct(groupings.iter().flat_map(|grouping| &grouping.within));
        let stages = Stages::new(inquiry, &by);
        let detail = Detail {
            bucket: by.contains(&Column::Text(Field::Bucket)),
            error_code: by.contains(&Column::Text(Field::ErrorCode)),
            billing: is_priced || stages.needs_billing(&by),
        };
        let always = [Column::Traffic, Column::BytesSent, Column::BytesMoved];
        let columns = always
            .into_iter()
            .chain(stages.scan_columns(&scanned))
            .chain(spans.first().map(|_| Column::Time));
        let sets_rates = is_priced || stages.needs_cost(&by);
        let mut scan = inquiry.scan(columns, detail, sets_rates);
        if let [one, other] = spans[..]
            && groupings.iter().all(|grouping| grouping.within.is_some())
        {
            let [one, other] = [one, other]
                .map(|span| if sets_rates { inquiry.logs.reach_for_rates(span) } else { span.clone() });
            scan.gap = calendar::between(&one, &other);
        }
        let keys = |grouping: &Grouping| {
            stages.lasting_names(&grouping.by).into_iter().chain([Column::Traffic.name()]).map(col).collect()
        };
        let reducer = Reducer {
            stages: &stages,
            observer: inquiry.observer,
            groupings: groupings
                .iter()
                .map(|grouping| (grouping, keys(grouping), Mutex::default()))
                .collect(),
        };
        // An empty batch gives each result its columns, should no record come.
        reducer.batch(DataFrame::empty_with_schema(&scan.schema()))?;
        let findings = match &inquiry.logs.task {
            None => inquiry.logs.scan(&scan, &reducer)?,
            Some(task) => task.run(inquiry.logs, &scan, &reducer)?,
        };
        let sums = groupings.iter().cloned().zip(reducer.take()?).collect();
        Ok(Self { findings, stages, sums })
    }

    /// A grouping's columns, the kind of traffic and the sums, after the whole filter.
    pub(super) fn rows(&self, grouping: &Grouping, pricing: &Pricing) -> Result<DataFrame> {
        let (_, sums) = self
            .sums
            .iter()
            .find(|(tallied, _)| *tallied == grouping.scanned())
            .expect("callers ask only for what they had tallied");
        let mut rows = self.stages.late(pricing.with_twins(sums)?, &grouping.by, pricing)?;
        let kinds = rows.column(&Column::Traffic.name())?.cast(&pl::IDX_DTYPE)?;
        for column in grouping.by.iter().filter(|column| is_in_traffic(column)) {
            rows.with_column(from_traffic(column, &pricing.assessments).take(kinds.idx()?)?)?;
        }
        Ok(rows)
    }
}
