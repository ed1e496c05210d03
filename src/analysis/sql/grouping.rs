//! A SELECT that groups, taken apart into three plain ones: its inputs, its groups, and the rest.
//!
//! Given the whole, polars cannot order by an aggregate or put a window over one, takes `sum(1)` for
//! 1, and answers a query that lacks its GROUP BY.

use std::ops::ControlFlow;

use polars::prelude::{DataType, LazyFrame, PolarsResult, Schema, col, polars_bail};
use sqlparser::ast::{
    Expr, Function, FunctionArg, FunctionArgExpr, FunctionArgumentClause, FunctionArguments, GroupByExpr,
    Ident, OrderBy, OrderByKind, Query, Select, SelectItem, SetExpr, TableFactor, VisitMut, VisitorMut,
};

use super::engine::{Engine, quoted_name, render};
use super::inspect::{aliased, any_expression, identifier, is_aggregate, name_of, names, template};

/// Replaces keys and aggregates with the names of the columns that will hold them.
struct Separator<'a> {
    keys: &'a [Expr],
    outputs: &'a [(String, Expr)],
    aggregates: Vec<Expr>,
    /// Which aliases are being put in, so that one cannot name itself.
    resolving: Vec<String>,
}

fn is_plain_aggregate(expr: &Expr) -> bool {
    is_aggregate(expr) && matches!(expr, Expr::Function(Function { over: None, .. }))
}

fn is_same(one: &Expr, other: &Expr) -> bool {
    match (one, other) {
        (Expr::Nested(inner), other) | (other, Expr::Nested(inner)) => is_same(inner, other),
        (Expr::Identifier(name), other) | (other, Expr::Identifier(name)) => {
            name_of(other) == Some(&name.value)
        }
        _ => one.to_string().replace('"', "") == other.to_string().replace('"', ""),
    }
}

impl VisitorMut for Separator<'_> {
    /// A column that is neither grouped by nor aggregated.
    type Break = String;

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<String> {
        if let Some(index) = self.keys.iter().position(|key| is_same(key, expr)) {
            *expr = identifier(&format!("__group_{index}"));
        } else if is_plain_aggregate(expr) {
            let index =
                self.aggregates.iter().position(|known| known == expr).unwrap_or(self.aggregates.len());
            self.aggregates.extend((index == self.aggregates.len()).then(|| expr.clone()));
            *expr = identifier(&format!("__aggregate_{index}"));
        } else if let Some(name) = name_of(expr).filter(|name| !name.starts_with("__")).map(String::from) {
            let Some((_, aliased)) =
                self.outputs.iter().find(|(alias, _)| *alias == name && !self.resolving.contains(&name))
            else {
                return ControlFlow::Break(name);
            };
            *expr = Expr::Nested(Box::new(aliased.clone()));
            self.resolving.push(name);
            let Expr::Nested(inner) = expr else { return ControlFlow::Continue(()) };
            inner.visit(self)?;
            self.resolving.pop();
        }
        ControlFlow::Continue(())
    }
}

impl Separator<'_> {
    /// Rewrites each clause that comes after the grouping, and gives the first loose column.
    fn separate(&mut self, select: &mut Select, order: Option<&mut OrderBy>) -> Option<String> {
        let outputs = self.outputs;
        select.projection = outputs.iter().map(|(name, expr)| aliased(name, expr.clone())).collect();
        let mut loose = select.projection.visit(self).break_value();
        for clause in [&mut select.having, &mut select.qualify] {
            loose = loose.or(clause.visit(self).break_value());
        }
        if let Some(OrderByKind::Expressions(order)) = order.map(|order| &mut order.kind) {
            let is_output = |expr: &Expr| match expr {
                Expr::Identifier(name) => outputs.iter().any(|(output, _)| *output == name.value),
                _ => false,
            };
            for key in order.iter_mut().filter(|key| !is_output(&key.expr)) {
                loose = loose.or(key.expr.visit(self).break_value());
            }
        }
        loose
    }
}

fn refuse_grouping_sets(group_by: &GroupByExpr) -> PolarsResult<()> {
    let (GroupByExpr::All(modifiers) | GroupByExpr::Expressions(_, modifiers)) = group_by;
    let is_set = |key: &Expr| matches!(key, Expr::Rollup(_) | Expr::Cube(_) | Expr::GroupingSets(_));
    if !modifiers.is_empty() || any_expression(group_by, is_set) {
        polars_bail!(
            SQLInterface: "ROLLUP, CUBE and GROUPING SETS are not supported. Join two queries with UNION ALL"
        );
    }
    Ok(())
}

