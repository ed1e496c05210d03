//! The owner's share by the logs, beside AWS's own figures.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use polars::df;
use polars::prelude::{Column, DataFrame, Int128Chunked, IntoColumn};

use super::bill::{Bill, BillLine, PLACES, is_volume};
use super::{Grouping, Ledger, Pricing, Sheet, Tally};
use crate::billing::{Money, Service, Unit};
use crate::calendar::{self, Span};
use crate::units;

const COMPARED: &str = "compared";
const STORAGE_LENS: &str = "Storage Lens";
const NO_BUCKET: &str = "calls to no bucket";
/// Of the usage types that a log can be priced to.
const LOGGED_ENDINGS: [&str; 8] =
    ["-Tier1", "-Tier2", "-Tier3", "-Tier4", "-Out-Bytes", "Retrieval-SIA", "Retrieval-ZIA", "Retrieval-GIR"];
/// Parts of the names of calls that go to an account.
const ACCOUNT_OPERATIONS: [&str; 7] = [
    "ListAllMyBuckets",
    "MRAP",
    "AccountPublicAccessBlock",
    "AccessPoint",
    "AccessGrant",
    "Job",
    "ListDirectoryBuckets",
];

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    /// Why no bucket's log holds it.
    apart: Option<&'static str>,
    bucket: Option<String>,
    period: String,
    usage_type: String,
    /// Only of what stands apart.
    operation: Option<String>,
}

/// Billed quantities and costs have [`PLACES`].
#[derive(Debug, Clone, Copy, Default)]
struct Sides {
    /// Requests or bytes.
    logged_units: i64,
    logged_cost: Money,
    billed_quantity: i128,
    billed_cost: i128,
}

pub(crate) struct Reconciliation {
    rows: BTreeMap<Key, Sides>,
    has_costs: bool,
}

/// Why no bucket's log can hold the line, if none can.
fn apart(line: &BillLine) -> Option<&'static str> {
    let usage = |marks: &[&str]| marks.iter().any(|mark| line.usage_type.contains(mark));
    let operation = |marks: &[&str]| marks.iter().any(|mark| line.operation.contains(mark));
    let is_logged = LOGGED_ENDINGS.iter().any(|end| line.usage_type.ends_with(end));
    let reasons = [
        (!line.is_usage, "tax, credits and fees"),
        (usage(&["Lens"]) || operation(&["Lens"]), STORAGE_LENS),
        (usage(&["Storage", "EarlyDelete", "Monitoring", "Inventory"]), "storage"),
        (operation(&ACCOUNT_OPERATIONS), NO_BUCKET),
        (usage(&["-In-Bytes"]), "transfer in"),
        (
            operation(&["Restore"]) || usage(&["ABytes", "MRAP", "S3RTC"]) || !is_logged,
            "not priced from a log",
        ),
    ];
    reasons.into_iter().find_map(|(holds, reason)| holds.then_some(reason))
}

fn unit(key: &Key) -> Unit {
    if is_volume(&key.usage_type) { Unit::Bytes } else { Unit::Requests }
}

impl Sides {
    fn logged_quantity(&self, key: &Key) -> i128 {
        unit(key).billed(self.logged_units, PLACES)
    }
}

