//! The values that a config holds. Each checks itself, so that toml can name its line.

use std::fmt::{self, Display};
use std::net::IpAddr;
use std::str::FromStr;

use chrono_tz::{TZ_VARIANTS, Tz};
use ipnet::IpNet;
use serde::de::{self, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use crate::billing::{Peer, parse_decimal};
use crate::calendar::{self, ALWAYS, Span};
use crate::mistake::suggestion;
use crate::record::{caller, host};

/// A value that is read from its text, whether or not that has quotes.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Parsed<T>(pub(super) T);

impl<'de, T: FromStr<Err: Display>> Deserialize<'de> for Parsed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = match toml::Value::deserialize(deserializer)? {
            toml::Value::String(text) => text,
            toml::Value::Datetime(time) => time.to_string(),
            other @ (toml::Value::Integer(_) | toml::Value::Float(_)) => other.to_string(),
            other => {
                return Err(de::Error::custom(format!("expected one value, not this {}", other.type_str())));
            }
        };
        text.parse().map(Self).map_err(de::Error::custom)
    }
}

macro_rules! parses {
    ($type:ty, |$text:ident| $body:expr) => {
        impl FromStr for $type {
            type Err = String;

            fn from_str($text: &str) -> Result<Self, String> {
                $body
            }
        }
    };
}

#[derive(Debug, Clone)]
pub(in crate::cli) struct Account(pub(in crate::cli) String);
parses!(Account, |text| {
    // AWS's console writes 1111-2222-3333.
    let digits = text.replace('-', "");
    if caller::is_account_id(digits.as_bytes()) {
        Ok(Self(digits))
    } else {
        Err(format!("`{text}` is not an account ID of 12 digits"))
    }
});

pub(in crate::cli) fn parse_zone(text: &str) -> Result<Tz, String> {
    TZ_VARIANTS.into_iter().find(|zone| zone.name().eq_ignore_ascii_case(text)).ok_or_else(|| {
        format!(
            "`{text}` is not an IANA zone like Europe/Paris.{}",
            suggestion(text, TZ_VARIANTS.iter().map(|zone| zone.name()))
        )
    })
}

pub(super) struct Zone(pub(super) Tz);
parses!(Zone, |text| parse_zone(text).map(Self));

pub(super) struct Duration(pub(super) i64);
parses!(Duration, |text| calendar::parse_duration(text).map(Self));

pub(super) struct Month(pub(super) String);
parses!(Month, |text| match calendar::parse_month(text, Tz::UTC) {
    Some(_) if text.len() == "2026-11".len() => Ok(Self(text.into())),
    _ => Err(format!("`{text}` is not a month like \"2026-11\"")),
});

/// A date means its start in UTC.
pub(super) struct Instant(pub(super) i64);
parses!(Instant, |text| {
    let [utc, elsewhere] = [Tz::UTC, Tz::Asia__Tokyo]
        .map(|zone| calendar::parse_span(text, zone).filter(|_| text.len() >= "2026-11-10".len()));
    match utc {
        Some(span) if span.is_empty() && elsewhere != Some(span.clone()) => {
            Err(format!("{text} has no zone. End it with Z or an offset"))
        }
        Some(span) => Ok(Self(span.start)),
        None => Err(format!("`{text}` is not a time like 2026-11-10T12:00:00Z")),
    }
});

/// In units of 10^-`PLACES`.
pub(super) struct Amount<const PLACES: u32>(pub(super) i128);

impl<const PLACES: u32> FromStr for Amount<PLACES> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let units = parse_decimal(text, PLACES).filter(|units| units.unsigned_abs() < 10u128.pow(12));
        units
            .map(Self)
            .ok_or(format!("`{text}` is not a decimal number with at most {PLACES} places, like \"20.00\""))
    }
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Network(pub(super) IpNet);
parses!(Network, |text| {
    let range = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
    range.map(Self).map_err(|_| format!("`{text}` is not an address range like 203.0.113.0/24"))
});

pub(super) struct Place(pub(super) Peer<Box<str>>);
parses!(Place, |text| Ok(Self(match text {
    "internet" => Peer::Internet,
    "cloudfront" => Peer::CloudFront,
    "same-region" => Peer::SameRegion,
    "other-region" => Peer::OtherRegion,
    "unknown" => Peer::Unknown,
    _ if host::is_region(text.as_bytes()) => Peer::Region(text.into()),
    _ =>
        return Err(format!(
            "`{text}` is not internet, cloudfront, same-region, other-region, unknown or a region"
        )),
})));

/// `true`, `false`, or a list of periods.
#[derive(Default)]
pub(super) struct Periods(pub(super) Vec<Span>);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Period {
    from: Option<Parsed<Instant>>,
    to: Option<Parsed<Instant>>,
}

struct PeriodsVisitor;

impl<'de> Visitor<'de> for PeriodsVisitor {
    type Value = Periods;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("true, false, or a list like [{ from = 2026-11-10T12:00:00Z }]")
    }

    fn visit_bool<E>(self, always: bool) -> Result<Periods, E> {
        Ok(Periods(always.then_some(ALWAYS).into_iter().collect()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Periods, A::Error> {
        let mut periods = Vec::new();
        while let Some(Period { from, to }) = list.next_element()? {
            match from.map_or(ALWAYS.start, |from| from.0.0)..to.map_or(ALWAYS.end, |to| to.0.0) {
                span if span.is_empty() => {
                    return Err(de::Error::custom("a period's `to` must be after its `from`"));
                }
                span => periods.push(span),
            }
        }
        Ok(Periods(periods))
    }
}

impl<'de> Deserialize<'de> for Periods {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(PeriodsVisitor)
    }
}
