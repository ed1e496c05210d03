//! All that the report's page shows, from one pass.

mod latency;
mod tables;
mod timeline;

use anyhow::Result;
use chrono_tz::Tz;
use polars::prelude::{col, lit};

use super::comparison::Shift;
use super::sql::quoted_text;
use super::{Comparison, Dimension, Figures, Grouping, Measure, Pricing, Sheet, Tally, Topic, period_before};
use crate::billing::Money;
use crate::calendar::{self, ALWAYS, Span};
use crate::units::{self, shell_word};
pub(crate) use tables::Table;
use tables::{COSTS, ERRORS, Recipe, USAGE};
use timeline::Timeline;
pub(crate) use timeline::{Chart, Scale};

/// The kind of traffic tells all of these but the hour, so they cost no more groups than it does.
const OVERVIEW: [&str; 8] =
    ["bucket", "hour", "payer", "paid_by", "destination", "operation", "status", "error_code"];
const CAUSES: [&str; 6] = ["bucket", "principal", "remote_ip", "prefix", "client", "operation"];
const TOP_LISTS: [(&str, &str, &[&str]); 6] = [
    ("callers", "Callers, where - is anonymous", &["principal"]),
    ("addresses", "Addresses", &["remote_ip"]),
    ("clients", "Clients", &["client"]),
    ("keys", "Keys", &["bucket", "key"]),
    ("prefixes", "Prefixes", &["bucket", "prefix"]),
    ("referrers", "Referrers", &["referrer"]),
];
/// These keep the page small, however many buckets there are.
const MOST_BUCKETS: usize = 1000;
const BUCKETS_IN_DETAIL: usize = 20;

pub(crate) struct Section {
    pub(crate) id: &'static str,
    pub(crate) title: &'static str,
    pub(crate) charts: Vec<Chart>,
    pub(crate) tables: Vec<Table>,
}

pub(crate) struct BucketSection {
    pub(crate) name: String,
    pub(crate) line: String,
    /// The flag that picks its records.
    pub(crate) filter: String,
    pub(crate) tables: Vec<Table>,
}

pub(crate) struct Report {
    /// The period asked for, with an open end closed at the records' first or last day.
    pub(crate) period: Option<Span>,
    pub(crate) title: String,
    pub(crate) totals: Sheet,
    /// The period before and its totals, if the logs reach into it.
    pub(crate) before: Option<(Span, Sheet)>,
    pub(crate) changes: Vec<Shift>,
    pub(crate) movers: Option<Sheet>,
    pub(crate) sections: Vec<Section>,
    pub(crate) buckets: Vec<BucketSection>,
    pub(crate) buckets_left_out: usize,
    /// Every row of usage, charges and errors.
    pub(crate) exports: Vec<(Topic, Sheet)>,
}

/// What a report needs of the scan.
pub(crate) struct Plan {
    period: Span,
    before: Option<Span>,
    zone: Tz,
}

/// A finished scan.
struct Source<'a> {
    plan: &'a Plan,
    tally: &'a Tally,
    pricing: &'a Pricing<'a>,
    measures: Vec<Measure>,
}

impl Source<'_> {
    fn figures(&self, labels: &[&str], period: &Span) -> Result<Figures> {
        Figures::new(
            self.tally,
            self.pricing,
            &self.plan.grouping(labels, period)?,
            &Dimension::parse_all(labels)?,
            &self.measures,
        )
    }

    fn totals(&self, figures: &Figures) -> Result<Sheet> {
        figures.regrouped(&[])?.ranked(&self.measures, Measure::Cost, None, None)
    }
}

impl Plan {
    pub(crate) fn new(period: &Span, zone: Tz) -> Self {
        let is_closed = period.start > ALWAYS.start && period.end < ALWAYS.end;
        Self { period: period.clone(), before: is_closed.then(|| period_before(period, zone)), zone }
    }

