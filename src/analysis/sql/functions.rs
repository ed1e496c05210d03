//! The functions that polars lacks.

use std::borrow::Cow;
use std::net::IpAddr;
use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex};

use chrono::{Datelike, Days};
use chrono_tz::Tz;
use ipnet::IpNet;
use polars::prelude::{
    BaseColumnUdf, BooleanChunked, Column, DataType, Field, Int64Chunked, IntoColumn, PolarsError,
    PolarsResult, Schema, StringChunked, TimeUnit, TimeZone, UserDefinedFunction, polars_bail, polars_err,
};
use polars::sql::{FunctionOptions, FunctionRegistry};
use regex::Regex;

use super::windows::{self, POSITION, WITH_TIES};
use crate::calendar::{self, HOUR, MICROS};
use crate::record::text::{form_decode, lossless};
use crate::record::{key, uri};
use crate::table::Kind;
use crate::threads::lock;

/// Makes a time from microseconds. Literal times are rewritten to it.
pub(super) const INSTANT: &str = "__instant";
pub(super) const FIXED_UNITS: [(&str, i64); 5] =
    [("second", 1), ("minute", 60), ("hour", HOUR), ("day", calendar::DAY), ("week", 7 * calendar::DAY)];
const UNITS: [&str; 8] = ["second", "minute", "hour", "day", "week", "month", "quarter", "year"];

pub(crate) struct Function {
    pub(crate) name: &'static str,
    pub(crate) usage: &'static str,
    arity: RangeInclusive<usize>,
    result: Kind,
    run: fn(&[Column], Tz) -> PolarsResult<Column>,
}

pub(crate) static FUNCTIONS: [Function; 12] = [
    Function {
        name: "date_trunc",
        usage: "date_trunc('hour', time)",
        arity: 2..=2,
        result: Kind::Time,
        run: date_trunc,
    },
    Function {
        name: "regexp_extract",
        usage: "regexp_extract(text, 'pattern', group)",
        arity: 2..=3,
        result: Kind::Text,
        run: regexp_extract,
    },
    Function {
        name: "key_prefix",
        usage: "key_prefix(key, depth)",
        arity: 1..=2,
        result: Kind::Text,
        run: key_prefix,
    },
    Function {
        name: "uri_param",
        usage: "uri_param(request_uri, 'name')",
        arity: 2..=2,
        result: Kind::Text,
        run: uri_param,
    },
    Function {
        name: "url_decode",
        usage: "url_decode(text)",
        arity: 1..=1,
        result: Kind::Text,
        run: url_decode,
    },
    Function {
        name: "cidr_match",
        usage: "cidr_match(remote_ip, '10.0.0.0/8')",
        arity: 2..=2,
        result: Kind::Boolean,
        run: cidr_match,
    },
    Function {
        name: "listed",
        usage: "listed(text, 'one,two')",
        arity: 2..=2,
        result: Kind::Boolean,
        run: listed,
    },
    Function {
        name: "regexp_replace",
        usage: "regexp_replace(text, 'pattern', 'replacement')",
        arity: 2..=3,
        result: Kind::Text,
        run: regexp_replace,
    },
    Function {
        name: "date_diff",
        usage: "date_diff('second', earlier, later)",
        arity: 3..=3,
        result: Kind::Integer,
        run: date_diff,
    },
    Function {
        name: POSITION,
        usage: "",
        arity: 2..=usize::MAX,
        result: Kind::Integer,
        run: windows::position,
    },
    Function {
        name: WITH_TIES,
        usage: "",
        arity: 3..=usize::MAX,
        result: Kind::Integer,
        run: windows::with_ties,
    },
    Function { name: INSTANT, usage: "", arity: 1..=1, result: Kind::Time, run: instant },
];

impl Function {
    /// Finds a wrong call before any log is read. `literals` has the text of each literal argument.
    pub(super) fn check(&self, literals: &[Option<&str>]) -> Result<(), String> {
        match (self.name, literals) {
            _ if !self.arity.contains(&literals.len()) => Err(format!("write it as {}", self.usage)),
            ("date_trunc", [Some(unit), _]) => check_unit(&unit.to_lowercase()),
            ("regexp_extract" | "regexp_replace", [_, Some(pattern), ..]) => compile(pattern).map(drop),
            ("cidr_match", [_, Some(ranges)]) => networks(ranges).map(drop),
            _ => Ok(()),
        }
    }
}

fn check_unit(unit: &str) -> Result<(), String> {
    if UNITS.contains(&unit) { Ok(()) } else { Err(format!("the unit is one of {}", UNITS.join(", "))) }
}

fn wrong_call(message: String) -> PolarsError {
    polars_err!(SQLInterface: "{message}")
}

fn compile(pattern: &str) -> Result<Regex, String> {
    Regex::new(pattern).map_err(|error| {
        format!("the pattern is wrong: {}", error.to_string().rsplit("error: ").next().unwrap_or_default())
    })
}

