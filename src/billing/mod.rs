//! Class, payer, destination, prices and money. Nothing here does I/O or knows polars.
//!
//! Billing has two steps. During a scan each record is reduced to its kind of [`Traffic`].
//! Afterwards, when the logs have shown where each bucket is, [`Assessor`] applies the rules to
//! each kind and [`Rates`] puts a price on it.

mod assessment;
mod class;
mod evidence;
mod item;
mod money;
mod network;
mod offer;
mod prices;
mod rates;
mod rules;
mod traffic;
mod usage_type;
mod waiver;

pub(crate) use assessment::{Assessment, Assessor, Destination, RegionBasis};
pub(crate) use class::{RequestClass, Unpriced};
pub(crate) use evidence::Evidence;
pub(crate) use item::{Item, Service, Unit};
pub(crate) use money::{
    BYTES_PER_GB, Money, Price, divide_half_even, format_decimal, format_trimmed, parse_decimal,
};
pub(crate) use network::{AddressRanges, Networks};
pub(crate) use prices::{FALLBACK_REGION, PriceList, RegionPrices, StorageClass};
pub(crate) use rates::{Charge, Quantities, Rates};
pub(crate) use rules::{BucketRules, Rules};
pub(crate) use traffic::{Detail, Origin, Peer, Traffic};
