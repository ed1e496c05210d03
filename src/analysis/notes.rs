//! What the charges assume, how many dollars hang on it, and where the config seems wrong. None of
//! it changes a figure.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::Datelike;
use serde::Serialize;

use super::pricing::quantities;
use super::{Grouping, Inquiry, Pricing, Tally};
use crate::billing::{Assessment, Destination, FALLBACK_REGION, Money, Quantities, RegionBasis};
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

    fn requests(&self) -> String {
        counted(self.sums.records, "request")
    }
}

pub(super) struct Selected<'a> {
    pricing: &'a Pricing<'a>,
    kinds: BTreeMap<usize, Quantities>,
}

impl<'a> Selected<'a> {
    pub(super) fn new(pricing: &'a Pricing<'a>, rows: impl IntoIterator<Item = (usize, Quantities)>) -> Self {
        let mut kinds: BTreeMap<usize, Quantities> = BTreeMap::new();
        rows.into_iter().for_each(|(kind, sums)| *kinds.entry(kind).or_default() += sums);
        Self { pricing, kinds }
    }

    /// The traffic that `name` gives a name to, if there is any.
    fn named(&self, name: impl Fn(&'a Assessment<'a>) -> Option<&'a str>) -> Option<Share<'a>> {
        let mut share = Share::default();
        for (&kind, &sums) in &self.kinds {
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

    fn assumptions(&self, inquiry: &Inquiry) -> Vec<Option<String>> {
        let rules = inquiry.rules;
        let first_day = calendar::utc_date(inquiry.narrowed_period().start);
        let starts_mid_month = inquiry.narrowed_period().start > ALWAYS.start && first_day.day() > 1;
        let is_internet = |assessment: &Assessment| {
            assessment.destination == Destination::Internet && assessment.waiver.is_none()
        };
        let to_internet =
            self.kinds.iter().filter(|(kind, _)| is_internet(&self.pricing.assessments[**kind]));
        let internet_cost: Money = to_internet
            .map(|(&kind, sums)| self.pricing.charges[kind].transfer.for_bytes(sums.bytes_sent))
            .sum();
        vec![
            Some(format!("Charges are estimates at {}. The logs show no storage, so none is priced.", rules.prices.description())),
            self.buckets(|assessment| assessment.region_basis == RegionBasis::Assumed).map(|share| {
                format!("Nothing shows the region of {}, so {} is priced as {FALLBACK_REGION}. Name it with --bucket-region.", share.names(), dollars(share.cost))
            }),
            (rules.ranges.is_empty() && internet_cost > Money::ZERO).then(|| {
                format!(
                    "{} of transfer is priced as internet, though some callers may be inside AWS. `s3ledger refresh ip-ranges` and --ip-ranges tell them apart.",
                    dollars(internet_cost)
                )
            }),
            (starts_mid_month && !inquiry.logs.prefixes.is_empty()).then(|| {
                format!("Days before {first_day} were not fetched from S3, so the price tiers started from zero. A store holds the whole month.")
            }),
            self.named(|assessment| (!assessment.is_known_operation).then_some(&assessment.traffic.operation))
                .map(|share| format!("Unknown operations were priced by their verbs, at {}: {}.", dollars(share.cost), share.names())),
        ]
    }

    fn unpriced(&self) -> Vec<Option<String>> {
        let assessments = || self.kinds.iter().map(|(&kind, &sums)| (&self.pricing.assessments[kind], sums));
        let mut counts = BTreeMap::new();
        for (assessment, sums) in assessments().filter(|(assessment, _)| assessment.waiver.is_none()) {
            assessment.unpriced.into_iter().for_each(|what| *counts.entry(what).or_insert(0) += sums.records);
        }
        let mut parts: Vec<_> = counts
            .iter()
            .map(|(what, &count)| format!("{}: {}", what.description(), counted(count, "request")))
            .collect();
        let bytes: i64 = assessments().map(|(assessment, sums)| assessment.unpriced_bytes(sums)).sum();
        parts.extend((bytes > 0).then(|| {
            format!("{} copied or sent to a place that the log does not show", units::bytes(bytes as f64))
        }));
        vec![(!parts.is_empty()).then(|| format!("Left unpriced: {}.", parts.join("; ")))]
    }

    fn warnings(&self, inquiry: &Inquiry, evidence: &crate::billing::Evidence) -> Vec<Option<String>> {
        let rules = inquiry.rules;
        let has_succeeded = |assessment: &Assessment| matches!(assessment.traffic.status, Some(200..300));
        let is_logged = |name: &[u8]| {
            self.pricing.assessments.iter().any(|assessment| assessment.traffic.bucket.as_bytes() == name)
        };
        let absent: BTreeSet<_> = rules
            .flagged_buckets
            .iter()
            .filter(|name| !self.kinds.is_empty() && !is_logged(name.as_bytes()))
            .collect();
        vec![
            self.buckets(|assessment| assessment.is_paid_by_requester() && assessment.owner_account.is_none()).map(|share| {
                format!(
                    "No owner account is known for {}, so the owner's own roles look like outsiders. {} went to requesters. Name it with --owner-account.",
                    share.names(),
                    dollars(share.cost)
                )
            }),
            self.named(|assessment| (!rules.prices.regions.contains_key(assessment.region)).then_some(assessment.region))
                .map(|share| format!("There are no prices for {}, so {} is priced as {FALLBACK_REGION}.", share.names(), dollars(share.cost))),
            self.buckets(|assessment| evidence.region(&assessment.traffic.bucket).is_some_and(|shown| shown != assessment.region)).map(|share| {
                format!("The logs show another region than the config's for {}. The config's was used, for {}.", share.names(), dollars(share.cost))
            }),
            self.buckets(|assessment| evidence.account(&assessment.traffic.bucket).is_some_and(|shown| Some(shown) != assessment.owner_account))
                .map(|share| format!("The log keys show another owner account than the one given for {}. The one given was used.", share.names())),
            self.buckets(|assessment| has_succeeded(assessment) && &*assessment.traffic.operation == "REST.PUT.REQUEST_PAYMENT").map(|share| {
                format!("The payment setting of {} was set during this period. Check the config's requester_pays periods; `s3ledger query bucket-changes` shows when.", share.names())
            }),
            self.buckets(|assessment| has_succeeded(assessment) && assessment.traffic.offers_to_pay).map(|share| {
                format!(
                    "{} to {} carried x-amz-request-payer, but the owner was charged {} for them. If the bucket is Requester Pays, say so with --requester-pays.",
                    share.requests(),
                    share.names(),
                    dollars(share.cost)
                )
            }),
            self.buckets(|assessment| {
                let traffic = assessment.traffic;
                traffic.requester_pays && has_succeeded(assessment) && traffic.caller == Caller::Anonymous && traffic.operation.ends_with(".GET.OBJECT")
            })
            .map(|share| format!("{} served {} to anonymous callers, which Requester Pays refuses. Check when the setting was on.", share.names(), share.requests())),
            (!absent.is_empty()).then(|| format!("--requester-pays names {}, which these logs do not have.", some_of(absent))),
        ]
    }

    pub(super) fn notes(&self, inquiry: &Inquiry, evidence: &crate::billing::Evidence) -> Vec<Note> {
        let remarks =
            self.assumptions(inquiry).into_iter().chain(self.unpriced()).flatten().map(Note::remark);
        remarks.chain(self.warnings(inquiry, evidence).into_iter().flatten().map(Note::warning)).collect()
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