fn networks(ranges: &str) -> Result<Vec<IpNet>, String> {
    let parse = |range: &str| range.parse().or_else(|_| range.parse::<IpAddr>().map(IpNet::from));
    ranges
        .split(',')
        .map(|range| {
            parse(range.trim()).map_err(|_| format!("'{range}' is no address range like '10.0.0.0/8'"))
        })
        .collect()
}

/// An argument that is the same for all rows, as text.
fn constant(arguments: &[Column], index: usize) -> PolarsResult<Option<String>> {
    let Some(argument) = arguments.get(index).filter(|argument| !argument.is_empty()) else {
        return Ok(None);
    };
    if argument.len() > 1 && argument.n_unique()? > 1 {
        polars_bail!(SQLInterface: "argument {} of a function must be a constant", index + 1);
    }
    Ok(Some(argument.get(0)?.str_value().into_owned()))
}

fn whole_number(arguments: &[Column], index: usize, default: usize) -> PolarsResult<usize> {
    constant(arguments, index)?.map_or(Ok(default), |text| {
        text.parse().map_err(|_| polars_err!(SQLInterface: "`{text}` is no whole number"))
    })
}

fn map_text(
    texts: &Column,
    convert: impl for<'a> Fn(&'a str) -> Option<Cow<'a, str>>,
) -> PolarsResult<Column> {
    let strings = texts.cast(&DataType::String)?;
    Ok(strings.str()?.iter().map(|text| convert(text?)).collect::<StringChunked>().into_column())
}

fn times(micros: Int64Chunked, zone: Tz) -> Column {
    micros.into_datetime(TimeUnit::Microseconds, Some(TimeZone::from_chrono(&zone))).into_column()
}

fn instant(arguments: &[Column], zone: Tz) -> PolarsResult<Column> {
    Ok(times(arguments[0].cast(&DataType::Int64)?.i64()?.clone(), zone))
}

fn date_trunc(arguments: &[Column], zone: Tz) -> PolarsResult<Column> {
    let unit = constant(arguments, 0)?.unwrap_or("second".into()).to_lowercase();
    // The trial of a query has a row of NULLs, so a unit from a subquery can be NULL there.
    if !arguments[0].has_nulls() {
        check_unit(&unit).map_err(wrong_call)?;
    }
    let values = arguments[1].to_physical_repr().cast(&DataType::Int64)?;
    let seconds: &dyn Fn(i64) -> i64 = match arguments[1].dtype() {
        DataType::Date => &|day| calendar::midnight(calendar::date(day as i32), zone),
        DataType::Datetime(TimeUnit::Microseconds, _) => &|micros| micros.div_euclid(MICROS),
        other => polars_bail!(SQLInterface: "'date_trunc' takes a time, not {other}"),
    };
    let truncate = |time: i64| {
        let wall_clock = calendar::wall_clock(time, zone);
        let date = calendar::utc_date(wall_clock);
        let first = |month| date.with_day(1).and_then(|first| first.with_month(month)).unwrap_or(date);
        match unit.as_str() {
            "second" => time,
            "minute" => time - wall_clock.rem_euclid(60),
            "hour" => time - wall_clock.rem_euclid(HOUR),
            "day" => calendar::midnight(date, zone),
            "week" => {
                calendar::midnight(date - Days::new(date.weekday().num_days_from_monday().into()), zone)
            }
            "month" => calendar::midnight(first(date.month()), zone),
            "quarter" => calendar::midnight(first(date.month0() / 3 * 3 + 1), zone),
            _ => calendar::midnight(first(1), zone),
        }
    };
    Ok(times(values.i64()?.iter().map(|value| Some(truncate(seconds(value?)) * MICROS)).collect(), zone))
}

fn regexp_extract(arguments: &[Column], _: Tz) -> PolarsResult<Column> {
    let pattern = compile(&constant(arguments, 1)?.unwrap_or_default()).map_err(wrong_call)?;
    let group = whole_number(arguments, 2, 0)?;
    if group >= pattern.captures_len() && !arguments[1].is_empty() {
        polars_bail!(SQLInterface: "the pattern of 'regexp_extract' has no group {group}");
    }
    map_text(&arguments[0], |text| Some(pattern.captures(text)?.get(group)?.as_str().into()))
}

fn regexp_replace(arguments: &[Column], _: Tz) -> PolarsResult<Column> {
    let pattern = compile(&constant(arguments, 1)?.unwrap_or_default()).map_err(wrong_call)?;
    let replacement = constant(arguments, 2)?.unwrap_or_default();
    map_text(&arguments[0], |text| Some(pattern.replace_all(text, &replacement)))
}

