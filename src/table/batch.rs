//! What a scan hands to its sink.

use polars::prelude::{self as pl, DataFrame, PolarsResult};

use super::{Column, Texts};

/// Some rows. Text from raw lines is still in codes, which is also how Parquet holds it.
#[derive(Clone)]
pub(crate) struct Batch<'a> {
    /// All columns but the coded ones.
    pub(crate) frame: DataFrame,
    /// Each with its place among all columns, and its name.
    pub(super) coded: Vec<(usize, String, &'a Texts)>,
}

impl From<DataFrame> for Batch<'_> {
    fn from(frame: DataFrame) -> Self {
        Self { frame, coded: Vec::new() }
    }
}

impl Batch<'_> {
    pub(crate) fn into_frame(self) -> PolarsResult<DataFrame> {
        let (height, mut columns) = (self.frame.height(), self.frame.into_columns());
        for (place, name, texts) in self.coded {
            columns.insert(place, texts.to_column(&name)?);
        }
        DataFrame::new(height, columns)
    }

    pub(crate) fn coded(&self, name: &str) -> Option<&Texts> {
        self.coded.iter().find(|(_, coded, _)| coded == name).map(|(.., texts)| *texts)
    }

    /// A column as polars has it, whichever way the batch does.
    pub(crate) fn column(&self, name: &str) -> PolarsResult<pl::Column> {
        self.coded(name).map_or_else(|| self.frame.column(name).cloned(), |texts| texts.to_column(name))
    }

    /// Lends a column of text in codes, whichever way the batch has it.
    pub(crate) fn with_texts<T>(&self, column: &Column, visit: impl FnOnce(&Texts) -> T) -> PolarsResult<T> {
        Ok(match self.coded(&column.name()) {
            Some(texts) => visit(texts),
            None => visit(&Texts::of(self.frame.column(&column.name())?.str()?, !column.never_repeats())),
        })
    }
}
