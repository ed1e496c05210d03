//! A record reduced to what its figures and its price depend on.

use std::hash::{Hash, Hasher};

use super::Rules;
use super::network::{is_private, parse_address};
use crate::calendar;
use crate::record::caller::Caller;
use crate::record::{DASH, Field, Record, host};

/// Where a request came from, before the bucket's own region is known.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub(crate) enum Peer<T> {
    Internet,
    CloudFront,
    SameRegion,
    OtherRegion,
    Region(T),
    Unknown,
}

impl<T> Peer<T> {
    #[inline]
    pub(super) fn map<'a, U>(&'a self, convert: impl Fn(&'a T) -> U) -> Peer<U> {
        match self {
            Self::Internet => Peer::Internet,
            Self::CloudFront => Peer::CloudFront,
            Self::SameRegion => Peer::SameRegion,
            Self::OtherRegion => Peer::OtherRegion,
            Self::Region(region) => Peer::Region(convert(region)),
            Self::Unknown => Peer::Unknown,
        }
    }
}

/// What an address alone says of a request's peer.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Origin<'a> {
    Certain(Peer<&'a [u8]>),
    /// Unless the record shows another.
    Likely(Peer<&'a [u8]>),
}

/// How finely traffic is told apart. What is left out is blank, and costs no time or groups.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Detail {
    pub(crate) bucket: bool,
    pub(crate) error_code: bool,
    /// All that the billing rules look at, the two above included.
    pub(crate) billing: bool,
}

/// A kind of traffic. Records of one kind differ only in their sizes, so reports add those up
/// first and apply the rules once for each kind. `T` is borrowed bytes during a scan, then text.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub(crate) struct Traffic<T = Box<str>> {
    pub(crate) bucket: T,
    pub(crate) operation: T,
    pub(crate) status: Option<u16>,
    pub(crate) error_code: T,
    pub(crate) bucket_owner: T,
    pub(crate) caller: Caller<T>,
    pub(crate) peer: Peer<T>,
    /// The UTC day, in days since 1970.
    pub(crate) day: i32,
    pub(crate) requester_pays: bool,
    pub(crate) accelerated: bool,
    /// The URI carries `x-amz-request-payer`.
    pub(crate) offers_to_pay: bool,
}

impl<'a> Traffic<&'a [u8]> {
    /// The fields that [`Self::of`] reads, beside the time, the status and the operation.
    pub(crate) fn fields(detail: Detail) -> Vec<Field> {
        use Field::*;
        if detail.billing {
            return vec![
                Bucket,
                ErrorCode,
                BucketOwner,
                Requester,
                RemoteIp,
                SourceRegion,
                HostHeader,
                RequestUri,
            ];
        }
        [detail.bucket.then_some(Bucket), detail.error_code.then_some(ErrorCode)]
            .into_iter()
            .flatten()
            .collect()
    }

    pub(crate) fn of(record: &Record<'a>, detail: Detail, rules: &'a Rules) -> Self {
        let wanted = |field, is_wanted| if is_wanted || detail.billing { record.raw(field) } else { DASH };
        let Parties { caller, peer, requester_pays, offers_to_pay } = if detail.billing {
            Parties::of(record, Origin::of(record.raw(Field::RemoteIp), rules), rules)
        } else {
            Parties::BLANK
        };
        Self {
            bucket: wanted(Field::Bucket, detail.bucket),
            operation: record.raw(Field::Operation),
            status: record.status,
            error_code: wanted(Field::ErrorCode, detail.error_code),
            bucket_owner: wanted(Field::BucketOwner, false),
            caller,
            peer,
            day: if detail.billing { calendar::day_number(record.time) } else { 0 },
            requester_pays,
            accelerated: detail.billing && host::is_accelerated(record.raw(Field::HostHeader)),
            offers_to_pay,
        }
    }