fn date_diff(arguments: &[Column], _: Tz) -> PolarsResult<Column> {
    let unit = constant(arguments, 0)?.unwrap_or("second".into()).to_lowercase();
    let Some(&(_, seconds)) = FIXED_UNITS.iter().find(|(name, _)| *name == unit) else {
        polars_bail!(SQLInterface: "the unit of 'date_diff' is second, minute, hour, day or week");
    };
    let micros = |times: &Column| match times.dtype() {
        DataType::Datetime(TimeUnit::Microseconds, _) => times.cast(&DataType::Int64),
        DataType::Date => Ok(times.cast(&DataType::Int64)? * (calendar::DAY * MICROS)),
        other => polars_bail!(SQLInterface: "'date_diff' takes times, not {other}"),
    };
    let difference = (micros(&arguments[2])? - micros(&arguments[1])?)?;
    Ok(difference
        .i64()?
        .iter()
        .map(|micros| Some(micros? / (seconds * MICROS)))
        .collect::<Int64Chunked>()
        .into_column())
}

fn key_prefix(arguments: &[Column], _: Tz) -> PolarsResult<Column> {
    let depth = whole_number(arguments, 1, 1)?;
    map_text(&arguments[0], |text| Some(key::prefix(text, depth).into()))
}

fn uri_param(arguments: &[Column], _: Tz) -> PolarsResult<Column> {
    let name = constant(arguments, 1)?.unwrap_or_default();
    map_text(&arguments[0], |text| uri::parameter(text, &name))
}

fn url_decode(arguments: &[Column], _: Tz) -> PolarsResult<Column> {
    map_text(&arguments[0], |text| Some(lossless(&form_decode(text.as_bytes())).into_owned().into()))
}

fn cidr_match(arguments: &[Column], _: Tz) -> PolarsResult<Column> {
    let ranges =
        constant(arguments, 1)?.map_or(Ok(Vec::new()), |ranges| networks(&ranges)).map_err(wrong_call)?;
    let is_inside = |text: &str| {
        text.parse::<IpAddr>()
            .is_ok_and(|address| ranges.iter().any(|range| range.contains(&address.to_canonical())))
    };
    let addresses = arguments[0].cast(&DataType::String)?;
    Ok(addresses.str()?.iter().map(|text| text.map(is_inside)).collect::<BooleanChunked>().into_column())
}

/// Lets one parameter hold a list.
fn listed(arguments: &[Column], _: Tz) -> PolarsResult<Column> {
    let (list, texts) = (constant(arguments, 1)?.unwrap_or_default(), arguments[0].cast(&DataType::String)?);
    let is_listed = |text: &str| list.split(',').any(|item| item.trim() == text);
    Ok(texts.str()?.iter().map(|text| text.map(is_listed)).collect::<BooleanChunked>().into_column())
}

/// The values of scalar subqueries. The function `__scalar_N` gives the one at N.
pub(super) type Scalars = Arc<Mutex<Vec<Column>>>;
pub(super) const SCALAR: &str = "__scalar_";

pub(super) struct Registry {
    pub(super) zone: Tz,
    pub(super) scalars: Scalars,
}

impl Registry {
    fn scalar(&self, name: &str) -> Option<UserDefinedFunction> {
        let value = lock(&self.scalars).get(name.strip_prefix(SCALAR)?.parse::<usize>().ok()?)?.clone();
        let field = value.field().into_owned();
        let run = move |arguments: &mut [Column]| Ok(value.new_from_index(0, arguments[0].len()));
        let function = UserDefinedFunction::new(
            name.into(),
            BaseColumnUdf::new(run, move |_: &Schema, _: &[Field]| Ok(field.clone())),
        );
        Some(UserDefinedFunction { options: FunctionOptions::elementwise(), ..function })
    }
}

impl FunctionRegistry for Registry {
    fn register(&mut self, name: &str, _: UserDefinedFunction) -> PolarsResult<()> {
        polars_bail!(SQLInterface: "'{name}' cannot be added: the set of functions is fixed")
    }

    fn get_udf(&self, name: &str) -> PolarsResult<Option<UserDefinedFunction>> {
        let zone = self.zone;
        if let Some(scalar) = self.scalar(name) {
            return Ok(Some(scalar));
        }
        Ok(FUNCTIONS.iter().find(|function| function.name == name).map(|function| {
            let run = move |arguments: &mut [Column]| {
                Ok((function.run)(arguments, zone)?.with_name(arguments[0].name().clone()))
            };
            let field = move |_: &Schema, inputs: &[Field]| {
                Ok(if function.name == WITH_TIES {
                    inputs[0].clone()
                } else {
                    Field::new(inputs[0].name.clone(), function.result.data_type(zone))
                })
            };
            let sees_all_rows = [POSITION, WITH_TIES].contains(&name);
            UserDefinedFunction {
                options: if sees_all_rows {
                    FunctionOptions::length_preserving()
                } else {
                    FunctionOptions::elementwise()
                },
                ..UserDefinedFunction::new(name.into(), BaseColumnUdf::new(run, field))
            }
        }))
    }

    fn contains(&self, name: &str) -> bool {
        name.starts_with(SCALAR) || FUNCTIONS.iter().any(|function| function.name == name)
    }
}
