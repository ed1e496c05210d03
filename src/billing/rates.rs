//! Rule 5, and the price of each kind of traffic.

use std::collections::BTreeMap;
use std::ops::AddAssign;

use chrono::{Datelike, NaiveDate};

use super::money::BYTES_PER_GB;
use super::prices::TIER_ENDS_GB;
use super::{Assessment, Destination, Money, Price, RequestClass, Rules, class};
use crate::record::operation;

/// What adds up over the records of one kind of traffic.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Quantities {
    pub(crate) records: i64,
    pub(crate) bytes_sent: i64,
    /// Object sizes of uploads and copy sources. Other records add nothing.
    pub(crate) bytes_moved: i64,
}

impl AddAssign for Quantities {
    fn add_assign(&mut self, other: Self) {
        self.records += other.records;
        self.bytes_sent += other.bytes_sent;
        self.bytes_moved += other.bytes_moved;
    }
}

/// The prices that one kind of traffic pays. Costs are linear in its quantities, which is why
/// every grouping has the same total.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Charge {
    /// For 1,000 requests or transitions.
    pub(crate) request: Price,
    pub(crate) transfer: Price,
    pub(crate) retrieval: Price,
}

impl Charge {
    pub(crate) fn cost(&self, quantities: Quantities) -> Money {
        self.request.for_requests(quantities.records)
            + self.transfer.for_bytes(quantities.bytes_sent)
            + self.retrieval.for_bytes(quantities.bytes_sent)
    }
}

/// How one payer's internet bytes of one day and region fell into the month's tiers.
#[derive(Debug, Clone, Default)]
pub(super) struct DayRate {
    average: Price,
    /// The bytes within the free allowance, then those in each of the four tiers.
    pub(super) bytes_by_tier: [i128; 5],
}

/// A payer, a UTC day and a bucket region, in the order in which tiers fill.
type TierKey<'a> = (&'a str, i32, &'a str);

pub(crate) struct Rates<'a> {
    rules: &'a Rules,
    days: BTreeMap<TierKey<'a>, DayRate>,
}

fn tier_key<'a>(assessment: &Assessment<'a>) -> Option<TierKey<'a>> {
    (assessment.destination == Destination::Internet && assessment.waiver.is_none()).then_some((
        assessment.payer,
        assessment.traffic.day,
        assessment.region,
    ))
}

impl<'a> Rates<'a> {
    /// Sets the rates from all traffic, before any filter picks rows.
    pub(crate) fn new<'b>(rules: &'a Rules, traffic: impl Iterator<Item = (&'b Assessment<'a>, i64)>) -> Self
    where
        'a: 'b,
    {
        let mut volumes: BTreeMap<TierKey, i128> = BTreeMap::new();
        let mut owners = foldhash::HashSet::default();
        for (assessment, bytes_sent) in traffic {
            if let Some(key) = tier_key(assessment) {
                *volumes.entry(key).or_default() += i128::from(bytes_sent);
            }
            if !assessment.is_paid_by_requester() {
                owners.insert(assessment.payer);
            }
        }
        let (mut free_used, mut paid_so_far) = (BTreeMap::new(), BTreeMap::new());
        let days = volumes.into_iter().map(|(key @ (payer, day, region), bytes)| {
            let month = NaiveDate::from_epoch_days(day).map(|date| (date.year(), date.month()));
            // Nobody here knows how much of its allowance a requester has used elsewhere.
            let allowance = if owners.contains(payer) { rules.free_gb_per_month } else { 0 };
            let used: &mut i128 = free_used.entry((payer, month)).or_default();
            let free = bytes.min(i128::from(allowance) * BYTES_PER_GB - *used);
            *used += free;
            let before = paid_so_far.entry((payer, month, region)).or_default();
            let rate =
                day_rate(rules.prices.of(region).internet.unwrap_or_default(), *before, free, bytes - free);
            *before += bytes - free;
            (key, rate)
        });
        Self { rules, days: days.collect() }
    }

    pub(super) fn day_rate(&self, assessment: &Assessment<'a>) -> Option<&DayRate> {
        self.days.get(&tier_key(assessment)?)
    }

    pub(crate) fn charge(&self, assessment: &Assessment<'a>) -> Charge {
        if assessment.waiver.is_some() {
            return Charge::default();
        }
        let (prices, stored) = (self.rules.prices.of(assessment.region), assessment.storage_class);
        let traffic = assessment.traffic;
        let is_retrieval =
            class::is_object_get(&traffic.operation) && matches!(traffic.status, Some(200..300));
        let is_payers = !assessment.is_paid_by_requester() || self.rules.uncertain.requester_pays_retrieval;
        let retrieval =
            prices.retrieval.get(&stored).filter(|_| is_retrieval && is_payers).copied().unwrap_or_default();
        if assessment.is_retrieval_only {
            return Charge { retrieval, ..Charge::default() };
        }
        Charge {
            request: match assessment.class {
                RequestClass::Tier1 => prices.tier1(stored),
                RequestClass::Tier2 => prices.tier2(stored),
                RequestClass::Lifecycle => prices.transition.get(&stored).copied().unwrap_or_default(),
                RequestClass::Free => Price::FREE,
            },
            transfer: match assessment.destination {
                Destination::Internet => {
                    self.day_rate(assessment).map(|rate| rate.average).unwrap_or_default()
                }
                Destination::OtherRegion(other) => prices.between_regions(other),
                _ => Price::FREE,
            },
            retrieval,
        }
    }
}

fn day_rate(prices: [Price; 4], before: i128, free: i128, paid: i128) -> DayRate {
    let mut rate = DayRate::default();
    rate.bytes_by_tier[0] = free;
    let (mut cost, mut start) = (Money::ZERO, 0);
    for (tier, price) in prices.into_iter().enumerate() {
        let end = TIER_ENDS_GB.get(tier).map_or(i128::MAX, |gb| gb * BYTES_PER_GB);
        let bytes = ((before + paid).min(end) - before.max(start)).max(0);
        rate.bytes_by_tier[tier + 1] = bytes;
        cost += price.for_bytes(bytes);
        start = end;
    }
    rate.average = cost.per_gb_of(free + paid);
    rate
}

impl Assessment<'_> {
    /// Bytes that may have cost something, to a place that the log does not show.
    pub(crate) fn unpriced_bytes(&self, quantities: Quantities) -> i64 {
        let to_unknown = if self.destination == Destination::Unknown { quantities.bytes_sent } else { 0 };
        let copied = if operation::is_copy_source(self.traffic.operation.as_bytes()) {
            quantities.bytes_moved
        } else {
            0
        };
        if self.waiver.is_some() || self.is_retrieval_only { 0 } else { to_unknown + copied }
    }
}
