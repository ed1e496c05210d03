//! Times in SQL: `now()`, and literals that are read in the zone of `--tz`.

use chrono_tz::Tz;
use sqlparser::ast::{BinaryOperator, DataType, DateTimeField, Expr, Value};

use super::functions::{FIXED_UNITS, INSTANT};
use super::inspect::{call, column_of, comparisons, name_of, template, text_literal};
use crate::calendar::{self, DAY, MICROS};
use crate::table::Kind;

pub(super) struct Times {
    pub(super) zone: Tz,
    pub(super) now: i64,
    /// Names that the query gives to times.
    pub(super) aliases: Vec<String>,
    /// Names such as `hour` that the query gives to something else.
    pub(super) other_aliases: Vec<String>,
}

fn instant(micros: i64) -> Expr {
    template(&format!("{INSTANT}('{micros}')"), &[])
}

/// The microseconds of a literal time, once it is rewritten.
pub(super) fn instant_of(expr: &Expr) -> Option<i64> {
    match (expr, call(expr)) {
        (Expr::Nested(inner), _) => instant_of(inner),
        (_, Some((name, arguments))) if name == INSTANT => text_literal(arguments.first()?)?.parse().ok(),
        _ => None,
    }
}

fn date_literal(date: chrono::NaiveDate) -> Expr {
    template(&format!("DATE '{date}'"), &[])
}

pub(super) fn date_of(expr: &Expr) -> Option<chrono::NaiveDate> {
    match expr {
        Expr::Nested(inner) => date_of(inner),
        Expr::TypedString(typed) if typed.data_type == DataType::Date => {
            typed.value.clone().into_string()?.parse().ok()
        }
        _ => None,
    }
}

/// A fixed length of time in seconds, however it is spelled.
fn interval_seconds(expr: &Expr) -> Option<i64> {
    let Expr::Interval(interval) = expr else { return None };
    let unit = interval.leading_field.as_ref().map(DateTimeField::to_string).unwrap_or_default();
    let text = format!("{} {unit}", interval.value.to_string().trim_matches(['\'', '(', ')'])).to_lowercase();
    let [number, unit] = text.split_whitespace().collect::<Vec<_>>()[..] else { return None };
    let (_, seconds) = FIXED_UNITS.into_iter().find(|(name, _)| *name == unit.trim_end_matches('s'))?;
    number.parse::<i64>().ok()?.checked_mul(seconds).filter(|seconds| seconds.abs() < 100_000 * DAY)
}

impl Times {
    pub(super) fn is_time(&self, expr: &Expr) -> bool {
        match (expr, call(expr)) {
            (Expr::Nested(inner), _) => self.is_time(inner),
            (Expr::BinaryOp { left, right, .. }, _) => {
                self.is_time(left) && matches!(**right, Expr::Interval(_))
            }
            (_, Some((name, arguments))) => match name.as_str() {
                "min" | "max" | "coalesce" | "least" | "greatest" | "lag" | "lead" => {
                    arguments.first().is_some_and(|first| self.is_time(first))
                }
                name => name == "date_trunc" || name == INSTANT,
            },
            _ => {
                column_of(expr).is_some_and(|column| column.kind() == Kind::Time)
                    || name_of(expr).is_some_and(|name| self.aliases.iter().any(|alias| alias == name))
            }
        }
    }

    fn parse(&self, text: &str) -> Result<Expr, String> {
        let start = || calendar::parse_span(text, self.zone).map(|span| span.start * MICROS);
        let micros = calendar::parse_instant(text, self.zone).or_else(start);
        micros
            .map(instant)
            .ok_or(format!("'{text}' is no time. Write it like '2026-11-03' or '2026-11-03 10:15:00'"))
    }

