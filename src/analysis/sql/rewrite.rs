//! Checks a tree, and mends the places where polars differs from the SQL that users know.

use std::ops::ControlFlow;

use anyhow::Result;
use chrono_tz::Tz;
use sqlparser::ast::{
    BinaryOperator, Expr, Function, FunctionArguments, Ident, Join, JoinConstraint, JoinOperator, Query,
    Select, SelectItem, SetExpr, Spanned, TableFactor, Value, VisitMut, VisitorMut,
};
use sqlparser::tokenizer::Location;

use super::functions::FUNCTIONS;
use super::inspect::{call, column_of, comparisons, conjuncts, name_of, names, template, text_literal};
use super::parse::Text;
use super::times::Times;
use super::windows;
use crate::calendar;
use crate::table::Kind;

type Step = ControlFlow<(Location, String)>;

struct Rewriter {
    times: Times,
    tables: Vec<String>,
    /// Where each node that is being visited starts.
    places: Vec<Location>,
}

pub(super) fn rewrite(tree: &mut impl VisitMut, text: &Text, zone: Tz) -> Result<()> {
    let times = Times { zone, now: calendar::now(), aliases: Vec::new(), other_aliases: Vec::new() };
    match tree.visit(&mut Rewriter { times, tables: vec!["logs".into()], places: Vec::new() }) {
        ControlFlow::Continue(()) => Ok(()),
        ControlFlow::Break((place, message)) => Err(text.error_at(place, &message)),
    }
}

fn is_first_use(taken: &mut Vec<String>, name: &str) -> bool {
    taken.push(name.into());
    taken.iter().filter(|other| *other == name).count() == 1
}

fn writes(body: &SetExpr) -> bool {
    match body {
        SetExpr::SetOperation { left, right, .. } => writes(left) || writes(right),
        SetExpr::Select(select) => select.into.is_some(),
        _ => !matches!(body, SetExpr::Query(_) | SetExpr::Values(_)),
    }
}

/// Other engines' aggregates as polars' own, with the same window. A FILTER moves into the argument,
/// since polars takes none on a quantile.
fn own_aggregate(expr: &Expr) -> Option<Expr> {
    let (Expr::Function(written), (name, arguments)) = (expr, call(expr)?) else { return None };
    let sql = match (name.as_str(), arguments.len()) {
        ("count_if", 1) => "count(CASE WHEN $0 THEN 1 END)",
        ("approx_distinct" | "approx_count_distinct", 1) => "count(DISTINCT $0)",
        ("approx_percentile" | "approx_quantile", 2) => "quantile_cont($0, $1)",
        ("quantile_cont", 2) if written.filter.is_some() => "quantile_cont($0, $1)",
        ("quantile_disc", 2) if written.filter.is_some() => "quantile_disc($0, $1)",
        _ => return None,
    };
    let mut arguments: Vec<Expr> = arguments.into_iter().cloned().collect();
    if let Some(filter) = &written.filter {
        arguments[0] = template("CASE WHEN $0 THEN $1 END", &[(**filter).clone(), arguments[0].clone()]);
    }
    let Expr::Function(own) = template(sql, &arguments) else { return None };
    Some(Expr::Function(Function { over: written.over.clone(), ..own }))
}

/// Other engines' names for what polars has.
fn translated(expr: &Expr) -> Option<Expr> {
    let (name, arguments) = call(expr)?;
    let sql = match (name.as_str(), arguments.len()) {
        ("regexp_matches", 2) => "regexp_like($0, $1)",
        ("contains", 2) => "(strpos($0, $1) > 0)",
        ("date", 1) => "CAST($0 AS DATE)",
        ("year" | "month" | "day" | "hour" | "minute" | "second", 1) => {
            &format!("CAST(EXTRACT({name} FROM $0) AS BIGINT)")
        }
        // Polars counts in 32 bits with no sign, so a difference of counts would wrap around.
        ("count" | "length" | "char_length" | "character_length" | "octet_length" | "strpos", _) => {
            return Some(template("CAST($0 AS BIGINT)", std::slice::from_ref(expr)));
        }
        _ => return None,
    };
    Some(template(sql, &arguments.into_iter().cloned().collect::<Vec<_>>()))
}

/// `status` has 32 bits, which a product would overflow, and is text in Athena, where people use LIKE.
fn convert_status(expr: &mut Expr) {
    let (operands, sql) = match expr {
        Expr::BinaryOp { left, op: BinaryOperator::Multiply, right } => {
            (vec![left, right], "CAST($0 AS BIGINT)")
        }
        Expr::Like { expr, .. } => (vec![expr], "CAST($0 AS VARCHAR)"),
        _ => return,
    };
    operands
        .into_iter()
        .filter(|operand| name_of(operand) == Some("status"))
        .for_each(|operand| **operand = template(sql, &[(**operand).clone()]));
}

/// Polars' own refusal would quote the rewritten call.
fn check_clauses(expr: &Expr) -> Result<(), String> {
    match (expr, call(expr)) {
        (Expr::Function(Function { args: FunctionArguments::List(list), .. }), Some((name, _)))
            if !list.clauses.is_empty()
                && !matches!(name.as_str(), "array_agg" | "string_agg" | "listagg" | "group_concat") =>
        {
            Err(format!(
                "`{name}` takes no {}. QUALIFY with row_number() picks a row of each group",
                list.clauses[0]
            ))
        }
        _ => Ok(()),
    }
}

