//! Hands a rewritten tree to polars.

use std::fmt::Display;
use std::ops::ControlFlow;
use std::sync::Arc;

use chrono_tz::Tz;
use polars::prelude::{DataFrame, IntoLazy, LazyFrame, PolarsResult, polars_bail};
use polars::sql::SQLContext;
use sqlparser::ast::{Expr, Query, SetExpr, Value, VisitMut, VisitorMut};
use sqlparser::dialect::GenericDialect;
use sqlparser::parser::Parser;

use super::functions::{FUNCTIONS, Registry};
use super::inspect::{any_expression, call, change_expressions, text_literal};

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
    *Parser::new(&GenericDialect)
        .try_with_sql(sql)
        .and_then(|mut parser| parser.parse_query())
        .expect("the project's own SQL parses")
}

pub(crate) struct Engine {
    context: SQLContext,
    lifted: usize,
}

/// Lifts the queries that stand directly inside another.
struct Lifter<'a> {
    engine: &'a mut Engine,
    depth: usize,
}

impl VisitorMut for Lifter<'_> {
    type Break = ();

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<()> {
        self.depth += 1;
        // One that does not plan alone may be correlated, and is left to polars.
        if self.depth == 2
            && let Ok(stand_in) = self.engine.lift(query.clone())
        {
            *query = stand_in;
        }
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<()> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }
}

impl Engine {
    pub(crate) fn new(logs: DataFrame, zone: Tz) -> Self {
        let context = SQLContext::new().with_function_registry(Arc::new(Registry(zone)));
        context.register("logs", logs.lazy());
        Self { context, lifted: 0 }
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
        self.lift_sides(&mut query.body, false)?;
        let _ = query.visit(&mut Lifter { engine: self, depth: 0 });
        self.context.execute(&render(&query))
    }

    fn lift_sides(&mut self, body: &mut SetExpr, is_side: bool) -> PolarsResult<()> {
        let uses_added = |expr: &Expr| {
            call(expr).is_some_and(|(name, _)| FUNCTIONS.iter().any(|function| function.name == name))
        };
        match body {
            SetExpr::SetOperation { left, right, .. } => {
                [left, right].into_iter().try_for_each(|side| self.lift_sides(side, true))?
            }
            SetExpr::Select(_) if is_side && any_expression(body, uses_added) => {
                *body = *self.lift(Query { body: Box::new(body.clone()), ..own_query("SELECT 1") })?.body;
            }
            _ => {}
        }
        Ok(())
    }

    fn lift(&mut self, query: Query) -> PolarsResult<Query> {
        let mut rows = self.plan(query)?;
        rows.collect_schema()?;
        self.lifted += 1;
        let name = format!("__lifted_{}", self.lifted);
        self.context.register(&name, rows);
        Ok(own_query(&format!("SELECT * FROM {name}")))
    }
}
