//! A grouping query cut in two, so that memory follows its groups and not its records: sums over
//! each part of the logs, and then the query itself over those sums.

use sqlparser::ast::{DuplicateTreatment, Expr, Function, FunctionArguments, Query, SetExpr};

use super::engine::{quoted_name, render};
use super::inspect::{
    any_expression, call, change_expressions, column_of, identifier, is_aggregate, looks_elsewhere, name_of,
    names, reads_logs_alone, template,
};
use crate::analysis::groups::{Figure, Plan};
use crate::table::{Column, Kind};

pub(super) struct Phases {
    /// Records to sums, and sums to fewer sums.
    pub(super) first: String,
    pub(super) merge: String,
    pub(super) last: Query,
    /// A faster way through the first phase, for figures of whole numbers straight from columns.
    pub(super) plain: Option<Plan>,
}

/// Each part, and the function that merges it.
#[derive(Default)]
struct Parts(Vec<(Expr, &'static str)>);

fn part_name(index: usize) -> String {
    format!("__part_{index}")
}

fn plain_figure(part: &Expr) -> Option<Figure> {
    let aggregate = if let Expr::Cast { expr, .. } = part { expr } else { part };
    let Expr::Function(Function { filter: None, args, .. }) = aggregate else { return None };
    let (function, arguments) = call(aggregate)?;
    let column = match arguments[..] {
        [] if function == "count" && args.to_string() == "(*)" => return Some(Figure::Rows),
        [argument] => Column::named(name_of(argument)?)?,
        _ => return None,
    };
    match (function.as_str(), column.kind()) {
        ("count", _) => Some(Figure::Count(column.name())),
        ("sum", Kind::Integer | Kind::SmallInteger) => Some(Figure::Sum(column.name())),
        ("min", Kind::Integer | Kind::SmallInteger | Kind::Time) => Some(Figure::Least(column.name())),
        ("max", Kind::Integer | Kind::SmallInteger | Kind::Time) => Some(Figure::Greatest(column.name())),
        _ => None,
    }
}

impl Parts {
    fn merged(&mut self, part: &Expr, function: &'static str) -> Expr {
        let part = (part.clone(), function);
        let index = self.0.iter().position(|known| *known == part).unwrap_or(self.0.len());
        self.0.extend((index == self.0.len()).then_some(part));
        template(&format!("{function}($0)"), &[identifier(&part_name(index))])
    }

    /// What stands for an aggregate in the last phase, if it is one that merges.
    fn stand_in(&mut self, aggregate: &Expr) -> Option<Expr> {
        let ((name, arguments), Expr::Function(function)) = (call(aggregate)?, aggregate) else {
            return None;
        };
        let FunctionArguments::List(list) = &function.args else { return None };
        let counted = |count: Expr| template("CAST($0 AS BIGINT)", &[count]);
        match name.as_str() {
            _ if list.duplicate_treatment == Some(DuplicateTreatment::Distinct)
                || !list.clauses.is_empty() =>
            {
                None
            }
            "count" => Some(template("coalesce($0, 0)", &[self.merged(&counted(aggregate.clone()), "sum")])),
            "sum" => Some(self.merged(aggregate, "sum")),
            "min" => Some(self.merged(aggregate, "min")),
            "max" => Some(self.merged(aggregate, "max")),
            "avg" if function.filter.is_none() => {
                let value = *arguments.first()?;
                let of = |sql| template(sql, std::slice::from_ref(value));
                // Only the sum of a log's own column is guarded against wrapping around.
                let is_guarded = column_of(value).is_some_and(|column| column != Column::LineHash);
                let sum = of(if is_guarded { "sum($0)" } else { "sum(CAST($0 AS DOUBLE))" });
                Some(template(
                    "($0 / $1)",
                    &[self.merged(&sum, "sum"), self.merged(&counted(of("count($0)")), "sum")],
                ))
            }
            _ => None,
        }
    }
}

impl Phases {
    pub(super) fn of(query: &Query) -> Option<Self> {
        let (mut last, mut parts, mut all_merge) = (query.clone(), Parts::default(), true);
        change_expressions(&mut last, |expr| match is_aggregate(expr).then(|| parts.stand_in(expr)) {
            Some(Some(stand_in)) => *expr = stand_in,
            Some(None) => all_merge = false,
            None => {}
        });
        let SetExpr::Select(select) = &*last.body else { return None };
        let is_simple = query.with.is_none()
            && reads_logs_alone(select)
            && select.selection.is_none()
            && !any_expression(query, looks_elsewhere);
        let mut keys: Vec<_> = [names(&select.projection), names(&select.group_by)].concat();
        keys.retain(|name| Column::named(name).is_some());
        keys.sort();
        keys.dedup();
        let sql = |figure: &dyn Fn(&str, &str, &str) -> String| {
            let figures = parts.0.iter().enumerate().map(|(index, (part, function))| {
                let name = part_name(index);
                format!("{} AS {name}", figure(&render(part), function, &name))
            });
            let keys: Vec<_> = keys.iter().map(|key| quoted_name(key)).collect();
            let grouping =
                if keys.is_empty() { String::new() } else { format!(" GROUP BY {}", keys.join(", ")) };
            format!(
                "SELECT {} FROM logs{grouping}",
                keys.iter().cloned().chain(figures).collect::<Vec<_>>().join(", ")
            )
        };
        let (first, merge) =
            (sql(&|part, _, _| part.into()), sql(&|_, function, name| format!("{function}({name})")));
        let figures = parts
            .0
            .iter()
            .enumerate()
            .map(|(index, (part, _))| Some((part_name(index), plain_figure(part)?)));
        let plain =
            figures.collect::<Option<_>>().filter(|_| !keys.is_empty()).map(|figures| Plan { keys, figures });
        (is_simple && all_merge && !parts.0.is_empty()).then_some(Self { first, merge, last, plain })
    }
}
