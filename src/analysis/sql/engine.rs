//! Hands a rewritten tree to polars.

use std::fmt::Display;
use std::ops::ControlFlow;
use std::sync::Arc;

use chrono_tz::Tz;
use polars::prelude::{
    AnyValue, DataFrame, IntoLazy, LazyFrame, PolarsError, PolarsResult, cols, polars_bail,
};
use polars::sql::SQLContext;
use sqlparser::ast::{Expr, Query, SelectItem, SetExpr, Value, VisitMut, VisitorMut};
use sqlparser::dialect::GenericDialect;
use sqlparser::parser::Parser;

use super::functions::{Registry, SCALAR, Scalars};
use super::inspect::{aliased, change_expressions, identifier, nested, template, text_literal};
use crate::threads::lock;

pub(crate) fn quoted_text(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

pub(crate) fn quoted_name(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// sqlparser guesses whether a quote in a literal is already escaped, and some values would get
/// out of their quotes. So literals are quoted here, and printed as they stand.
pub(super) fn render<T: VisitMut + Clone + Display>(tree: &T) -> String {
    let mut tree = tree.clone();
    change_expressions(&mut tree, |expr| {
        if let Some(text) = text_literal(expr) {
            *expr = Expr::value(Value::Placeholder(quoted_text(text)));
        }
    });
    tree.to_string()
}

/// A query from the project's own text.
pub(super) fn own_query(sql: &str) -> Query {
    // It can hold a user's expressions, which rewriting has made deeper.
    *Parser::new(&GenericDialect)
        .with_recursion_limit(usize::MAX)
        .try_with_sql(sql)
        .and_then(|mut parser| parser.parse_query())
        .expect("the project's own SQL parses")
}

const QUALIFIES: &str = "__qualifies";

/// Polars shows QUALIFY only the selected columns. So its condition, if there is one, is selected too.
fn select_qualifier(query: &mut Query) -> bool {
    let SetExpr::Select(select) = &mut *query.body else { return false };
    let Some(mut condition) = select.qualify.take() else { return false };
    change_expressions(&mut condition, |expr| {
        let meant = select.projection.iter().find_map(|item| match (item, &*expr) {
            (SelectItem::ExprWithAlias { expr: meant, alias }, Expr::Identifier(name)) => {
                (alias.value == name.value).then_some(meant)
            }
            _ => None,
        });
        if let Some(meant) = meant {
            *expr = nested(meant.clone());
        }
    });
    select.projection.push(aliased(QUALIFIES, condition));
    select.qualify = Some(identifier(QUALIFIES));
    true
}

pub(crate) struct Engine {
    context: SQLContext,
    /// If `logs` holds sums that have each group once: their keys.
    pub(super) unique_by: Vec<String>,
    lifted: usize,
    scalars: Scalars,
}

/// Lifts the queries that stand directly inside another.
struct Lifter<'a> {
    engine: &'a mut Engine,
    depth: usize,
}

impl VisitorMut for Lifter<'_> {
    type Break = PolarsError;

    /// Polars takes a subquery only after IN. Any other is run first, and its value takes its place.
    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<PolarsError> {
        let value = match &*expr {
            Expr::Subquery(query) if self.depth == 1 => self.engine.value(query, None),
            Expr::Exists { subquery, negated } if self.depth == 1 => {
                self.engine.value(subquery, Some(!negated))
            }
            _ => return ControlFlow::Continue(()),
        };
        value.map(|value| *expr = value).map_or_else(ControlFlow::Break, ControlFlow::Continue)
    }

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<PolarsError> {
        self.depth += 1;
        if self.depth != 2 {
            return ControlFlow::Continue(());
        }
        self.engine
            .lift(query.clone())
            .map(|stand_in| *query = stand_in)
            .map_or_else(ControlFlow::Break, ControlFlow::Continue)
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<PolarsError> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }
}

