//! Class, payer, destination, prices and money. Nothing here does I/O or knows polars.
//!
//! Billing has two steps. During a scan each record is reduced to its kind of [`Traffic`].
//! Afterwards, when the logs have shown where each bucket is, [`Assessor`] applies the rules to
//! each kind and [`Rates`] puts a price on it.

mod assessment;
mod class;
mod evidence;
mod money;
mod network;
mod prices;
mod rates;
mod rules;
mod traffic;
mod waiver;

pub(crate) use assessment::{Assessment, Assessor, Destination, RegionBasis};
pub(crate) use class::{RequestClass, Unpriced};
pub(crate) use evidence::Evidence;
pub(crate) use money::{Money, Price};
pub(crate) use network::{AddressRanges, Networks};
pub(crate) use prices::{PriceList, StorageClass};
pub(crate) use rates::{Charge, Quantities, Rates};
pub(crate) use rules::{BucketRules, Rules, Span};
pub(crate) use traffic::{Detail, Peer, Traffic};