    /// Rewrites one node, whose children are done.
    pub(super) fn rewrite(&self, expr: &mut Expr) -> Result<(), String> {
        let replacement = match (&*expr, call(expr)) {
            (_, Some((name, _))) if name == "now" || name == "current_timestamp" => {
                Some(instant(self.now * MICROS))
            }
            (_, Some((name, _))) if name == "current_date" => {
                Some(date_literal(calendar::in_zone(self.now, self.zone).date_naive()))
            }
            (Expr::TypedString(typed), _)
                if matches!(typed.data_type, DataType::Timestamp(..) | DataType::Datetime(_)) =>
            {
                Some(self.parse(&typed.value.clone().into_string().unwrap_or_default())?)
            }
            (
                Expr::Cast {
                    expr: inner, data_type: DataType::Timestamp(..) | DataType::Datetime(_), ..
                },
                _,
            ) => match text_literal(inner) {
                Some(text) => Some(self.parse(text)?),
                None => self.is_time(inner).then(|| (**inner).clone()),
            },
            (Expr::Cast { expr: inner, data_type: DataType::Date, .. }, _) => {
                text_literal(inner).and_then(|text| text.parse().ok()).map(date_literal)
            }
            (Expr::Interval(_), _) => {
                interval_seconds(expr).map(|seconds| template(&format!("INTERVAL '{seconds} seconds'"), &[]))
            }
            (Expr::BinaryOp { left, op: op @ (BinaryOperator::Plus | BinaryOperator::Minus), right }, _) => {
                self.shifted(left, if *op == BinaryOperator::Plus { 1 } else { -1 }, right)
            }
            _ => None,
        };
        if let Some(replacement) = replacement {
            *expr = replacement;
        }
        let mut outcome = Ok(());
        comparisons(expr, |subject, other| match self.comparable(subject, other) {
            Some(Ok(literal)) => *other = literal,
            Some(Err(message)) => outcome = Err(message),
            None => {}
        });
        // Polars takes only plain literals in a list.
        if let Expr::InList { expr: subject, list, negated } = expr
            && list.iter().any(|item| instant_of(item).or(date_of(item).map(|_| 0)).is_some())
        {
            let tests =
                (1..=list.len()).map(|index| format!("$0 = ${index}")).collect::<Vec<_>>().join(" OR ");
            *expr = template(
                &format!("({}({tests}))", if *negated { "NOT " } else { "" }),
                &[vec![(**subject).clone()], list.clone()].concat(),
            );
        }
        outcome
    }

    /// Folds a literal time or date and a length of time into one literal, which can narrow the scan.
    fn shifted(&self, start: &Expr, sign: i64, length: &Expr) -> Option<Expr> {
        let days = || match length {
            Expr::Value(value) if matches!(value.value, Value::Number(..)) => {
                value.to_string().parse::<i16>().ok().map(|days| i64::from(days) * DAY)
            }
            _ => None,
        };
        if let Some(micros) = instant_of(start) {
            return Some(instant(micros.checked_add(sign * interval_seconds(length)? * MICROS)?));
        }
        let (date, seconds) = (date_of(start)?, sign * interval_seconds(length).or_else(days)?);
        Some(match seconds % DAY {
            0 => date_literal(date.checked_add_signed(chrono::TimeDelta::seconds(seconds))?),
            _ => instant((calendar::midnight(date, self.zone) + seconds) * MICROS),
        })
    }

    /// What a literal must become to be compared with `subject`.
    fn comparable(&self, subject: &Expr, literal: &Expr) -> Option<Result<Expr, String>> {
        let is_number = matches!(literal, Expr::Value(value) if matches!(value.value, Value::Number(..)));
        let is_own_name =
            name_of(subject).is_some_and(|name| self.other_aliases.iter().any(|alias| alias == name));
        if is_own_name {
            return None;
        } else if is_number && column_of(subject).is_some_and(|column| column.is_calendar()) {
            return Some(Err(format!(
                "{subject} is a point in time, not a number. For the hour of the day, write hour(time)"
            )));
        }
        if self.is_time(subject) {
            let midnight =
                || date_of(literal).map(|date| Ok(instant(calendar::midnight(date, self.zone) * MICROS)));
            return text_literal(literal).map(|text| self.parse(text)).or_else(midnight);
        }
        let text = text_literal(literal)
            .filter(|_| column_of(subject).is_some_and(|column| column.kind() == Kind::Date))?;
        let day = calendar::parse_day(text, self.zone)
            .map(|span| date_literal(calendar::in_zone(span.start, self.zone).date_naive()));
        Some(day.ok_or(format!("'{text}' is no day. Write it like '2026-11-03'")))
    }
}