    pub(crate) fn scanned_period(&self) -> Span {
        self.before.as_ref().map_or(self.period.clone(), |before| calendar::hull(before, &self.period))
    }

    fn grouping(&self, labels: &[&str], period: &Span) -> Result<Grouping> {
        let grouping = Dimension::grouping(&Dimension::parse_all(labels)?);
        Ok(if self.before.is_some() { grouping.within(period) } else { grouping })
    }

    /// The first one covers every record of the period.
    pub(crate) fn groupings(&self) -> Result<Vec<Grouping>> {
        let lists = [&OVERVIEW[..], &["bucket", "principal"]]
            .into_iter()
            .chain(TOP_LISTS.map(|(.., labels)| labels))
            .chain(latency::GROUPINGS.iter().map(|labels| &labels[..]));
        let mut groupings =
            lists.map(|labels| self.grouping(labels, &self.period)).collect::<Result<Vec<_>>>()?;
        if let Some(before) = &self.before {
            groupings.extend(Comparison::groupings(&Dimension::parse_all(&CAUSES)?, [before, &self.period]));
        }
        Ok(groupings)
    }

    fn shown_period(&self, extent: Option<(i64, i64)>) -> Option<Span> {
        let day = |time| {
            calendar::parse_day(&calendar::in_zone(time, self.zone).date_naive().to_string(), self.zone)
        };
        let start = if self.period.start > ALWAYS.start { self.period.start } else { day(extent?.0)?.start };
        Some(start..if self.period.end < ALWAYS.end { self.period.end } else { day(extent?.1)?.end })
    }

    pub(crate) fn report(&self, tally: &Tally, pricing: &Pricing) -> Result<Report> {
        let measures = super::inquiry::distinct(
            [Topic::Usage, Topic::Errors, Topic::Charges].into_iter().flat_map(Topic::measures).copied(),
        );
        let source = Source { plan: self, tally, pricing, measures };
        let overview = source.figures(&OVERVIEW, &self.period)?;
        let period = self.shown_period(tally.findings.summary.extent);
        let export = |topic: Topic| {
            Ok((
                topic,
                overview.regrouped(topic.default_dimensions())?.ranked(
                    topic.measures(),
                    topic.ranked_by(),
                    None,
                    None,
                )?,
            ))
        };
        let mut report = Report {
            title: period
                .as_ref()
                .map_or("no records".into(), |period| calendar::describe(period, self.zone)),
            totals: source.totals(&overview)?,
            exports: [Topic::Usage, Topic::Charges, Topic::Errors]
                .into_iter()
                .map(export)
                .collect::<Result<_>>()?,
            period,
            before: None,
            changes: Vec::new(),
            movers: None,
            sections: Vec::new(),
            buckets: Vec::new(),
            buckets_left_out: 0,
        };
        if let Some(before) = &self.before {
            let comparison = Comparison::new(
                tally,
                pricing,
                &Dimension::parse_all(&CAUSES)?,
                [before, &self.period],
                true,
            )?;
            if comparison.have_requests()[0] {
                report.before = Some((before.clone(), source.totals(&source.figures(&["bucket"], before)?)?));
                report.changes =
                    comparison.shifts()?.into_iter().filter(|_| comparison.have_requests()[1]).collect();
                report.changes.sort_by(|one, other| other.size.total_cmp(&one.size));
                report.movers = Some(comparison.all()?);
            }
        }
        if let Some(period) = report.period.as_ref().filter(|_| overview.sums.height() > 0) {
            report.sections = sections(&source, &overview, &Timeline::new(&overview, period, self.zone)?)?;
            (report.buckets, report.buckets_left_out) = buckets(&source, &overview)?;
        }
        Ok(report)
    }
}

