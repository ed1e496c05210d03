//! What a filter proves about the records that can pass it.

use chrono_tz::Tz;
use sqlparser::ast::{BinaryOperator, Expr};

use super::inspect::{column_of, text_literal};
use super::times::{date_of, instant_of};
use crate::calendar::{self, ALWAYS, HOUR, MICROS, Span};
use crate::record::Field;
use crate::table::Column;

/// Covers the records whose `column` could equal the literal, and no record on its other side.
fn span_of(column: &Column, literal: &Expr, zone: Tz) -> Option<Span> {
    let second = || instant_of(literal).map(|micros| micros.div_euclid(MICROS));
    match column {
        Column::Time => second().map(|time| time..time + 1),
        Column::Minute => second().map(|time| time..time + 60),
        Column::Hour => second().map(|time| time..time + HOUR),
        Column::Day => calendar::parse_day(&date_of(literal)?.to_string(), zone),
        Column::Month => {
            calendar::parse_month(text_literal(literal).filter(|text| text.len() == "2026-11".len())?, zone)
        }
        _ => None,
    }
}

fn bounded(
    subject: &Expr,
    operator: &BinaryOperator,
    literal: &Expr,
    is_mirrored: bool,
    zone: Tz,
) -> Option<Span> {
    use BinaryOperator::{Eq, Gt, GtEq, Lt, LtEq};
    let column = column_of(subject)?;
    let span = span_of(&column, literal, zone)?;
    // Below a literal that starts a unit, that whole unit is out.
    let starts_unit = matches!(column, Column::Day | Column::Month)
        || (column == Column::Time && instant_of(literal)? % MICROS == 0);
    Some(match (operator, is_mirrored) {
        (Eq, _) => span,
        (Lt, false) | (Gt, true) if starts_unit => ALWAYS.start..span.start,
        (Lt | LtEq, false) | (Gt | GtEq, true) => ALWAYS.start..span.end,
        (Gt | GtEq, false) | (Lt | LtEq, true) => span.start..ALWAYS.end,
        _ => return None,
    })
}

/// A span outside which the condition never holds.
pub(super) fn period(condition: &Expr, zone: Tz) -> Span {
    let narrowed = match condition {
        Expr::Nested(inner) => Some(period(inner, zone)),
        Expr::BinaryOp { left, op: BinaryOperator::And, right } => {
            Some(calendar::overlap(&period(left, zone), &period(right, zone)))
        }
        Expr::BinaryOp { left, op: BinaryOperator::Or, right } => {
            Some(calendar::hull(&period(left, zone), &period(right, zone)))
        }
        Expr::BinaryOp { left, op, right } => {
            bounded(left, op, right, false, zone).or_else(|| bounded(right, op, left, true, zone))
        }
        Expr::Between { expr, negated: false, low, high } => column_of(expr)
            .and_then(|column| Some(span_of(&column, low, zone)?.start..span_of(&column, high, zone)?.end)),
        _ => None,
    };
    calendar::overlap(&narrowed.unwrap_or(ALWAYS), &ALWAYS)
}

/// The field that the condition ties to a few values, with those.
pub(super) fn required(condition: &Expr) -> Option<(Field, Vec<String>)> {
    let (subject, values) = match condition {
        Expr::BinaryOp { left, op: BinaryOperator::Eq, right } => (left, std::slice::from_ref(&**right)),
        Expr::InList { expr, list, negated: false } if list.len() <= 16 => (expr, &list[..]),
        _ => return None,
    };
    let Column::Text(field) = column_of(subject)? else { return None };
    Some((field, values.iter().map(|value| text_literal(value).map(String::from)).collect::<Option<_>>()?))
}
