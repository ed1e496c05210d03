//! A condition on one row, as `--where`, `--fail-if` and a customer have it.

use anyhow::Result;
use chrono_tz::Tz;
use polars::prelude::{DataFrame, DataType, Field as PolarsField, Schema};
use sqlparser::ast::{BinaryOperator, Expr, UnaryOperator};

use super::engine::{Engine, render};
use super::inspect::{
    any_expression, change_expressions, conjunction, conjuncts, identifier, is_row_wise, name_of, names,
    placeholder,
};
use super::parse::Text;
use super::{pushdown, rewrite};
use crate::calendar::Span;
use crate::record::Field;
use crate::table::{CATALOG, Column};

#[derive(Debug, Clone)]
pub(crate) struct Condition {
    pub(super) expr: Expr,
}

/// Billing columns are known only after the scan. So the parts of a condition that need none are
/// worked out during the scan, and carried along as keys.
#[derive(Debug, Default)]
pub(crate) struct Split {
    /// SQL, by the name of the key that it gives.
    pub(crate) keys: Vec<(String, String)>,
    /// The columns that the keys are computed from.
    pub(crate) inputs: Vec<Column>,
    /// The columns that the rest needs as they are, billing columns included.
    pub(crate) carried: Vec<Column>,
}

fn columns(expr: &Expr) -> Vec<Column> {
    names(expr).iter().filter_map(|name| Column::named(name)).collect()
}

impl Split {
    /// Makes a key of SQL over these columns, and gives its name.
    pub(crate) fn key(&mut self, sql: String, inputs: Vec<Column>) -> String {
        let name = format!("__key_{}", self.keys.len());
        self.keys.push((name.clone(), sql));
        self.inputs.extend(inputs);
        name
    }

    fn replace_early_parts(&mut self, expr: &mut Expr) {
        let inputs = columns(expr);
        match expr {
            _ if !inputs.iter().any(Column::is_billing) => {
                *expr = identifier(&self.key(render(expr), inputs))
            }
            Expr::BinaryOp { left, op: BinaryOperator::And | BinaryOperator::Or, right } => {
                self.replace_early_parts(left);
                self.replace_early_parts(right);
            }
            Expr::Nested(inner) | Expr::UnaryOp { op: UnaryOperator::Not, expr: inner } => {
                self.replace_early_parts(inner)
            }
            _ => self.carried.extend(inputs),
        }
    }

    /// The SQL that is left for after the scan.
    pub(crate) fn late_sql(&mut self, condition: &Condition) -> String {
        let mut expr = condition.expr.clone();
        self.replace_early_parts(&mut expr);
        render(&expr)
    }
}

impl Condition {
    /// A condition on the columns of `logs`.
    pub(crate) fn on_logs(origin: &str, sql: &str, zone: Tz) -> Result<Self> {
        let fields = CATALOG
            .iter()
            .map(|(name, column, _)| PolarsField::new((*name).into(), column.kind().data_type(zone)));
        Self::on(&fields.collect(), origin, sql, zone)
    }

    pub(crate) fn on(schema: &Schema, origin: &str, sql: &str, zone: Tz) -> Result<Self> {
        let text = Text::new(origin, sql)?;
        let mut expr = text.expression()?;
        let known: Vec<&str> = schema.iter_names().map(|name| name.as_str()).collect();
        change_expressions(&mut expr, |expr| {
            let name =
                name_of(expr).and_then(|name| known.iter().find(|known| known.eq_ignore_ascii_case(name)));
            if let Some(name) = name {
                *expr = identifier(name);
            }
        });
        if let Some(name) = names(&expr).iter().find(|name| !known.contains(&name.as_str())) {
            return Err(text.unknown_column(name, &known));
        }
        if !is_row_wise(&expr) || any_expression(&expr, |expr| placeholder(expr).is_some()) {
            return Err(text.error(
                "a condition looks at one row, with no aggregate, window, subquery or parameter. `s3ledger \
                 query` has those",
            ));
        }
        rewrite::rewrite(&mut expr, &text, zone)?;
        // One row of NULLs brings out wrong types before any log is read.
        let trial = Engine::new(DataFrame::full_null(schema, 1), zone)
            .flat(&format!("SELECT {} AS holds FROM logs", render(&expr)));
        match trial.and_then(|trial| trial.collect()).map_err(|error| text.explain(&error, &known))?.dtypes()
            [..]
        {
            [DataType::Boolean | DataType::Null] => Ok(Self { expr }),
            _ => Err(text.error("this is a value, not a condition. Compare it with something")),
        }
    }

    pub(crate) fn all(conditions: impl IntoIterator<Item = Self>) -> Option<Self> {
        conjunction(conditions.into_iter().map(|condition| condition.expr)).map(|expr| Self { expr })
    }

    pub(crate) fn sql(&self) -> String {
        render(&self.expr)
    }

    pub(crate) fn columns(&self) -> Vec<Column> {
        columns(&self.expr)
    }

    /// The parts that AND joins: those that need no billing column, and those that do.
    pub(crate) fn early_and_late(&self) -> (Option<Self>, Option<Self>) {
        let parts = conjuncts(&self.expr).into_iter().map(|part| Self { expr: part.clone() });
        let (late, early): (Vec<_>, Vec<_>) =
            parts.partition(|part| part.columns().iter().any(Column::is_billing));
        (Self::all(early), Self::all(late))
    }

    /// Whether it can hold for a row of `blank`'s columns in which all but those of `filled` are NULL.
    pub(crate) fn can_hold(&self, blank: &Schema, filled: &Schema, zone: Tz) -> Result<bool> {
        for part in conjuncts(&self.expr) {
            let sees_only_nulls = !names(part).iter().any(|name| filled.contains(name));
            let part = Self { expr: part.clone() };
            if sees_only_nulls && part.filter(DataFrame::full_null(blank, 1), zone)?.height() == 0 {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub(crate) fn period(&self, zone: Tz) -> Span {
        pushdown::period(&self.expr, zone)
    }

    pub(crate) fn required(&self) -> Vec<(Field, Vec<String>)> {
        conjuncts(&self.expr).into_iter().filter_map(pushdown::required).collect()
    }

    pub(crate) fn filter(&self, rows: DataFrame, zone: Tz) -> Result<DataFrame> {
        Ok(Engine::new(rows, zone).flat(&format!("SELECT * FROM logs WHERE {}", self.sql()))?.collect()?)
    }
}