    /// Hashes what tells kinds apart for billing, beside the bucket, operation, status, error, day and host.
    #[inline(always)]
    pub(crate) fn hash_parties(
        record: &Record<'a>,
        origin: Origin<'a>,
        rules: &'a Rules,
        hasher: &mut impl Hasher,
    ) {
        let Parties { caller, peer, requester_pays, offers_to_pay } = Parties::of(record, origin, rules);
        hasher.write(record.raw(Field::BucketOwner));
        (requester_pays, offers_to_pay).hash(hasher);
        caller.hash(hasher);
        peer.hash(hasher);
    }
}

/// The part of a kind that hangs on who called, and from where.
struct Parties<'a> {
    caller: Caller<&'a [u8]>,
    peer: Peer<&'a [u8]>,
    requester_pays: bool,
    offers_to_pay: bool,
}

impl<'a> Parties<'a> {
    const BLANK: Self =
        Self { caller: Caller::Anonymous, peer: Peer::Unknown, requester_pays: false, offers_to_pay: false };

    #[inline(always)]
    fn of(record: &Record<'a>, origin: Origin<'a>, rules: &'a Rules) -> Self {
        let caller = Caller::of(record.raw(Field::Requester));
        let requester_pays = rules.is_requester_pays(record.raw(Field::Bucket), record.time);
        // Only the payer and the waiver of a denial hang on who called.
        let caller_matters = requester_pays || record.raw(Field::ErrorCode) == b"AccessDenied";
        Self {
            caller: if caller_matters { caller } else { Caller::Anonymous },
            peer: origin.peer(record, caller),
            requester_pays,
            offers_to_pay: !requester_pays
                && caller != Caller::Anonymous
                && offers_to_pay(record.raw(Field::RequestUri)),
        }
    }
}

impl<T> Traffic<T> {
    #[inline]
    pub(crate) fn map<'a, U>(&'a self, convert: impl Fn(&'a T) -> U + Copy) -> Traffic<U> {
        Traffic {
            bucket: convert(&self.bucket),
            operation: convert(&self.operation),
            status: self.status,
            error_code: convert(&self.error_code),
            bucket_owner: convert(&self.bucket_owner),
            caller: self.caller.map(convert),
            peer: self.peer.map(convert),
            day: self.day,
            requester_pays: self.requester_pays,
            accelerated: self.accelerated,
            offers_to_pay: self.offers_to_pay,
        }
    }
}

#[inline]
fn offers_to_pay(request_line: &[u8]) -> bool {
    let query = memchr::memchr(b'?', request_line).map(|at| &request_line[at..]);
    query.is_some_and(|query| {
        memchr::memchr_iter(b'=', query).any(|at| query[..at].ends_with(b"x-amz-request-payer"))
    })
}

impl<'a> Origin<'a> {
    /// With [`Self::peer`], rule 4 in its order.
    pub(crate) fn of(address: &[u8], rules: &'a Rules) -> Self {
        let uncertain = |peer: &'a Peer<Box<str>>| Self::Likely(peer.map(|region| region.as_bytes()));
        let Some(address) = parse_address(address) else {
            return uncertain(&rules.uncertain.missing_addresses);
        };
        match (rules.networks.get(address), rules.ranges.get(address)) {
            (Some(peer), _) | (None, Some(peer @ Peer::CloudFront)) => Self::Certain(peer),
            _ if is_private(address) => uncertain(&rules.uncertain.private_addresses),
            (None, in_aws) => Self::Likely(in_aws.unwrap_or(Peer::Internet)),
        }
    }

    #[inline(always)]
    fn peer(self, record: &Record<'a>, caller: Caller<&[u8]>) -> Peer<&'a [u8]> {
        match self {
            Self::Certain(peer) => peer,
            _ if caller == Caller::CloudFront => Peer::CloudFront,
            Self::Likely(peer) => record.present(Field::SourceRegion).map_or(peer, Peer::Region),
        }
    }
}
