//! The lines of a bill that one kind of traffic adds to.

use super::rates::DayRate;
use super::{
    Assessment, BYTES_PER_GB, Charge, Destination, Money, Price, Quantities, Rates, RequestClass,
    divide_half_even,
};

const TIER_NAMES: [&str; 5] = ["free allowance", "first 10 TB", "next 40 TB", "next 100 TB", "over 150 TB"];

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Unit {
    Requests,
    /// Counted in bytes, priced by the GB.
    Bytes,
}

/// All that a line says but its quantity and its cost.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Item {
    pub(crate) usage_type: String,
    pub(crate) description: String,
    pub(crate) unit: Unit,
    pub(crate) price: Price,
    pub(crate) tier: String,
    /// What chose the payer, or waived the charge.
    pub(crate) rule: &'static str,
    pub(crate) region: String,
    pub(crate) is_waived: bool,
    pub(crate) is_paid_by_requester: bool,
}

impl Unit {
    /// What a price is for.
    pub(crate) fn price_basis(self) -> &'static str {
        match self {
            Self::Requests => "1,000 requests",
            Self::Bytes => "GB",
        }
    }

    /// A quantity in requests or GB, as a bill has it, in units of 10^-`places`.
    pub(crate) fn billed(self, quantity: i64, places: u32) -> i128 {
        divide_half_even(
            i128::from(quantity) * 10i128.pow(places),
            if self == Self::Bytes { BYTES_PER_GB } else { 1 },
        )
    }

    pub(crate) fn cost(self, price: Price, quantity: i64) -> Money {
        match self {
            Self::Requests => price.for_requests(quantity),
            Self::Bytes => price.for_bytes(quantity),
        }
    }

    pub(crate) fn quantity(self, quantities: Quantities) -> i64 {
        if self == Self::Requests { quantities.records } else { quantities.bytes_sent }
    }
}

/// The tier that a day's bytes fell in, or the share of each.
fn tier_name(rate: &DayRate) -> String {
    let total: i128 = rate.bytes_by_tier.iter().sum();
    let used = TIER_NAMES.iter().zip(rate.bytes_by_tier).filter(|(_, bytes)| *bytes > 0);
    let named = used.map(|(&name, bytes)| match bytes == total {
        true => name.to_owned(),
        false => format!("{:.1}% {name}", bytes as f64 * 100.0 / total as f64),
    });
    named.collect::<Vec<_>>().join(", ")
}

impl<'a> Rates<'a> {
    /// Their costs add up to that of [`Self::charge`].
    pub(crate) fn items(&self, assessment: &Assessment<'a>) -> Vec<Item> {
        let Charge { request, transfer, retrieval } = self.charge(assessment);
        let item = |usage_type, description: &str, unit, price| Item {
            usage_type,
            description: description.into(),
            unit,
            price,
            tier: String::new(),
            rule: assessment.waiver.map_or(assessment.payer_rule.reason(), |waiver| waiver.reason()),
            region: assessment.region.into(),
            is_waived: assessment.waiver.is_some(),
            is_paid_by_requester: assessment.is_paid_by_requester(),
        };
        let requests = match assessment.class {
            RequestClass::Tier1 => "PUT, COPY, POST and LIST requests",
            RequestClass::Tier2 => "GET and other requests",
            RequestClass::Lifecycle => "Lifecycle transitions",
            RequestClass::Free => "Free requests",
        };
        let transferred = match assessment.destination {
            Destination::Internet => "Transfer to the internet".into(),
            Destination::CloudFront => "Transfer to CloudFront".into(),
            Destination::SameRegion => "Transfer within the region".into(),
            Destination::OtherRegion(other) => format!("Transfer to {}", other.unwrap_or("another region")),
            Destination::Unknown => "Transfer to an unknown place, not priced".into(),
        };
        let tier = self.day_rate(assessment).map(tier_name).unwrap_or_default();
        let mut items = vec![
            item(assessment.request_usage_type(), requests, Unit::Requests, request),
            Item { tier, ..item(assessment.transfer_usage_type(), &transferred, Unit::Bytes, transfer) },
        ];
        items.extend(
            (retrieval != Price::FREE)
                .then(|| item(assessment.retrieval_usage_type(), "Retrieval", Unit::Bytes, retrieval)),
        );
        items
    }
}