impl Engine {
    pub(crate) fn new(logs: DataFrame, zone: Tz) -> Self {
        let scalars = Scalars::default();
        let context =
            SQLContext::new().with_function_registry(Arc::new(Registry { zone, scalars: scalars.clone() }));
        context.register("logs", logs.lazy());
        Self { context, unique_by: Vec::new(), lifted: 0, scalars }
    }

    /// Plans SQL that has no subquery, and whose parts are already rewritten.
    pub(crate) fn flat(mut self, sql: &str) -> PolarsResult<LazyFrame> {
        self.context.execute(sql)
    }

    /// Polars forgets the added functions inside a CTE or a subquery. So each is planned as a
    /// statement of its own, and becomes a table.
    pub(super) fn plan(&mut self, mut query: Query) -> PolarsResult<LazyFrame> {
        if query.with.as_ref().is_some_and(|with| with.recursive) {
            polars_bail!(SQLInterface: "WITH RECURSIVE is not supported");
        }
        for table in query.with.take().into_iter().flat_map(|with| with.cte_tables) {
            let mut rows = self.plan(*table.query)?;
            let (schema, names) =
                (rows.collect_schema()?, table.alias.columns.iter().map(|column| column.name.value.as_str()));
            let renamed = rows.rename(schema.iter_names().take(names.len()), names.take(schema.len()), true);
            self.context.register(&table.alias.name.value, renamed);
        }
        self.lift_sides(&mut query.body)?;
        query.visit(&mut Lifter { engine: self, depth: 0 }).break_value().map_or(Ok(()), Err)?;
        self.group(&mut query)?;
        let is_qualified = select_qualifier(&mut query);
        let rows = self.execute(&render(&query))?;
        Ok(if is_qualified { rows.drop(cols([QUALIFIES])) } else { rows })
    }

    pub(super) fn execute(&mut self, sql: &str) -> PolarsResult<LazyFrame> {
        self.context.execute(sql)
    }

    /// Polars also wants the sides of a UNION to name their columns alike.
    fn lift_sides(&mut self, body: &mut SetExpr) -> PolarsResult<()> {
        if let SetExpr::SetOperation { left, right, set_quantifier, .. } = body {
            let mut plan_side =
                |side: &SetExpr| self.plan(Query { body: Box::new(side.clone()), ..own_query("SELECT 1") });
            let (mut first, mut second) = (plan_side(left)?, plan_side(right)?);
            let (names, others) = (first.collect_schema()?, second.collect_schema()?);
            if names.len() == others.len() && !set_quantifier.to_string().contains("NAME") {
                second = second.rename(others.iter_names(), names.iter_names(), true);
            }
            (*left, *right) = (self.table(first)?.body, self.table(second)?.body);
        }
        Ok(())
    }

    /// The one value of a subquery, or else whether its having rows is as `has_rows` says.
    fn value(&mut self, query: &Query, has_rows: Option<bool>) -> PolarsResult<Expr> {
        let rows = self.plan(query.clone())?.limit(2).collect()?;
        let value = match (has_rows, rows.columns()) {
            (Some(wanted), _) => return Ok(Expr::value(Value::Boolean((rows.height() > 0) == wanted))),
            (None, [column]) if rows.height() <= 1 => {
                column.extend_constant(AnyValue::Null, 1)?.head(Some(1))
            }
            _ => {
                polars_bail!(
                    SQLInterface: "a subquery that stands for a value must give one column and one row"
                )
            }
        };
        let mut scalars = lock(&self.scalars);
        scalars.push(value);
        Ok(template(&format!("{SCALAR}{}('')", scalars.len() - 1), &[]))
    }

    fn lift(&mut self, query: Query) -> PolarsResult<Query> {
        self.plan(query).and_then(|rows| self.table(rows))
    }

    /// Gives a query that reads these rows.
    pub(super) fn table(&mut self, mut rows: LazyFrame) -> PolarsResult<Query> {
        rows.collect_schema()?;
        self.lifted += 1;
        let name = format!("__lifted_{}", self.lifted);
        self.context.register(&name, rows);
        Ok(own_query(&format!("SELECT * FROM {name}")))
    }
}
