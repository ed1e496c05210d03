//! The order of a result's rows.

use std::str::FromStr;

use anyhow::Result;
use polars::prelude::{DataFrame, SortMultipleOptions};

use super::Sheet;
use crate::mistake::{mistake, suggestion};

/// What `--sort` takes: `COLUMN`, `COLUMN:asc` or `COLUMN:desc`.
#[derive(Debug, Clone)]
pub(crate) struct Order {
    column: String,
    descending: Option<bool>,
}

impl FromStr for Order {
    type Err = std::convert::Infallible;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(match text.rsplit_once([':', ' ']).map(|(column, way)| (column, way.to_lowercase())) {
            Some((column, way)) if way == "asc" || way == "desc" => {
                Self { column: column.into(), descending: Some(way == "desc") }
            }
            _ => Self { column: text.into(), descending: None },
        })
    }
}

impl Order {
    pub(crate) fn is_about(&self, rows: &DataFrame) -> bool {
        rows.get_column_names().iter().any(|name| name.eq_ignore_ascii_case(&self.column))
    }

    /// The column, and whether it descends: figures do by default, and the first `keys` columns rise.
    pub(crate) fn resolve(&self, rows: &DataFrame, keys: usize) -> Result<(String, bool)> {
        let names = rows.get_column_names();
        match names.iter().position(|name| name.eq_ignore_ascii_case(&self.column)) {
            Some(index) => Ok((
                names[index].to_string(),
                self.descending.unwrap_or(index >= keys && rows.dtypes()[index].is_numeric()),
            )),
            None => {
                let names: Vec<_> = names.iter().map(|name| name.as_str()).collect();
                let hint = suggestion(&self.column, names.iter().copied());
                Err(mistake!(
                    "--sort: the result has no column `{}`.{hint} It has {}",
                    self.column,
                    names.join(", ")
                ))
            }
        }
    }
}

pub(super) fn sorted(rows: &DataFrame, keys: Vec<(String, bool)>) -> Result<DataFrame> {
    let (names, descending): (Vec<_>, Vec<_>) = keys.into_iter().unzip();
    let options = SortMultipleOptions::new()
        .with_order_descending_multi(descending)
        .with_nulls_last(true)
        .with_maintain_order(true);
    Ok(if names.is_empty() { rows.clone() } else { rows.sort(names, options)? })
}

impl Sheet {
    pub(crate) fn sorted(self, order: Option<&Order>) -> Result<Self> {
        let keys = order.map(|order| order.resolve(&self.rows, self.keys)).transpose()?;
        Ok(Self { rows: sorted(&self.rows, keys.into_iter().collect())?, ..self })
    }
}