/// Each item's name and expression, unless one is a `*`.
fn outputs(select: &Select) -> Option<Vec<(String, Expr)>> {
    let named = select.projection.iter().map(|item| match item {
        SelectItem::ExprWithAlias { expr, alias } => Some((alias.value.clone(), expr.clone())),
        SelectItem::UnnamedExpr(expr) => {
            Some((name_of(expr).map_or_else(|| expr.to_string(), Into::into), expr.clone()))
        }
        _ => None,
    });
    named.collect()
}

/// What GROUP BY means by its positions and aliases.
fn keys(group_by: &GroupByExpr, outputs: &[(String, Expr)], input: &Schema) -> Vec<Expr> {
    let is_key = |expr: &&Expr| !any_expression(*expr, is_aggregate);
    let GroupByExpr::Expressions(written, _) = group_by else {
        return outputs.iter().map(|(_, expr)| expr).filter(is_key).cloned().collect();
    };
    let resolved = written.iter().flat_map(|key| {
        let by_position =
            key.to_string().parse::<usize>().ok().and_then(|position| outputs.get(position.checked_sub(1)?));
        let by_alias = outputs.iter().find(|(alias, expr)| {
            matches!(key, Expr::Identifier(name) if name.value == *alias) && !is_same(expr, key)
        });
        let meant = by_position.or(by_alias).map(|(_, expr)| expr).filter(is_key);
        let is_column = name_of(key).is_some_and(|name| input.contains(name));
        meant.into_iter().chain((meant.is_none() || is_column).then_some(key))
    });
    resolved.cloned().collect()
}

/// Moves the aggregate's arguments, order and filter to `inputs`. A constant beside the value stays.
fn detach(aggregate: &mut Expr, inputs: &mut Vec<(String, Expr)>) {
    let Expr::Function(Function { args: FunctionArguments::List(list), filter, .. }) = aggregate else {
        return;
    };
    let arguments = list.args.iter_mut().enumerate().filter_map(|(index, argument)| match argument {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) if index == 0 || !names(expr).is_empty() => {
            Some(expr)
        }
        _ => None,
    });
    let order = list.clauses.iter_mut().flat_map(|clause| match clause {
        FunctionArgumentClause::OrderBy(keys) => &mut keys[..],
        _ => &mut [],
    });
    let order = order.map(|key| {
        key.options.nulls_first.get_or_insert(false);
        &mut key.expr
    });
    let own = inputs.len();
    for expr in arguments.chain(order).chain(filter.as_deref_mut()) {
        // With DISTINCT, polars needs to see that the order is by the value itself.
        let index = (own..inputs.len()).find(|&index| inputs[index].1 == *expr).unwrap_or(inputs.len());
        let name = format!("__input_{index}");
        let written = std::mem::replace(expr, identifier(&name));
        inputs.extend((index == inputs.len()).then_some((name, written)));
    }
}

/// Sums that are each a group already. Every aggregate merges one input, and so is that input.
fn as_groups(sums: LazyFrame, aggregates: &[Expr]) -> LazyFrame {
    let outputs = (0..aggregates.len()).map(|index| format!("__aggregate_{index}"));
    sums.rename(aggregates.iter().flat_map(names), outputs, true)
}

