//! One pass over the logs to sums by kind of traffic, for any number of groupings.

use std::sync::Mutex;

use anyhow::Result;
use polars::prelude::{self as pl, ChunkCompareIneq, DataFrame};

use super::groups::{Figure, Groups, Plan, Pool};
use super::inquiry::distinct;
use super::pricing::{SUMS, integers};
use super::stages::Stages;
use super::{Inquiry, Pricing};
use crate::billing::{Assessment, Detail, Traffic};
use crate::calendar::{self, MICROS, Span};
use crate::record::Field;
use crate::store::spread::Partial;
use crate::table::{Batch, BillingColumn, Column, Findings, Flaw, Sink};
use crate::threads::lock;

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

/// One grouping's sums: those that threads still add to, and those that they have handed on.
struct Sums<'a> {
    within: &'a Option<Span>,
    open: Pool,
    merged: Mutex<Groups>,
}

struct Reducer<'a> {
    stages: &'a Stages,
    observer: &'a dyn Sink,
    groupings: Vec<Sums<'a>>,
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

impl<'a> Sums<'a> {
    fn new(grouping: &'a Grouping, stages: &Stages) -> Self {
        let keys = stages.lasting_names(&grouping.by).into_iter().chain([Column::Traffic.name()]).collect();
        let figures =
            [Figure::Rows, Figure::Sum(Column::BytesSent.name()), Figure::Sum(Column::BytesMoved.name())];
        let plan = Plan { keys, figures: SUMS.map(String::from).into_iter().zip(figures).collect() };
        Self {
            within: &grouping.within,
            merged: Mutex::new(Groups::new(plan.merging())),
            open: Pool::new(plan),
        }
    }

    fn add(&self, mut batch: Batch) -> Result<()> {
        if let Some(span) = self.within {
            let times = batch.frame.column("time")?.datetime()?.physical();
            let is_within = times.gt_eq(span.start * MICROS) & times.lt(span.end * MICROS);
            batch = batch.into_frame()?.filter_seq(&is_within)?.into();
        }
        self.open.add(&batch)?.map_or(Ok(()), |sums| lock(&self.merged).add(&sums.into()))
    }

    fn take(&self) -> Result<DataFrame> {
        let mut merged = lock(&self.merged);
        self.open.drain()?.into_iter().try_for_each(|sums| merged.add(&sums.into()))?;
        merged.take()
    }
}

impl Sink for Reducer<'_> {
    fn batch(&self, batch: Batch) -> Result<()> {
        let batch = self.stages.early(batch)?;
        self.groupings.iter().try_for_each(|sums| sums.add(batch.clone()))
    }

    fn batch_rows(&self) -> usize {
        self.stages.batch_rows()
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
        self.groupings.iter().map(Sums::take).collect()
    }

    fn add(&self, sums: Vec<DataFrame>, numbers: &[i64]) -> Result<()> {
        let name = Column::Traffic.name();
        for (Sums { merged, .. }, mut rows) in self.groupings.iter().zip(sums) {
            let kinds: Vec<_> =
                integers(&rows, &name)?.into_iter().map(|kind| numbers[kind as usize]).collect();
            rows.with_column(pl::Column::new(name.as_str().into(), kinds))?;
            lock(merged).add(&rows.into())?;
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
        let reducer = Reducer {
            stages: &stages,
            observer: inquiry.observer,
            groupings: groupings.iter().map(|grouping| Sums::new(grouping, &stages)).collect(),
        };
        // An empty batch gives each result its columns, should no record come.
        reducer.batch(DataFrame::empty_with_schema(&scan.schema()).into())?;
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
