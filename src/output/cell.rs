//! One value of a result: raw for programs, and with units for people.

use std::borrow::Cow;
use std::fmt;

use chrono::{DateTime, SecondsFormat};
use chrono_tz::Tz;
use polars::prelude::{AnyValue, DataFrame, TimeUnit};

use crate::billing::{Money, divide_half_even, format_decimal, format_trimmed};
use crate::{calendar, units};

/// With all its places, a larger one would not fit an `i128`.
const LARGEST_AMOUNT: f64 = 1e27;

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Cell<'a> {
    Null,
    Text(Cow<'a, str>),
    Boolean(bool),
    Integer(i128),
    Float(f64),
    /// Units of 10^-places.
    Decimal(i128, u32),
}

fn nanoseconds(value: i64, unit: TimeUnit) -> i128 {
    i128::from(value)
        * match unit {
            TimeUnit::Nanoseconds => 1,
            TimeUnit::Microseconds => 1000,
            TimeUnit::Milliseconds => 1_000_000,
        }
}

impl<'a> Cell<'a> {
    pub(super) fn of(value: AnyValue<'a>, zone: Tz) -> Self {
        match value {
            AnyValue::Null => Self::Null,
            AnyValue::String(text) => Self::Text(text.into()),
            AnyValue::Boolean(holds) => Self::Boolean(holds),
            AnyValue::Decimal(units, _, places) => match (places as u32).checked_sub(Money::PLACES) {
                Some(excess) => Self::Decimal(divide_half_even(units, 10i128.pow(excess)), Money::PLACES),
                None => Self::Decimal(units, places as u32),
            },
            AnyValue::Date(day) => Self::Text(calendar::date(day).to_string().into()),
            AnyValue::Datetime(time, unit, _) | AnyValue::DatetimeOwned(time, unit, _) => {
                let time = DateTime::from_timestamp_micros((nanoseconds(time, unit) / 1000) as i64)
                    .unwrap_or_default();
                Self::Text(time.with_timezone(&zone).to_rfc3339_opts(SecondsFormat::AutoSi, true).into())
            }
            AnyValue::Duration(length, unit) => Self::Float(nanoseconds(length, unit) as f64 / 1e9),
            _ if value.is_integer() => value.extract().map_or(Self::Null, Self::Integer),
            _ if value.is_float() => {
                value.extract().filter(|number: &f64| number.is_finite()).map_or(Self::Null, Self::Float)
            }
            _ => Self::Text(value.str_value().into_owned().into()),
        }
    }

    pub(super) fn number(&self) -> Option<f64> {
        match *self {
            Self::Integer(number) => Some(number as f64),
            Self::Float(number) => Some(number),
            Self::Decimal(units, places) => Some(units as f64 / 10f64.powi(places as i32)),
            _ => None,
        }
    }

    pub(super) fn to_json(&self) -> String {
        match self {
            Self::Null => "null".into(),
            Self::Text(text) => serde_json::Value::from(&**text).to_string(),
            _ => self.to_string(),
        }
    }

    /// With the unit that the column's name implies. Money gets `money_places`.
    pub(super) fn for_people(&self, column: &str, money_places: u32) -> String {
        match (self, Look::of(column)) {
            (Self::Null, _) => "-".into(),
            (Self::Text(text), _) => printable(text).into(),
            (Self::Boolean(_), _) | (_, Look::Code) => self.to_string(),
            (&Self::Decimal(units, places), Look::Money) => {
                let shown = money_places.min(places);
                match divide_half_even(units, 10i128.pow(places - shown)) {
                    0 if units > 0 => format!("<{}", units::usd(1, shown)),
                    rounded => units::usd(rounded, shown),
                }
            }
            (Self::Float(amount), Look::Money) if amount.abs() < LARGEST_AMOUNT => {
                units::usd((amount * 10f64.powi(money_places as i32)).round() as i128, money_places)
            }
            (_, Look::Bytes) => units::bytes(self.number().unwrap_or_default()),
            (Self::Float(_) | Self::Decimal(..), Look::Share) => {
                units::percent(self.number().unwrap_or_default())
            }
            (Self::Float(number), _) if number.abs() >= 1.0 && number.fract() != 0.0 => {
                units::grouped(&format!("{number:.2}"))
            }
            (Self::Float(number), _) => units::grouped(&((number * 1e6).round() / 1e6).to_string()),
            (&Self::Decimal(units, places), _) => units::grouped(&format_trimmed(units, places)),
            _ => units::grouped(&self.to_string()),
        }
    }
}

impl fmt::Display for Cell<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => Ok(()),
            Self::Text(text) => formatter.write_str(text),
            Self::Boolean(holds) => holds.fmt(formatter),
            Self::Integer(number) => number.fmt(formatter),
            Self::Float(number) if number.fract() == 0.0 => write!(formatter, "{number:.1}"),
            Self::Float(number) => number.fmt(formatter),
            Self::Decimal(units, places) => formatter.write_str(&format_decimal(*units, *places)),
        }
    }
}

/// What a column's name says of its numbers. It serves the names that a query makes up too.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Look {
    Money,
    Bytes,
    Share,
    /// Digits that are no quantity.
    Code,
    Plain,
}

impl Look {
    pub(super) fn of(column: &str) -> Self {
        let has = |wanted: &[&str]| {
            column.split(|letter: char| !letter.is_alphanumeric()).any(|word| wanted.contains(&word))
        };
        match column {
            "status" | "line_hash" | "year" => Self::Code,
            _ if has(&["count", "pct", "percent", "gb", "gib", "mb", "mib", "kb", "tb"])
                || column.contains('/') =>
            {
                Self::Plain
            }
            _ if has(&["rate", "share"]) => Self::Share,
            _ if has(&["cost", "usd"]) => Self::Money,
            _ if has(&["bytes", "size"]) => Self::Bytes,
            _ => Self::Plain,
        }
    }
}

/// Calls `visit` with the cells of each row.
pub(super) fn each_row<E>(
    rows: &DataFrame,
    zone: Tz,
    mut visit: impl FnMut(&[Cell]) -> Result<(), E>,
) -> Result<(), E> {
    let series: Vec<_> =
        rows.columns().iter().map(|column| column.as_materialized_series().rechunk()).collect();
    let mut values: Vec<_> = series.iter().map(|series| series.iter()).collect();
    let mut cells = Vec::new();
    (0..rows.height()).try_for_each(|_| {
        cells.clear();
        cells.extend(values.iter_mut().map(|values| Cell::of(values.next().unwrap_or_default(), zone)));
        visit(&cells)
    })
}

/// The places that suit the largest amount of money in the rows.
pub(super) fn money_places(rows: &DataFrame) -> u32 {
    let amounts = rows.columns().iter().filter(|column| Look::of(column.name()) == Look::Money);
    let largest = amounts
        .filter_map(|column| Cell::of(column.max_reduce().ok()?.into_value(), Tz::UTC).number())
        .fold(0.0, f64::max);
    units::usd_places(largest / 100.0)
}

/// The text with escapes for whatever could steer a terminal, or turn the writing around.
pub(crate) fn printable(text: &str) -> Cow<'_, str> {
    let is_unsafe = |letter: char| {
        letter.is_control() || matches!(letter, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
    };
    if !text.contains(is_unsafe) {
        return text.into();
    }
    text.chars()
        .map(|letter| if is_unsafe(letter) { letter.escape_default().to_string() } else { letter.into() })
        .collect()
}
