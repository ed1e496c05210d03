//! A whole query: what it needs of the scan, and how it runs.

use std::ops::ControlFlow;

use anyhow::Result;
use chrono_tz::Tz;
use polars::prelude::{DataFrame, Engine as Executor, Field, Schema, SchemaRef};
use sqlparser::ast::{
    Expr, GroupByExpr, JoinConstraint, JoinOperator, LimitClause, OrderBy, OrderByExpr, OrderByKind,
    OrderByOptions, Query, Select, SelectItem, SetExpr, VisitMut, VisitorMut, visit_relations,
};

use super::bind::{self, Parameter};
use super::engine::{Engine, own_query};
use super::inspect::{
    any_expression, call, change_expressions, column_of, conjunction, conjuncts, identifier, is_logs,
    is_row_wise, name_of, names, reads_logs_alone,
};
use super::parse::Text;
use super::phases::Phases;
use super::{Condition, rewrite};
use crate::analysis::groups::Pool;
use crate::table::{CATALOG, Column, Kind};

pub(crate) struct Statement {
    text: Text,
    query: Query,
    zone: Tz,
    /// The columns of `logs` that it reads.
    pub(crate) columns: Vec<Column>,
    /// The whole-number columns that it adds up as they are.
    pub(crate) summed: Vec<Column>,
    /// What was taken out of its WHERE, for the scan to apply.
    pub(crate) filter: Option<Condition>,
    /// If each batch can be answered alone: how many rows are wanted.
    pub(crate) streams: Option<u64>,
    pub(crate) schema: Schema,
    reductions: Option<Reductions>,
}

/// The phases before the last.
struct Reductions {
    /// From records to sums, and from sums to fewer.
    sql: [String; 2],
    /// What can stand in for the first, with the types that the SQL would give.
    plain: Option<(Pool, SchemaRef)>,
}

struct EachSelect<'a>(&'a mut dyn FnMut(&mut Select));

impl VisitorMut for EachSelect<'_> {
    type Break = ();

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<()> {
        self.0(select);
        ControlFlow::Continue(())
    }
}

fn each_select(query: &mut Query, mut visit: impl FnMut(&mut Select)) {
    let _ = query.visit(&mut EachSelect(&mut visit));
}

fn is_star(item: &SelectItem) -> bool {
    matches!(item, SelectItem::Wildcard(_) | SelectItem::QualifiedWildcard(..))
}

/// The columns that `*` stands for: those of the log, and no derived one.
fn star() -> impl Iterator<Item = Column> {
    Column::stored().filter(|column| *column != Column::LineHash)
}

/// Takes out the parts of WHERE that look at one record, if only one SELECT reads `logs`.
fn take_filter(query: &mut Query) -> Option<Condition> {
    let mut readers = 0;
    let _ = visit_relations(query, |name| {
        readers += usize::from(is_logs(name));
        ControlFlow::<()>::Continue(())
    });
    let mut taken = None;
    each_select(query, |select| {
        if let Some(selection) = select.selection.clone().filter(|_| readers == 1 && reads_logs_alone(select))
        {
            let is_about_record = |part: &Expr| {
                is_row_wise(part) && names(part).iter().all(|name| Column::named(name).is_some())
            };
            let (pushed, kept): (Vec<_>, Vec<_>) =
                conjuncts(&selection).into_iter().cloned().partition(is_about_record);
            (taken, select.selection) = (conjunction(pushed), conjunction(kept));
        }
    });
    change_expressions(&mut taken, |expr| *expr = name_of(expr).map_or(expr.clone(), identifier));
    taken.map(|expr| Condition { expr })
}