/// Polars applies any other condition after the join, and so drops the rows that should stay.
fn is_safe(join: &Join) -> bool {
    use JoinOperator::{FullOuter, Left, LeftOuter, Right, RightOuter};
    let (Left(how) | LeftOuter(how) | Right(how) | RightOuter(how) | FullOuter(how)) = &join.join_operator
    else {
        return true;
    };
    let JoinConstraint::On(condition) = how else { return true };
    let has_column = |side: &Expr| !names(side).is_empty();
    conjuncts(condition).iter().all(|part| match part {
        Expr::BinaryOp { left, op: BinaryOperator::Eq, right } => has_column(left) && has_column(right),
        _ => false,
    })
}

/// `status = '404'` and `account = 111122223333` mean what they seem to.
fn match_types(subject: &Expr, literal: &mut Expr) {
    match (column_of(subject).map(|column| column.kind()), &*literal) {
        (Some(Kind::Integer | Kind::SmallInteger), _) => {
            if let Some(number) = text_literal(literal).and_then(|text| text.parse::<u64>().ok()) {
                *literal = Expr::value(Value::Number(number.to_string(), false));
            }
        }
        (Some(Kind::Text), Expr::Value(value))
            if name_of(subject).is_some_and(|name| matches!(name, "account" | "payer")) =>
        {
            if let Value::Number(digits, _) = &value.value {
                *literal = Expr::value(Value::SingleQuotedString(digits.clone()));
            }
        }
        _ => {}
    }
}

impl VisitorMut for Rewriter {
    type Break = (Location, String);

    fn pre_visit_query(&mut self, query: &mut Query) -> Step {
        if writes(&query.body) {
            return ControlFlow::Break((
                query.span().start,
                "only SELECT is supported: SQL never writes".into(),
            ));
        }
        self.tables.extend(
            query.with.iter().flat_map(|with| &with.cte_tables).map(|table| table.alias.name.value.clone()),
        );
        ControlFlow::Continue(())
    }

    /// Polars would name `min(time)` and `max(time)` both `time`.
    fn pre_visit_select(&mut self, select: &mut Select) -> Step {
        if let Some(join) = select.from.iter().flat_map(|from| &from.joins).find(|join| !is_safe(join)) {
            let message = "an outer join can only compare columns with =. Put the other condition in a CTE \
                that the join reads";
            return ControlFlow::Break((join.relation.span().start, message.into()));
        }
        let mut taken = Vec::new();
        for item in &mut select.projection {
            if let SelectItem::UnnamedExpr(expr) = item
                && name_of(expr).is_none_or(|name| !is_first_use(&mut taken, name))
            {
                *item = SelectItem::ExprWithAlias {
                    alias: Ident::with_quote('"', expr.to_string().replace('"', "")),
                    expr: expr.clone(),
                };
            }
            if let SelectItem::ExprWithAlias { expr, alias } = item
                && self.times.is_time(expr)
            {
                self.times.aliases.push(alias.value.clone());
            } else if let SelectItem::ExprWithAlias { expr, alias } = item
                && (matches!(expr, Expr::Extract { .. })
                    || call(expr).is_some_and(|(name, _)| name == alias.value || name == "date_part"))
            {
                self.times.other_aliases.push(alias.value.clone());
            }
        }
        ControlFlow::Continue(())
    }

    /// Polars' table functions would read any file or URL.
    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> Step {
        match table {
            TableFactor::Derived { .. } | TableFactor::NestedJoin { .. } => ControlFlow::Continue(()),
            TableFactor::Table { name, args: None, .. }
                if self.tables.iter().any(|known| known == name.to_string().trim_matches('"')) =>
            {
                ControlFlow::Continue(())
            }
            _ => ControlFlow::Break((table.span().start, "the only table is `logs`".into())),
        }
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> Step {
        // Polars reads an exponent only after a decimal point.
        if let Expr::Value(value) = expr
            && let Value::Number(digits, _) = &mut value.value
            && !digits.contains('.')
        {
            *digits = digits.to_lowercase().replace('e', ".0e");
        }
        self.places.push(match expr {
            Expr::Function(function) => function.name.span().start,
            Expr::BinaryOp { right: last, .. }
            | Expr::Between { low: last, .. }
            | Expr::Cast { expr: last, .. } => last.span().start,
            _ => self.places.last().copied().unwrap_or(Location::empty()),
        });
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> Step {
        let place = self.places.pop().unwrap_or(Location::empty());
        let checked = call(expr).map_or(Ok(()), |(name, arguments)| {
            let function = FUNCTIONS.iter().find(|function| function.name == name);
            function.map_or(Ok(()), |function| {
                function.check(&arguments.into_iter().map(text_literal).collect::<Vec<_>>())
            })
        });
        if let Err(message) =
            checked.and_then(|()| check_clauses(expr)).and_then(|()| self.times.rewrite(expr))
        {
            return ControlFlow::Break((place, message));
        }
        comparisons(expr, match_types);
        convert_status(expr);
        if let Some(aggregate) = own_aggregate(expr) {
            *expr = aggregate;
        }
        match windows::rewritten(expr).map(|window| window.or_else(|| translated(expr))) {
            Ok(Some(replacement)) => *expr = replacement,
            Ok(None) => {}
            Err(message) => return ControlFlow::Break((place, message)),
        }
        ControlFlow::Continue(())
    }
}