impl Reconciliation {
    pub(crate) fn new(bill: &Bill, period: &Span, tally: &Tally, pricing: &Pricing) -> Result<Self> {
        let billed: Vec<_> = bill
            .lines
            .iter()
            .filter(|line| !calendar::overlap(&line.span, period).is_empty())
            .map(|line| (apart(line), line))
            .collect();
        let compared = || billed.iter().filter(|(apart, _)| apart.is_none()).map(|(_, line)| line);
        let is_monthly = compared()
            .any(|line| calendar::day_number(line.span.start) != calendar::day_number(line.span.end - 1));
        let label =
            |day: i32| calendar::date(day).format(if is_monthly { "%Y-%m" } else { "%Y-%m-%d" }).to_string();
        // Where a line names no bucket, its whole day and usage type can only be compared as one.
        let has_buckets = compared().any(|line| line.bucket.is_some());
        let pooled: BTreeSet<_> = compared()
            .filter(|line| line.bucket.is_none())
            .map(|line| (label(calendar::day_number(line.span.start)), &*line.usage_type))
            .collect();
        let key = |bucket: Option<&str>, day, usage_type: &str| {
            let bucket =
                bucket.filter(|_| has_buckets && !pooled.contains(&(label(day), usage_type))).map(Into::into);
            Key { apart: None, bucket, period: label(day), usage_type: usage_type.into(), operation: None }
        };
        let mut rows: BTreeMap<Key, Sides> = BTreeMap::new();
        for &(apart, line) in &billed {
            let key = key(line.bucket.as_deref(), calendar::day_number(line.span.start), &line.usage_type);
            let operation = apart.map(|_| line.operation.clone()).filter(|operation| !operation.is_empty());
            let sides = rows.entry(Key { apart, operation, ..key }).or_default();
            sides.billed_quantity += line.quantity;
            sides.billed_cost += line.cost.unwrap_or(0);
        }
        let ledger = Ledger::with_facet(tally, pricing, &Grouping::default(), &[], |assessment| {
            (&*assessment.traffic.bucket, assessment.traffic.day)
        })?;
        for line in ledger.lines.iter().filter(|line| !line.item.is_paid_by_requester && !line.item.is_waived)
        {
            let key = key(Some(line.facet.0), line.facet.1, &line.item.usage_type);
            // A bill may leave out what is free.
            let is_free = matches!(
                line.item.service,
                Service::FreeRequests | Service::SameRegion | Service::CloudFront | Service::UnknownPlace
            );
            if !is_free || rows.contains_key(&key) {
                let sides = rows.entry(key).or_default();
                sides.logged_units += line.quantity;
                sides.logged_cost += line.cost;
            }
        }
        Ok(Self { rows, has_costs: billed.iter().all(|(_, line)| line.cost.is_some()) })
    }

    fn frame(&self, rows: &[(&Key, &Sides)]) -> Result<DataFrame> {
        let text =
            |value: fn(&Key) -> Option<&str>| rows.iter().map(|(key, _)| value(key)).collect::<Vec<_>>();
        let decimal = |name: &str, value: &dyn Fn(&Key, &Sides) -> Option<i128>| {
            let units: Int128Chunked = rows.iter().map(|(key, sides)| value(key, sides)).collect();
            units.with_name(name.into()).into_decimal_unchecked(38, PLACES as usize).into_column()
        };
        let logged_cost =
            |key: &Key, sides: &Sides| key.apart.is_none().then(|| sides.logged_cost.rounded(PLACES));
        let billed_cost = |_: &Key, sides: &Sides| self.has_costs.then_some(sides.billed_cost);
        let explained = rows.iter().map(|(key, sides)| {
            (key.apart.is_none() && sides.billed_quantity > 0)
                .then(|| sides.logged_quantity(key) as f64 / sides.billed_quantity as f64)
        });
        let names = df!(
            "category" => text(|key| Some(key.apart.unwrap_or(COMPARED))),
            "bucket" => text(|key| key.bucket.as_deref()),
            "day" => text(|key| Some(&*key.period).filter(|period| !period.is_empty())),
            "usage_type" => text(|key| Some(&*key.usage_type).filter(|usage| !usage.is_empty())),
            "operation" => text(|key| key.operation.as_deref()),
        )?;
        Ok(names.hstack(&[
            decimal("logged_quantity", &|key, sides| key.apart.is_none().then(|| sides.logged_quantity(key))),
            decimal("billed_quantity", &|_, sides| Some(sides.billed_quantity)),
            decimal("logged_cost", &logged_cost),
            decimal("billed_cost", &billed_cost),
            decimal("cost_difference", &|key, sides| {
                Some(logged_cost(key, sides)? - billed_cost(key, sides)?)
            }),
            Column::new("explained_share".into(), explained.collect::<Vec<_>>()),
        ])?)
    }

