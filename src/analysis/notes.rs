//! What the charges assume, how many dollars hang on it, and where the config seems wrong. None of
//! it changes a figure.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::Datelike;
use serde::Serialize;

use super::pricing::quantities;
use super::{Grouping, Inquiry, Pricing, Tally};
use crate::billing::{
    Assessment, Destination, Evidence, FALLBACK_REGION, Money, Quantities, RegionBasis, Rules,
};
use crate::calendar::{self, ALWAYS};
use crate::record::caller::Caller;
use crate::units::{self, counted, dollars, some_of};

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub(crate) struct Note {
    /// Whether a figure is probably wrong, and not merely uncertain.
    pub(crate) is_warning: bool,
    pub(crate) text: String,
}

impl Note {
    pub(crate) fn remark(text: String) -> Self {
        Self { is_warning: false, text }
    }

    pub(crate) fn warning(text: String) -> Self {
        Self { is_warning: true, text }
    }
}

/// The traffic that a note is about.
#[derive(Default)]
struct Share<'a> {
    names: BTreeSet<&'a str>,
    sums: Quantities,
    cost: Money,
}

impl Share<'_> {
    fn names(&self) -> String {
        some_of(&self.names)
    }

    fn cost(&self) -> String {
        dollars(self.cost)
    }

    fn requests(&self) -> String {
        counted(self.sums.records, "request")
    }
}

pub(super) struct Selected<'a> {
    pricing: &'a Pricing<'a>,
    /// Each once.
    kinds: Vec<(usize, Quantities)>,
}

fn has_succeeded(assessment: &Assessment) -> bool {
    matches!(assessment.traffic.status, Some(200..300))
}

fn tiers_from_zero(inquiry: &Inquiry) -> Option<String> {
    let start = inquiry.narrowed_period().start;
    let first_day = calendar::utc_date(start);
    let starts_mid_month = start > ALWAYS.start && first_day.day() > 1;
    (starts_mid_month && !inquiry.logs.prefixes.is_empty()).then(|| {
        format!(
            "Days before {first_day} were not fetched from S3, so the price tiers started from zero. A \
             store holds the whole month."
        )
    })
}

impl<'a> Selected<'a> {
    pub(super) fn new(pricing: &'a Pricing<'a>, rows: impl IntoIterator<Item = (usize, Quantities)>) -> Self {
        let mut sums = vec![None::<Quantities>; pricing.assessments.len()];
        rows.into_iter().for_each(|(kind, more)| *sums[kind].get_or_insert_default() += more);
        Self {
            pricing,
            kinds: sums.into_iter().enumerate().filter_map(|(kind, sums)| Some((kind, sums?))).collect(),
        }
    }

    /// The traffic that `name` gives a name to, if there is any.
    fn named(&self, name: impl Fn(&'a Assessment<'a>) -> Option<&'a str>) -> Option<Share<'a>> {
        let mut share = Share::default();
        for &(kind, sums) in &self.kinds {
            if let Some(name) = name(&self.pricing.assessments[kind]) {
                share.names.insert(name);
                share.sums += sums;
                share.cost += self.pricing.charges[kind].cost(sums);
            }
        }
        (!share.names.is_empty()).then_some(share)
    }

    fn buckets(&self, holds: impl Fn(&Assessment) -> bool) -> Option<Share<'a>> {
        self.named(|assessment| holds(assessment).then_some(&assessment.traffic.bucket))
    }

    pub(super) fn notes(&self, inquiry: &Inquiry, evidence: &Evidence) -> Vec<Note> {
        let (rules, prices) = (inquiry.rules, inquiry.rules.prices.description());
        let remarks = [
            // Reports and statements quote the first note as their basis.
            Some(format!("Charges are estimates at {prices}. The logs show no storage, so none is priced.")),
            self.assumed_region(),
            self.assumed_internet(rules),
            tiers_from_zero(inquiry),
            self.unknown_operations(),
            self.unpriced(),
            self.misspelt_bucket(rules),
        ];
        let warnings = [
            self.unknown_owner(),
            self.region_without_prices(rules),
            self.contradicted_region(evidence),
            self.contradicted_owner(evidence),
            self.changed_payer(),
            self.offers_to_pay(),
            self.anonymous_downloads(),
            self.absent_buckets(rules),
        ];
        let remarks = remarks.into_iter().flatten().map(Note::remark);
        remarks.chain(warnings.into_iter().flatten().map(Note::warning)).collect()
    }

    fn assumed_region(&self) -> Option<String> {
        let share = self.buckets(|assessment| assessment.region_basis == RegionBasis::Assumed)?;
        Some(format!(
            "Nothing shows the region of {}, so {} is priced as {FALLBACK_REGION}. Name it with \
             --bucket-region.",
            share.names(),
            share.cost()
        ))
    }

    fn assumed_internet(&self, rules: &Rules) -> Option<String> {
        let mut cost = Money::ZERO;
        for &(kind, sums) in &self.kinds {
            if self.pricing.assessments[kind].destination == Destination::Internet {
                cost += self.pricing.charges[kind].transfer.for_bytes(sums.bytes_sent);
            }
        }
        (rules.ranges.is_empty() && cost > Money::ZERO).then(|| {
            format!(
                "{} of transfer is priced as internet, though some callers may be inside AWS. `s3ledger \
                 refresh ip-ranges` and --ip-ranges tell them apart.",
                dollars(cost)
            )
        })
    }

    fn unknown_operations(&self) -> Option<String> {
        let share = self
            .named(|assessment| (!assessment.is_known_operation).then_some(&assessment.traffic.operation))?;
        Some(format!(
            "Unknown operations were priced by their verbs, at {}: {}.",
            share.cost(),
            share.names()
        ))
    }