fn sections(source: &Source, overview: &Figures, timeline: &Timeline) -> Result<Vec<Section>> {
    let section = |id, title, charts, tables| Section { id, title, charts, tables };
    let failed = Recipe {
        filter: Some(("status >= 400".into(), col("status").gt_eq(lit(400)))),
        ..ERRORS.shown(&[Measure::Requests])
    };
    let by_bytes =
        Recipe { lead: Measure::BytesSent, ..COSTS.shown(&[Measure::BytesSent, Measure::TransferCost]) };
    let top_lists = TOP_LISTS.into_iter().map(|(id, title, labels)| {
        let table = COSTS.table(id, title, &source.figures(labels, &source.plan.period)?, labels)?;
        Ok(if matches!(id, "callers" | "keys") { table.wide() } else { table })
    });
    Ok(vec![
        section(
            "traffic",
            "Cost and traffic",
            vec![
                timeline.by_bucket("Cost", Measure::Cost),
                timeline.by_bucket("Bytes sent", Measure::BytesSent),
                timeline.by_bucket("Requests", Measure::Requests),
            ],
            vec![
                COSTS.table("bucket_costs", "Cost by bucket", overview, &["bucket"])?,
                Recipe { top: MOST_BUCKETS, ..USAGE }
                    .table("bucket_usage", "Usage by bucket", overview, &["bucket"])?
                    .wide(),
            ],
        ),
        section(
            "money",
            "Who paid, and where the bytes went",
            Vec::new(),
            vec![
                COSTS.table("paid_by", "The owner against requesters", overview, &["paid_by"])?,
                by_bytes.table("destinations", "Destinations", overview, &["destination"])?,
                COSTS.table("payers", "Payers", overview, &["payer", "paid_by"])?.wide(),
            ],
        ),
        section(
            "health",
            "Errors and latency",
            vec![timeline.error_rates()],
            vec![
                failed.table("error_codes", "Top error codes", overview, &["status", "error_code"])?,
                ERRORS.table("bucket_errors", "Error rates by bucket", overview, &["bucket"])?.wide(),
                latency::table(source)?,
            ],
        ),
        section("top", "Top callers and content, by cost", Vec::new(), top_lists.collect::<Result<_>>()?),
    ])
}

fn buckets(source: &Source, overview: &Figures) -> Result<(Vec<BucketSection>, usize)> {
    let mut all = overview.regrouped(&["bucket"])?.values([
        Measure::Cost,
        Measure::Requests,
        Measure::BytesSent,
        Measure::Errors,
    ])?;
    all.sort_by(|(one, of_one), (other, of_other)| of_other.cmp(of_one).then(one.cmp(other)));
    let left_out = all.len().saturating_sub(MOST_BUCKETS);
    let [callers, prefixes] = [["bucket", "principal"], ["bucket", "prefix"]]
        .map(|labels| source.figures(&labels, &source.plan.period));
    let details = [
        ("Callers", "principal", &callers?),
        ("Prefixes", "prefix", &prefixes?),
        ("Operations", "operation", overview),
        ("Destinations", "destination", overview),
    ];
    let sections = all.into_iter().take(MOST_BUCKETS).enumerate().map(
        |(rank, (name, [cost, requests, bytes, errors]))| {
            let name = name.unwrap_or("-".into());
            let condition = format!("bucket = {}", quoted_text(&name));
            let recipe = Recipe {
                filter: Some((condition.clone(), col("bucket").eq(lit(name.as_str())))),
                top: 5,
                ..COSTS
            };
            let tables = details
                .iter()
                .filter(|_| rank < BUCKETS_IN_DETAIL)
                .map(|(title, label, figures)| recipe.table("", title, figures, &[label]));
            let (rate, size) =
                (units::percent(errors as f64 / requests.max(1) as f64), units::bytes(bytes as f64));
            let line = format!(
                "{}, {}, {size} sent, {rate} errors",
                units::dollars(Money(cost)),
                units::counted(requests, "request")
            );
            Ok(BucketSection {
                filter: format!("--where {}", shell_word(&condition)),
                tables: tables.collect::<Result<_>>()?,
                name,
                line,
            })
        },
    );
    Ok((sections.collect::<Result<_>>()?, left_out))
}