    /// Every row, for programs.
    pub(crate) fn all(&self) -> Result<Sheet> {
        Ok(Sheet::plain(self.frame(&self.rows.iter().collect::<Vec<_>>())?))
    }

    /// What is compared, the largest differences first.
    pub(crate) fn compared(&self) -> Result<Sheet> {
        let mut rows: Vec<_> = self.rows.iter().filter(|(key, _)| key.apart.is_none()).collect();
        rows.sort_by_key(|(key, sides)| {
            let in_money = if self.has_costs {
                (sides.logged_cost.rounded(PLACES) - sides.billed_cost).abs()
            } else {
                0
            };
            std::cmp::Reverse((
                in_money,
                (sides.logged_quantity(key) - sides.billed_quantity).abs(),
                sides.billed_cost,
            ))
        });
        Ok(Sheet::plain(self.frame(&rows)?.drop_many(["category", "operation"])))
    }

    /// What no bucket's log holds, over the whole period.
    pub(crate) fn apart(&self) -> Result<Sheet> {
        let mut sums: BTreeMap<Key, Sides> = BTreeMap::new();
        for (key, sides) in self.rows.iter().filter(|(key, _)| key.apart.is_some()) {
            let names_calls = matches!(key.apart, Some(NO_BUCKET | STORAGE_LENS));
            let operation = key.operation.clone().filter(|_| names_calls);
            sums.entry(Key {
                apart: key.apart,
                operation,
                bucket: None,
                period: String::new(),
                usage_type: String::new(),
            })
            .or_default()
            .billed_cost += sides.billed_cost;
        }
        Ok(Sheet::plain(self.frame(&sums.iter().collect::<Vec<_>>())?.select([
            "category",
            "operation",
            "billed_cost",
        ])?))
    }

    /// The share of the bill that the logs explain. Too much in one row makes up for nothing in another.
    pub(crate) fn verdict(&self) -> String {
        let compared = || self.rows.iter().filter(|(key, _)| key.apart.is_none());
        let share = |part: i128, whole: i128| {
            if whole > 0 { units::percent(part as f64 / whole as f64) } else { "all".into() }
        };
        if !self.has_costs {
            let [requests, bytes] = [Unit::Requests, Unit::Bytes].map(|wanted| {
                let rows = || compared().filter(move |(key, _)| unit(key) == wanted);
                share(
                    rows().map(|(key, sides)| sides.logged_quantity(key).min(sides.billed_quantity)).sum(),
                    rows().map(|(_, sides)| sides.billed_quantity).sum(),
                )
            });
            return format!(
                "The logs explain {requests} of the requests and {bytes} of the bytes in the usage report, \
                 which has no costs."
            );
        }
        let explained = |is_wanted: &dyn Fn(&Key) -> bool| {
            let rows = || compared().filter(|(key, _)| is_wanted(key));
            (
                rows().map(|(_, sides)| sides.logged_cost.rounded(PLACES).min(sides.billed_cost)).sum(),
                rows().map(|(_, sides)| sides.billed_cost).sum(),
            )
        };
        let usd = |units| units::dollars(Money::from_units(units, PLACES));
        let ((part, comparable), whole) =
            (explained(&|_| true), self.rows.values().map(|sides| sides.billed_cost).sum());
        let [requests, transfer] = [Unit::Requests, Unit::Bytes]
            .map(|wanted| explained(&|key| unit(key) == wanted))
            .map(|(part, whole)| share(part, whole));
        format!(
            "The logs explain {} of the {} that a bucket's log can show ({requests} of requests, \
             {transfer} of transfer), and {} of the whole S3 bill of {}. By the logs, the owner paid {}.",
            share(part, comparable),
            usd(comparable),
            share(part, whole),
            usd(whole),
            units::dollars(compared().map(|(_, sides)| sides.logged_cost).sum()),
        )
    }
}
