//! Ordered windows as SQL defines them. Polars runs only `sum`, `min` and `max`, gives rows that tie
//! different values, and sorts in one direction.

use chrono_tz::Tz;
use polars::prelude::{Column, DataFrame, IdxSize, IntoLazy, PolarsResult, SortMultipleOptions, col};
use sqlparser::ast::{
    Expr, Function, OrderByExpr, OrderByOptions, Value, WindowFrameUnits, WindowSpec, WindowType,
};

use super::inspect::{call, is_aggregate, template};

pub(super) const POSITION: &str = "__position";
pub(super) const WITH_TIES: &str = "__with_ties";

fn numbered(arguments: &[Column]) -> PolarsResult<DataFrame> {
    let height = arguments.iter().map(Column::len).find(|&length| length != 1).unwrap_or(1);
    let columns = arguments.iter().enumerate().map(|(index, column)| {
        if column.len() == height { column.clone() } else { column.new_from_index(0, height) }
            .with_name(index.to_string().into())
    });
    DataFrame::new(height, columns.collect())
}

/// Each row's dense rank by the keys. The first argument has two letters for each: `d` if it
/// descends, and `l` if its NULLs come last.
pub(super) fn position(arguments: &[Column], _: Tz) -> PolarsResult<Column> {
    let ways = arguments[0].str()?.iter().next().flatten().unwrap_or_default().as_bytes().to_vec();
    let keys = numbered(&arguments[1..])?;
    let flags = |at: usize, letter| {
        (0..keys.width()).map(|key| ways.get(2 * key + at) == Some(&letter)).collect::<Vec<_>>()
    };
    let options = SortMultipleOptions::new()
        .with_order_descending_multi(flags(0, b'd'))
        .with_nulls_last_multi(flags(1, b'l'));
    let sorted = keys.with_row_index("row".into(), None)?.sort(keys.get_column_names_owned(), options)?;
    let rows: Vec<IdxSize> = sorted.column("row")?.idx()?.into_no_null_iter().collect();
    let (mut ranks, mut rank) = (vec![0i64; rows.len()], 0);
    for pair in rows.windows(2).map(|pair| [pair[0] as usize, pair[1] as usize]) {
        rank += i64::from(keys.columns().iter().any(|key| key.get(pair[0]).ok() != key.get(pair[1]).ok()));
        ranks[pair[1]] = rank;
    }
    Ok(Column::new("".into(), ranks))
}

/// Takes running values, row numbers and keys. Rows with the same keys get the last one's value.
pub(super) fn with_ties(arguments: &[Column], _: Tz) -> PolarsResult<Column> {
    let keys: Vec<_> = (2..arguments.len()).map(|index| col(index.to_string())).collect();
    let last = col("0").sort_by([col("1")], SortMultipleOptions::new()).last().over(keys)?;
    numbered(arguments)?.lazy().select([last]).collect()?.column("0").cloned()
}

fn call_with(name: &str, arguments: Vec<Expr>) -> Expr {
    template(
        &format!(
            "{name}({})",
            (0..arguments.len()).map(|index| format!("${index}")).collect::<Vec<_>>().join(", ")
        ),
        &arguments,
    )
}

fn over(sql: &str, arguments: &[Expr], window: &WindowSpec) -> Expr {
    let mut expr = template(sql, arguments);
    if let Expr::Function(function) = &mut expr {
        function.over = Some(WindowType::WindowSpec(window.clone()));
    }
    expr
}

/// What stands for a call with an ordered window, if this is one.
pub(super) fn rewritten(expr: &Expr) -> Result<Option<Expr>, String> {
    let (Expr::Function(function @ Function { over: Some(window), .. }), Some((name, arguments))) =
        (expr, call(expr))
    else {
        return Ok(None);
    };
    let WindowType::WindowSpec(written) = window else {
        return Err("write the window out after OVER".into());
    };
    if written.order_by.is_empty() {
        return Ok(None);
    }
    let way = |key: &OrderByExpr| {
        [
            if key.options.asc == Some(false) { 'd' } else { 'a' },
            if key.options.nulls_first == Some(true) { 'f' } else { 'l' },
        ]
    };
    let ways = Expr::value(Value::SingleQuotedString(written.order_by.iter().flat_map(way).collect()));
    let order: Vec<_> = written.order_by.iter().map(|key| key.expr.clone()).collect();
    let position = call_with(POSITION, [vec![ways], order].concat());
    let window = WindowSpec {
        order_by: vec![OrderByExpr {
            expr: position.clone(),
            options: OrderByOptions::default(),
            with_fill: None,
        }],
        ..written.clone()
    };
    let same =
        Expr::Function(Function { over: Some(WindowType::WindowSpec(window.clone())), ..function.clone() });
    let row_number = || template("CAST($0 AS BIGINT)", &[over("row_number()", &[], &window)]);
    let value: Vec<Expr> = arguments.into_iter().cloned().collect();
    let sum = || over("sum(coalesce($0, 0) + CAST(0 AS BIGINT))", &value, &window);
    let count = || over("sum(CAST($0 IS NOT NULL AS BIGINT))", &value, &window);
    let running = match (name.as_str(), value.len()) {
        ("row_number" | "rank" | "dense_rank", _) => {
            return Ok(Some(template("CAST($0 AS BIGINT)", &[same])));
        }
        _ if !is_aggregate(expr) => return Ok(Some(same)),
        _ if function.filter.is_some() || expr.to_string().contains("DISTINCT ") => {
            return Err("an ordered window takes no FILTER or DISTINCT".into());
        }
        ("count", 0) => row_number(),
        ("count", 1) => count(),
        ("sum", 1) => template("CASE WHEN $1 > 0 THEN $0 END", &[sum(), count()]),
        ("avg", 1) => {
            let sum = over("sum(CAST(coalesce($0, 0) AS DOUBLE))", &value, &window);
            template("($0 / nullif($1, 0))", &[sum, count()])
        }
        ("min" | "max", 1) => same,
        _ => return Err("only count, sum, avg, min and max can run over an ordered window".into()),
    };
    Ok(Some(match &written.window_frame {
        Some(frame) if frame.units == WindowFrameUnits::Rows => running,
        _ => call_with(
            WITH_TIES,
            [vec![running, row_number(), position], window.partition_by.clone()].concat(),
        ),
    }))
}
