//! Rule 6: money is a wide integer, rounded only for output.

use std::fmt;
use std::iter::Sum;
use std::ops::{Add, AddAssign};
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

const PRICE_PLACES: u32 = 18;
pub(crate) const BYTES_PER_GB: i128 = 1 << 30;
/// A price has 18 decimal places and a GB is 2^30 bytes, so in this unit one byte's cost is whole.
/// An `i128` then holds 158 billion dollars.
const UNITS_PER_USD: i128 = BYTES_PER_GB * 10i128.pow(PRICE_PLACES);
/// With sums of bytes below 2^63, this keeps every total inside an `i128`.
const MAX_PRICE: Price = Price(5 * 10i128.pow(PRICE_PLACES));

/// An amount in USD. Sums are exact, so a total never depends on how rows were grouped.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Money(pub(crate) i128);

impl Money {
    pub(crate) const ZERO: Self = Self(0);
    pub(crate) const CENT: Self = Self(UNITS_PER_USD / 100);
    /// Decimal places in output.
    pub(crate) const PLACES: u32 = 10;

    /// Decimal places of one record's cost in SQL, so that a billion of them still add up right.
    pub(crate) const FINE_PLACES: u32 = 20;

    /// The amount in units of 10^-`places` USD, rounded half to even.
    pub(crate) fn rounded(self, places: u32) -> i128 {
        divide_half_even(self.0, UNITS_PER_USD / 10i128.pow(places))
    }

    /// So many units of 10^-`places` USD.
    pub(crate) fn from_units(units: i128, places: u32) -> Self {
        Self(units.saturating_mul(UNITS_PER_USD / 10i128.pow(places)))
    }

    /// The amount with [`Self::FINE_PLACES`].
    pub(crate) fn fine(self) -> i128 {
        let scale = 10i128.pow(Self::FINE_PLACES - PRICE_PLACES);
        self.0 / BYTES_PER_GB * scale + divide_half_even(self.0 % BYTES_PER_GB * scale, BYTES_PER_GB)
    }

    /// For ranking and drawing. Never for sums.
    pub(crate) fn approximate(self) -> f64 {
        self.0 as f64 / UNITS_PER_USD as f64
    }

    /// The price per GB at which `bytes` cost this much.
    pub(super) fn per_gb_of(self, bytes: i128) -> Price {
        Price(divide_half_even(self.0, bytes.max(1)))
    }
}

pub(crate) fn divide_half_even(dividend: i128, divisor: i128) -> i128 {
    let (quotient, remainder) = (dividend.div_euclid(divisor), dividend.rem_euclid(divisor));
    let beyond_half = remainder.cmp(&(divisor - remainder));
    quotient + i128::from(beyond_half.is_gt() || (beyond_half.is_eq() && quotient % 2 != 0))
}

impl Add for Money {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl AddAssign for Money {
    fn add_assign(&mut self, other: Self) {
        self.0 += other.0;
    }
}

impl Sum for Money {
    fn sum<I: Iterator<Item = Self>>(amounts: I) -> Self {
        amounts.fold(Self::ZERO, Add::add)
    }
}

/// A price in USD, for a GB or for 1,000 requests.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Price(i128);

impl Price {
    pub(crate) const FREE: Self = Self(0);

    pub(crate) fn for_bytes(self, bytes: impl Into<i128>) -> Money {
        Money(self.0 * bytes.into())
    }

    /// Exact, since a written price has at most 15 places.
    pub(crate) fn for_requests(self, requests: i64) -> Money {
        Money(self.0 / 1000 * BYTES_PER_GB * i128::from(requests))
    }
}

/// A decimal such as `0.09` or `8.85E-8` in units of 10^-`places`; `None` if that would lose digits.
pub(crate) fn parse_decimal(text: &str, places: u32) -> Option<i128> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    if !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let digits: i128 = format!("{whole}{fraction}").parse().ok()?;
    let shift = i64::from(places) + i64::from(exponent.parse::<i16>().ok()?) - fraction.len() as i64;
    let scale = 10i128.checked_pow(u32::try_from(shift.abs()).ok()?)?;
    if shift >= 0 { digits.checked_mul(scale) } else { (digits % scale == 0).then(|| digits / scale) }
}

/// `units` of 10^-`places` as a decimal with all its places.
pub(crate) fn format_decimal(units: i128, places: u32) -> String {
    let (sign, scale) = (if units < 0 { "-" } else { "" }, 10u128.pow(places));
    let (whole, fraction) = (units.unsigned_abs() / scale, units.unsigned_abs() % scale);
    match places {
        0 => format!("{sign}{whole}"),
        _ => format!("{sign}{whole}.{fraction:0width$}", width = places as usize),
    }
}

/// Like [`format_decimal`], without zeros at the end of the fraction.
pub(crate) fn format_trimmed(units: i128, places: u32) -> String {
    let text = format_decimal(units, places);
    if places == 0 { text } else { text.trim_end_matches('0').trim_end_matches('.').into() }
}

impl FromStr for Price {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        parse_decimal(text, PRICE_PLACES - 3)
            .and_then(|units| units.checked_mul(1000).map(Self))
            .filter(|price| (Self::FREE..=MAX_PRICE).contains(price))
            .ok_or_else(|| {
                format!("`{text}` is not a price: write a decimal from 0 to {MAX_PRICE}, like \"0.09\"")
            })
    }
}

impl fmt::Display for Price {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&format_trimmed(self.0, PRICE_PLACES))
    }
}

impl Serialize for Price {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Price {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        decimal_text(deserializer)?.parse().map_err(de::Error::custom)
    }
}

/// A decimal that a config wrote with or without quotes. A float prints as the shortest text that
/// reads back the same, which is the text that was written.
fn decimal_text<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a decimal number, like \"0.09\"")]
    enum Written {
        Text(String),
        Whole(i64),
        Float(f64),
    }
    Ok(match Written::deserialize(deserializer)? {
        Written::Text(text) => text,
        Written::Whole(number) => number.to_string(),
        Written::Float(number) => number.to_string(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn halves_round_to_even() {
        let rounded = [5, 15, 25, 26, -5, -15].map(|tenths| divide_half_even(tenths, 10));
        assert_eq!(rounded, [0, 2, 2, 3, 0, -2]);
    }

    #[test]
    fn prices_are_exact_from_one_byte_to_exabytes() {
        let price: Price = "0.09".parse().unwrap();
        assert_eq!(price.for_bytes(1i64 << 30).rounded(10), 900_000_000);
        assert_eq!(price.for_bytes(1i64 << 60).rounded(2), 9 << 30);
        assert_eq!("0.0004".parse::<Price>().unwrap().for_requests(1).rounded(10), 4000);
        assert!(MAX_PRICE.for_bytes(i64::MAX).0.checked_mul(3).is_some());
    }

    #[test]
    fn decimals_are_read_whole_or_refused() {
        assert_eq!(parse_decimal("8.85E-8", 10), Some(885));
        assert_eq!(parse_decimal("-.5", 2), Some(-50));
        for wrong in ["0.001", "1,5", "", ".", "1.-2", "1e99", "NaN"] {
            assert_eq!(parse_decimal(wrong, 2), None, "{wrong}");
        }
    }
}
