//! Parameters to typed literals.

use std::collections::BTreeMap;

use anyhow::Result;
use sqlparser::ast::{Expr, Query, Value};

use super::inspect::{change_expressions, column_of, comparisons, placeholder};
use super::parse::Text;
use crate::billing::parse_decimal;
use crate::mistake::{mistake, suggestion};
use crate::table::Kind;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ParameterKind {
    Text,
    Number,
}

/// What a comment such as `-- param: top number = 20 | How many rows` declares.
#[derive(Debug, Clone)]
pub(crate) struct Parameter {
    pub(crate) name: String,
    pub(crate) kind: ParameterKind,
    pub(crate) default: Option<String>,
    pub(crate) meaning: String,
}

impl Parameter {
    pub(crate) fn declared_in(sql: &str) -> Result<Vec<Self>> {
        let parse = |declaration: &str| {
            let (head, meaning) = declaration.rsplit_once(" | ").unwrap_or((declaration, ""));
            let (head, default) = head
                .split_once('=')
                .map_or((head, None), |(head, default)| (head, Some(default.trim().into())));
            let (name, kind) = match head.split_whitespace().collect::<Vec<_>>()[..] {
                [name, "text"] => (name, ParameterKind::Text),
                [name, "number"] => (name, ParameterKind::Number),
                _ => {
                    return Err(mistake!(
                        "`-- param:{declaration}` should read \
                         `-- param: NAME text|number [= DEFAULT] [| MEANING]`"
                    ));
                }
            };
            Ok(Self { name: name.to_lowercase(), kind, default, meaning: meaning.trim().into() })
        };
        sql.lines().filter_map(|line| line.trim().strip_prefix("-- param:")).map(parse).collect()
    }
}

fn is_number(value: &str) -> bool {
    value.bytes().all(|byte| byte.is_ascii_digit() || b".-".contains(&byte))
        && parse_decimal(value, 18).is_some()
}

fn literal(value: &str, kind: Option<ParameterKind>) -> Expr {
    match (kind, value) {
        (None, "true" | "false") => Expr::value(Value::Boolean(value == "true")),
        (None | Some(ParameterKind::Number), _) if is_number(value) => {
            let number = Expr::value(Value::Number(value.into(), false));
            // Two minus signs in a row would start a comment.
            if value.starts_with('-') { Expr::Nested(Box::new(number)) } else { number }
        }
        _ => Expr::value(Value::SingleQuotedString(value.into())),
    }
}

/// Replaces each `$name` or `:name`. One that is not declared takes its type from the column that
/// it is compared with, or else from how the value looks.
pub(super) fn bind(
    query: &mut Query,
    text: &Text,
    declared: &[Parameter],
    given: &[(String, String)],
) -> Result<()> {
    let mut kinds: BTreeMap<String, Option<ParameterKind>> = BTreeMap::new();
    change_expressions(query, |expr| {
        if let Some(name) = placeholder(expr) {
            kinds.entry(name.to_lowercase()).or_default();
        }
        comparisons(expr, |subject, other| {
            if let Some(name) = placeholder(other)
                .filter(|_| column_of(subject).is_some_and(|column| column.kind() == Kind::Text))
            {
                kinds.insert(name.to_lowercase(), Some(ParameterKind::Text));
            }
        });
    });
    if let Some((name, _)) = given.iter().find(|(name, _)| !kinds.contains_key(&name.to_lowercase())) {
        return Err(text.error(&format!(
            "there is no parameter `{name}`.{}",
            suggestion(name, kinds.keys().map(String::as_str))
        )));
    }
    let mut literals = BTreeMap::new();
    for (name, inferred) in kinds {
        let declared = declared.iter().find(|parameter| parameter.name == name);
        let value =
            given.iter().rfind(|(given, _)| given.eq_ignore_ascii_case(&name)).map(|(_, value)| value);
        let Some(value) = value.or(declared.and_then(|parameter| parameter.default.as_ref())) else {
            let meaning = declared.map(|parameter| format!(" ({})", parameter.meaning)).unwrap_or_default();
            return Err(text.error(&format!("give --param {name}=VALUE{meaning}")));
        };
        let kind = declared.map(|parameter| parameter.kind).or(inferred);
        if kind == Some(ParameterKind::Number) && !is_number(value) {
            return Err(text.error(&format!("the parameter `{name}` takes a number, not `{value}`")));
        }
        literals.insert(name, literal(value, kind));
    }
    change_expressions(query, |expr| {
        if let Some(literal) = placeholder(expr).and_then(|name| literals.get(&name.to_lowercase())) {
            *expr = literal.clone();
        }
    });
    Ok(())
}
