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

/// What a line is for. A customer can have a rate for each.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Service {
    Tier1,
    Tier2,
    Lifecycle,
    FreeRequests,
    Internet,
    OtherRegion,
    SameRegion,
    CloudFront,
    UnknownPlace,
    Retrieval,
}

/// All that a line says but its quantity and its cost.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Item {
    pub(crate) service: Service,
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
    pub(crate) fn name(self) -> &'static str {
        if self == Self::Requests { "Requests" } else { "GB" }
    }

    /// The price of one request or one GB, in units of 10^-10 USD.
    pub(crate) fn unit_price(self, price: Price) -> i128 {
        self.cost(price, if self == Self::Requests { 1 } else { BYTES_PER_GB as i64 }).rounded(Money::PLACES)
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
        let item = |service, usage_type, description: &str, unit, price| Item {
            service,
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
        let (class, requests) = match assessment.class {
            RequestClass::Tier1 => (Service::Tier1, "PUT, COPY, POST and LIST requests"),
            RequestClass::Tier2 => (Service::Tier2, "GET and other requests"),
            RequestClass::Lifecycle => (Service::Lifecycle, "Lifecycle transitions"),
            RequestClass::Free => (Service::FreeRequests, "Free requests"),
        };
        let (route, transferred) = match assessment.destination {
            Destination::Internet => (Service::Internet, "Transfer to the internet".into()),
            Destination::CloudFront => (Service::CloudFront, "Transfer to CloudFront".into()),
            Destination::SameRegion => (Service::SameRegion, "Transfer within the region".into()),
            Destination::OtherRegion(other) => {
                (Service::OtherRegion, format!("Transfer to {}", other.unwrap_or("another region")))
            }
            Destination::Unknown => {
                (Service::UnknownPlace, "Transfer to an unknown place, not priced".into())
            }
        };
        let tier = self.day_rate(assessment).map(tier_name).unwrap_or_default();
        let mut items = vec![
            item(class, assessment.request_usage_type(), requests, Unit::Requests, request),
            Item {
                tier,
                ..item(route, assessment.transfer_usage_type(), &transferred, Unit::Bytes, transfer)
            },
        ];
        items.retain(|_| !assessment.is_retrieval_only);
        items.extend((retrieval != Price::FREE).then(|| {
            item(Service::Retrieval, assessment.retrieval_usage_type(), "Retrieval", Unit::Bytes, retrieval)
        }));
        items
    }
}