fn needed_columns(query: &mut Query) -> Vec<Column> {
    let (mut named, mut has_star) = (names(query), false);
    each_select(query, |select| {
        has_star |= select.projection.iter().any(is_star)
            && select.from.iter().any(|from| from.to_string().contains("logs"));
        for join in select.from.iter().flat_map(|from| &from.joins) {
            use JoinOperator::{FullOuter, Inner, Join, Left, LeftOuter, Right, RightOuter};
            if let Join(how) | Inner(how) | Left(how) | LeftOuter(how) | Right(how) | RightOuter(how)
            | FullOuter(how) = &join.join_operator
                && let JoinConstraint::Using(shared) = how
            {
                named.extend(shared.iter().map(|name| name.to_string().replace('"', "")));
            }
        }
    });
    // An alias in ORDER BY, such as `cost`, is no use of the column of that name.
    if let (Some(order), SetExpr::Select(select)) = (&query.order_by, &*query.body) {
        let elsewhere = names(&Query { order_by: None, ..query.clone() });
        let is_alias = |name: &String| {
            select
                .projection
                .iter()
                .any(|item| matches!(item, SelectItem::ExprWithAlias { alias, .. } if alias.value == *name))
        };
        named.retain(|name| elsewhere.contains(name) || !(is_alias(name) && names(order).contains(name)));
    }
    let is_needed = |name: &str, column: &Column| {
        named.iter().any(|named| named == name) || (has_star && star().any(|other| other == *column))
    };
    let columns: Vec<_> = CATALOG
        .into_iter()
        .filter(|(name, column, _)| is_needed(name, column))
        .map(|(_, column, _)| column)
        .collect();
    // Polars counts no rows in a table with no columns.
    if columns.is_empty() { vec![Column::Status] } else { columns }
}

/// The sum of `line_hash` is meant to wrap: it is a checksum of the records.
fn summed_columns(query: &Query) -> Vec<Column> {
    let is_summed = |column: &Column| {
        any_expression(query, |expr| {
            call(expr).is_some_and(|(name, arguments)| {
                matches!(name.as_str(), "sum" | "avg")
                    && arguments.iter().any(|argument| column_of(argument).as_ref() == Some(column))
            })
        })
    };
    star().filter(|column| column.kind() == Kind::Integer && is_summed(column)).collect()
}

/// The number of rows wanted, if the query works on each record alone.
fn streamed_rows(query: &Query) -> Option<u64> {
    let SetExpr::Select(select) = &*query.body else { return None };
    let is_ungrouped = matches!(&select.group_by, GroupByExpr::Expressions(keys, _) if keys.is_empty());
    let is_plain = query.with.is_none()
        && query.order_by.is_none()
        && query.fetch.is_none()
        && select.distinct.is_none()
        && select.top.is_none();
    match &query.limit_clause {
        _ if !(is_plain && is_ungrouped && reads_logs_alone(select) && is_row_wise(query)) => None,
        None => Some(u64::MAX),
        Some(LimitClause::LimitOffset { limit: Some(limit), offset: None, .. }) => {
            limit.to_string().parse().ok()
        }
        Some(_) => None,
    }
}

impl Statement {
    pub(crate) fn new(origin: &str, sql: &str, parameters: &[(String, String)], zone: Tz) -> Result<Self> {
        let text = Text::new(origin, sql)?;
        let mut query = text.query()?;
        if let SetExpr::Select(select) = &mut *query.body
            && reads_logs_alone(select)
        {
            let spelled_out = |item: SelectItem| match item.to_string() == "*" {
                true => star().map(|column| SelectItem::UnnamedExpr(identifier(&column.name()))).collect(),
                false => vec![item],
            };
            select.projection =
                std::mem::take(&mut select.projection).into_iter().flat_map(spelled_out).collect();
        }
        bind::bind(&mut query, &text, &Parameter::declared_in(sql)?, parameters)?;
        let mut summed = summed_columns(&query);
        rewrite::rewrite(&mut query, &text, zone)?;
        let columns = needed_columns(&mut query);
        let mut statement = Self {
            text,
            query,
            zone,
            columns,
            summed: Vec::new(),
            filter: None,
            streams: None,
            schema: Schema::default(),
            reductions: None,
        };
        // One row of NULLs brings out wrong names and types before any log is read.
        statement.schema =
            (**statement.run(DataFrame::full_null(&statement.input_schema(), 1))?.schema()).clone();
        statement.filter = take_filter(&mut statement.query);
        statement.columns = needed_columns(&mut statement.query);
        summed.retain(|column| statement.columns.contains(column));
        statement.summed = summed;
        statement.streams = streamed_rows(&statement.query);
        Ok(statement)
    }

