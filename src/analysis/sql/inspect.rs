//! Questions about a syntax tree, and small parts to build one from.

use std::ops::ControlFlow;

use sqlparser::ast::{
    BinaryOperator, Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments, Ident, ObjectName,
    Select, SelectItem, TableFactor, Value, Visit, VisitMut, visit_expressions, visit_expressions_mut,
};
use sqlparser::dialect::GenericDialect;
use sqlparser::parser::Parser;

use crate::table::Column;

const AGGREGATES: &str = "array_agg avg corr count covar covar_pop covar_samp first last max median \
    min quantile_cont quantile_disc stddev stddev_samp stdev stdev_samp string_agg listagg group_concat \
    sum total var var_samp variance unnest";

/// An expression from the project's own text, with `$0`, `$1` and so on replaced by `parts`.
pub(super) fn template(sql: &str, parts: &[Expr]) -> Expr {
    let parsed = Parser::new(&GenericDialect).try_with_sql(sql).and_then(|mut parser| parser.parse_expr());
    let mut tree = parsed.expect("the project's own SQL parses");
    change_expressions(&mut tree, |expr| {
        if let Some(part) = placeholder(expr).and_then(|index| parts.get(index.parse::<usize>().ok()?)) {
            *expr = nested(part.clone());
        }
    });
    tree
}

/// In brackets, unless it plainly needs none.
pub(super) fn nested(expr: Expr) -> Expr {
    match expr {
        Expr::Identifier(_)
        | Expr::CompoundIdentifier(_)
        | Expr::Value(_)
        | Expr::Function(_)
        | Expr::Nested(_) => expr,
        _ => Expr::Nested(Box::new(expr)),
    }
}

pub(super) fn identifier(name: &str) -> Expr {
    Expr::Identifier(Ident::with_quote('"', name))
}

pub(super) fn aliased(name: &str, expr: Expr) -> SelectItem {
    SelectItem::ExprWithAlias { expr, alias: Ident::with_quote('"', name) }
}

pub(super) fn placeholder(expr: &Expr) -> Option<&str> {
    let Expr::Value(value) = expr else { return None };
    let Value::Placeholder(text) = &value.value else { return None };
    text.get(1..)
}

pub(super) fn text_literal(expr: &Expr) -> Option<&str> {
    let Expr::Value(value) = expr else { return None };
    let Value::SingleQuotedString(text) = &value.value else { return None };
    Some(text)
}

pub(super) fn name_of(expr: &Expr) -> Option<&str> {
    match expr {
        Expr::Identifier(name) => Some(&name.value),
        Expr::CompoundIdentifier(path) => Some(&path.last()?.value),
        Expr::Nested(inner) => name_of(inner),
        _ => None,
    }
}

pub(super) fn column_of(expr: &Expr) -> Option<Column> {
    Column::named(name_of(expr)?)
}

/// The name and the plain arguments of a call.
pub(super) fn call(expr: &Expr) -> Option<(String, Vec<&Expr>)> {
    let Expr::Function(Function { name, args, .. }) = expr else { return None };
    let arguments = match args {
        FunctionArguments::List(list) => &list.args[..],
        _ => &[],
    };
    let plain = arguments.iter().filter_map(|argument| match argument {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => Some(expr),
        _ => None,
    });
    Some((name.to_string().to_lowercase(), plain.collect()))
}

// Both walks take their closure as `dyn`: each type of closure would compile the whole tree's walk again.
pub(super) fn any_expression(tree: &impl Visit, mut test: impl FnMut(&Expr) -> bool) -> bool {
    let visit: &mut dyn FnMut(&Expr) -> ControlFlow<()> =
        &mut |expr| if test(expr) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
    visit_expressions(tree, visit).is_break()
}

/// Children come before their parent.
pub(super) fn change_expressions(tree: &mut impl VisitMut, mut change: impl FnMut(&mut Expr)) {
    let visit: &mut dyn FnMut(&mut Expr) -> ControlFlow<()> = &mut |expr| {
        change(expr);
        ControlFlow::Continue(())
    };
    let _ = visit_expressions_mut(tree, visit);
}

/// Each name that is used as a column, once.
pub(super) fn names(tree: &impl Visit) -> Vec<String> {
    let mut names = Vec::new();
    any_expression(tree, |expr| {
        names.extend(name_of(expr).map(String::from).filter(|name| !names.contains(name)));
        false
    });
    names
}

pub(super) fn is_aggregate(expr: &Expr) -> bool {
    call(expr).is_some_and(|(name, _)| AGGREGATES.split(' ').any(|known| known == name))
}

/// Whether it is a window function or a subquery.
pub(super) fn looks_elsewhere(expr: &Expr) -> bool {
    matches!(
        expr,
        Expr::Subquery(_)
            | Expr::InSubquery { .. }
            | Expr::Exists { .. }
            | Expr::Function(Function { over: Some(_), .. })
    )
}

/// Whether its value for a row hangs on that row alone.
pub(super) fn is_row_wise(tree: &impl Visit) -> bool {
    !any_expression(tree, |expr| looks_elsewhere(expr) || is_aggregate(expr))
}

/// The parts that AND joins.
pub(super) fn conjuncts(expr: &Expr) -> Vec<&Expr> {
    match expr {
        Expr::BinaryOp { left, op: BinaryOperator::And, right } => {
            [conjuncts(left), conjuncts(right)].concat()
        }
        Expr::Nested(inner) => conjuncts(inner),
        _ => vec![expr],
    }
}

pub(super) fn conjunction(parts: impl IntoIterator<Item = Expr>) -> Option<Expr> {
    let and = |left, right| Expr::BinaryOp {
        left: Box::new(left),
        op: BinaryOperator::And,
        right: Box::new(right),
    };
    parts.into_iter().map(nested).reduce(and)
}

/// Whether it reads from `logs` and from nothing else.
pub(super) fn reads_logs_alone(select: &Select) -> bool {
    let [from] = &select.from[..] else { return false };
    let TableFactor::Table { name, .. } = &from.relation else { return false };
    from.joins.is_empty() && is_logs(name)
}

pub(super) fn is_logs(table: &ObjectName) -> bool {
    table.to_string().trim_matches('"') == "logs"
}

/// Calls `visit` with each thing that is compared, and what it is compared with.
pub(super) fn comparisons(expr: &mut Expr, mut visit: impl FnMut(&Expr, &mut Expr)) {
    use BinaryOperator::{Eq, Gt, GtEq, Lt, LtEq, NotEq};
    match expr {
        Expr::BinaryOp { left, op: Eq | NotEq | Lt | LtEq | Gt | GtEq, right } => {
            visit(left, right);
            visit(right, left);
        }
        Expr::Between { expr, low, high, .. } => [low, high].into_iter().for_each(|bound| visit(expr, bound)),
        Expr::InList { expr, list, .. } => list.iter_mut().for_each(|item| visit(expr, item)),
        Expr::Like { expr, pattern, .. } | Expr::ILike { expr, pattern, .. } => visit(expr, pattern),
        _ => {}
    }
}