impl Engine {
    /// Runs the grouping, and leaves in `query` what is to be done with the groups.
    pub(super) fn group(&mut self, query: &mut Query) -> PolarsResult<()> {
        let SetExpr::Select(select) = &mut *query.body else { return Ok(()) };
        let has_keys = !matches!(&select.group_by, GroupByExpr::Expressions(keys, _) if keys.is_empty());
        let groups =
            has_keys || select.having.is_some() || any_expression(&select.projection, is_plain_aggregate);
        let Some(outputs) = outputs(select).filter(|_| groups && !select.from.is_empty()) else {
            return Ok(());
        };
        refuse_grouping_sets(&select.group_by)?;
        let from = select.from.iter().map(render).collect::<Vec<_>>().join(", ");
        let filter = select
            .selection
            .as_ref()
            .map(|condition| format!(" WHERE {}", render(condition)))
            .unwrap_or_default();
        let input = self.execute(&format!("SELECT * FROM {from}"))?.collect_schema()?;
        let keys = keys(&select.group_by, &outputs, &input);

        let mut separator =
            Separator { keys: &keys, outputs: &outputs, aggregates: Vec::new(), resolving: Vec::new() };
        let loose = separator.separate(select, query.order_by.as_mut());
        match loose {
            Some(name) if input.contains(&name) => {
                polars_bail!(
                    SQLInterface: "'{name}' must be in GROUP BY, or inside an aggregate such as min()"
                )
            }
            Some(name) => polars_bail!(ColumnNotFound: "unable to find column \"{name}\""),
            None => {}
        }

        let mut inputs: Vec<_> =
            keys.iter().enumerate().map(|(index, key)| (format!("__group_{index}"), key.clone())).collect();
        let mut aggregates = separator.aggregates;
        aggregates.iter_mut().for_each(|aggregate| detach(aggregate, &mut inputs));
        // With one real column beside them, constants get a row for each record.
        let any = self.first_column(&select.from[0].relation)?;
        inputs.extend(any.map(|column| ("__any".into(), template("$0 IS NULL", &[column]))));
        let columns: Vec<_> =
            inputs.iter().map(|(name, expr)| format!("{} AS {name}", render(expr))).collect();
        let rows = self.execute(&format!("SELECT {} FROM {from}{filter}", columns.join(", ")))?;
        let is_key = |name: &String| keys.iter().any(|key| name_of(key) == Some(name));
        let groups = match !self.unique_by.is_empty() && self.unique_by.iter().all(is_key) {
            true => as_groups(rows, &aggregates),
            false => self.aggregate(rows, keys.len(), &aggregates)?,
        };
        if let SetExpr::Select(over_groups) = *self.table(groups)?.body {
            (select.from, select.group_by, select.selection) =
                (over_groups.from, over_groups.group_by, select.having.take());
        }
        Ok(())
    }

    /// It comes with its table's name, since a joined table can have one like it.
    fn first_column(&mut self, table: &TableFactor) -> PolarsResult<Option<Expr>> {
        let schema = self.execute(&format!("SELECT * FROM {}", render(table)))?.collect_schema()?;
        let table = match table {
            TableFactor::Table { alias: Some(alias), .. }
            | TableFactor::Derived { alias: Some(alias), .. } => Some(&alias.name),
            TableFactor::Table { name, .. } => name.0.last().and_then(|part| part.as_ident()),
            _ => None,
        };
        Ok(schema.iter_names().next().map(|name| match table {
            Some(table) => {
                Expr::CompoundIdentifier(vec![table.clone(), Ident::with_quote('"', name.as_str())])
            }
            None => identifier(name),
        }))
    }

    fn aggregate(
        &mut self,
        mut rows: LazyFrame,
        key_count: usize,
        aggregates: &[Expr],
    ) -> PolarsResult<LazyFrame> {
        let schema = rows.collect_schema()?;
        let is_narrow = |kind: &DataType| {
            (kind.is_integer() && *kind != DataType::Int64) || matches!(kind, DataType::Unknown(_))
        };
        let widened = schema
            .iter()
            .filter(|(_, kind)| is_narrow(kind) && !kind.is_float())
            .map(|(name, _)| col(name.clone()).cast(DataType::Int64));
        rows = rows.with_columns(widened.collect::<Vec<_>>());
        let mut keys: Vec<_> = (0..key_count).map(|index| format!("__group_{index}")).collect();
        // This build of polars groups by a decimal only beside another key.
        if key_count == 1 && schema.get(&keys[0]).is_some_and(DataType::is_decimal) {
            rows = rows.with_column(col(&keys[0]).is_null().alias("__beside"));
            keys.push("__beside".into());
        }
        let figures = aggregates.iter().enumerate().map(|(index, aggregate)| {
            format!("{} AS {}", render(aggregate), quoted_name(&format!("__aggregate_{index}")))
        });
        let columns = keys.iter().cloned().chain(figures).collect::<Vec<_>>().join(", ");
        let table = self.table(rows)?.to_string().replace("SELECT * ", "");
        // Polars does not know a percentile for an aggregate, and would repeat it for every row.
        let ending = if keys.is_empty() { "LIMIT 1".into() } else { format!("GROUP BY {}", keys.join(", ")) };
        self.execute(&format!("SELECT {columns} {table} {ending}"))
    }
}