    fn unpriced(&self) -> Option<String> {
        let (mut counts, mut bytes) = (BTreeMap::new(), 0);
        for &(kind, sums) in &self.kinds {
            let assessment = &self.pricing.assessments[kind];
            if let Some(what) = assessment.unpriced.filter(|_| assessment.waiver.is_none()) {
                *counts.entry(what).or_insert(0) += sums.records;
            }
            bytes += assessment.unpriced_bytes(sums);
        }
        let mut parts: Vec<_> = counts
            .iter()
            .map(|(what, &count)| format!("{}: {}", what.description(), counted(count, "request")))
            .collect();
        if bytes > 0 {
            let size = units::bytes(bytes as f64);
            parts.push(format!("{size} copied or sent to a place that the log does not show"));
        }
        (!parts.is_empty()).then(|| format!("Left unpriced: {}.", parts.join("; ")))
    }

    fn unknown_owner(&self) -> Option<String> {
        let share = self
            .buckets(|assessment| assessment.is_paid_by_requester() && assessment.owner_account.is_none())?;
        Some(format!(
            "No owner account is known for {}, so the owner's own roles look like outsiders. {} went to \
             requesters. Name it with --owner-account.",
            share.names(),
            share.cost()
        ))
    }

    fn region_without_prices(&self, rules: &Rules) -> Option<String> {
        let lacks_prices = |region: &&str| !rules.prices.regions.contains_key(*region);
        let share = self.named(|assessment| Some(assessment.region).filter(lacks_prices))?;
        Some(format!(
            "There are no prices for {}, so {} is priced as {FALLBACK_REGION}.",
            share.names(),
            share.cost()
        ))
    }

    fn contradicted_region(&self, evidence: &Evidence) -> Option<String> {
        let share = self.buckets(|assessment| {
            evidence.region(&assessment.traffic.bucket).is_some_and(|shown| shown != assessment.region)
        })?;
        Some(format!(
            "The logs show another region than the config's for {}. The config's was used, for {}.",
            share.names(),
            share.cost()
        ))
    }

    fn contradicted_owner(&self, evidence: &Evidence) -> Option<String> {
        let share = self.buckets(|assessment| {
            evidence
                .account(&assessment.traffic.bucket)
                .is_some_and(|shown| Some(shown) != assessment.owner_account)
        })?;
        Some(format!(
            "The log keys show another owner account than the one given for {}. The one given was used.",
            share.names()
        ))
    }

    fn changed_payer(&self) -> Option<String> {
        let share = self.buckets(|assessment| {
            has_succeeded(assessment) && &*assessment.traffic.operation == "REST.PUT.REQUEST_PAYMENT"
        })?;
        Some(format!(
            "The payment setting of {} was set during this period. Check the config's requester_pays \
             periods; `s3ledger query bucket-changes` shows when.",
            share.names()
        ))
    }

    fn offers_to_pay(&self) -> Option<String> {
        let share =
            self.buckets(|assessment| has_succeeded(assessment) && assessment.traffic.offers_to_pay)?;
        Some(format!(
            "{} to {} carried x-amz-request-payer, but the owner was charged {} for them. If the bucket is \
             Requester Pays, say so with --requester-pays.",
            share.requests(),
            share.names(),
            share.cost()
        ))
    }

    fn anonymous_downloads(&self) -> Option<String> {
        let share = self.buckets(|assessment| {
            let traffic = assessment.traffic;
            traffic.requester_pays
                && has_succeeded(assessment)
                && traffic.caller == Caller::Anonymous
                && traffic.operation.ends_with(".GET.OBJECT")
        })?;
        Some(format!(
            "{} served {} to anonymous callers, which Requester Pays refuses. Check when the setting was on.",
            share.names(),
            share.requests()
        ))
    }

    fn logged_buckets(&self) -> BTreeSet<&str> {
        self.pricing.assessments.iter().map(|assessment| &*assessment.traffic.bucket).collect()
    }

    /// A config can name buckets of other logs, so only a near miss is pointed out.
    fn misspelt_bucket(&self, rules: &Rules) -> Option<String> {
        let logged = self.logged_buckets();
        let named: BTreeSet<_> = rules.buckets.keys().filter_map(|name| str::from_utf8(name).ok()).collect();
        let mut absent = named
            .difference(&logged)
            .filter(|name| !rules.flagged_buckets.iter().any(|flagged| flagged == *name));
        absent.find_map(|typed| {
            let near = logged.difference(&named).find(|name| strsim::osa_distance(typed, name) <= 2)?;
            Some(format!(
                "The config names the bucket {typed}, which these logs do not have. They have {near}."
            ))
        })
    }

    fn absent_buckets(&self, rules: &Rules) -> Option<String> {
        let logged = self.logged_buckets();
        let absent: BTreeSet<_> =
            rules.flagged_buckets.iter().filter(|name| !logged.contains(name.as_str())).collect();
        (!self.kinds.is_empty() && !absent.is_empty())
            .then(|| format!("--requester-pays names {}, which these logs do not have.", some_of(absent)))
    }
}

/// The notes on the records in one grouping of a priced tally.
pub(crate) fn notes(
    inquiry: &Inquiry,
    tally: &Tally,
    pricing: &Pricing,
    grouping: &Grouping,
) -> Result<Vec<Note>> {
    Ok(Selected::new(pricing, quantities(&tally.rows(grouping, pricing)?)?)
        .notes(inquiry, &tally.findings.evidence))
}