    fn input_schema(&self) -> Schema {
        self.columns
            .iter()
            .map(|column| Field::new(column.name().into(), column.kind().data_type(self.zone)))
            .collect()
    }

    /// Orders by all columns after the query's own order, since batches come in any order.
    pub(crate) fn settle_order(&mut self) {
        self.streams = None;
        let order = self
            .query
            .order_by
            .get_or_insert(OrderBy { kind: OrderByKind::Expressions(Vec::new()), interpolate: None });
        if let OrderByKind::Expressions(keys) = &mut order.kind {
            let ordered: Vec<_> =
                keys.iter().filter_map(|key| name_of(&key.expr).map(String::from)).collect();
            let rest = self.schema.iter().filter(|(name, kind)| {
                !kind.is_nested() && !kind.is_null() && !ordered.iter().any(|key| key == name.as_str())
            });
            keys.extend(rest.map(|(name, _)| OrderByExpr {
                expr: identifier(name),
                options: OrderByOptions::default(),
                with_fill: None,
            }));
            // As in DuckDB and Athena, and unlike polars when the order is descending.
            keys.iter_mut().for_each(|key| key.options.nulls_first = key.options.nulls_first.or(Some(false)));
            if keys.is_empty() {
                self.query.order_by = None;
            }
        }
    }

    /// Cuts it into phases if that gives the same result. [`Self::run`] then takes the sums.
    pub(crate) fn reduce_early(&mut self) -> bool {
        let Some(Phases { first, merge, last, plain }) = Phases::of(&self.query) else { return false };
        let whole = std::mem::replace(&mut self.query, last);
        self.reductions = Some(Reductions { sql: [first, merge], plain: None });
        let trial = self.reduce(DataFrame::full_null(&self.input_schema(), 1), false).and_then(|sums| {
            if let Some((reductions, plan)) = self.reductions.as_mut().zip(plain) {
                reductions.plain = Some((Pool::new(plan), sums.schema().clone()));
            }
            self.run(self.reduce(sums, true)?)
        });
        if !trial.is_ok_and(|rows| **rows.schema() == self.schema) {
            (self.query, self.reductions) = (whole, None);
        }
        self.reductions.is_some()
    }

    /// What sums each batch as it comes, if its figures allow that, and the types of the sums.
    pub(in crate::analysis) fn pool(&self) -> Option<&(Pool, SchemaRef)> {
        self.reductions.as_ref()?.plain.as_ref()
    }

    pub(crate) fn reduce(&self, rows: DataFrame, are_sums: bool) -> Result<DataFrame> {
        let Some(reductions) = &self.reductions else { return Ok(rows) };
        let plan = Engine::new(rows, self.zone).plan(own_query(&reductions.sql[usize::from(are_sums)]));
        plan.and_then(|plan| Ok(plan.collect_with_engine(Executor::Streaming)?.unwrap_single()))
            .map_err(|error| self.text.explain(&error, &[]))
    }

    pub(crate) fn run(&self, logs: DataFrame) -> Result<DataFrame> {
        self.run_on_sums(logs, Vec::new())
    }

    /// No two rows agree in all of `unique_by`, unless that is empty.
    pub(crate) fn run_on_sums(&self, rows: DataFrame, unique_by: Vec<String>) -> Result<DataFrame> {
        let mut engine = Engine::new(rows, self.zone);
        engine.unique_by = unique_by;
        let plan = engine.plan(self.query.clone());
        plan.and_then(|plan| Ok(plan.collect_with_engine(Executor::InMemory)?.unwrap_single())).map_err(
            |error| {
                let aliases = names(&self.query);
                let known: Vec<&str> = CATALOG
                    .iter()
                    .map(|(name, ..)| *name)
                    .chain(aliases.iter().map(String::as_str))
                    .collect();
                self.text.explain(&error, &known)
            },
        )
    }
}
