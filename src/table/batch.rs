//! What a scan hands to its sink.

use polars::prelude::{DataFrame, IntoColumn, PolarsResult};

use super::{Column, Texts};

/// Some rows. Text from raw lines is still in codes, which is also how Parquet holds it.
pub(crate) struct Batch<'a> {
    /// All columns but the coded ones.
    pub(crate) frame: DataFrame,
    /// Each with its place among all columns.
    pub(super) coded: Vec<(usize, &'a Column, &'a Texts)>,
}

impl From<DataFrame> for Batch<'_> {
    fn from(frame: DataFrame) -> Self {
        Self { frame, coded: Vec::new() }
    }
}

impl Batch<'_> {
    pub(crate) fn into_frame(self) -> PolarsResult<DataFrame> {
        let (height, mut columns) = (self.frame.height(), self.frame.into_columns());
        for (place, column, texts) in self.coded {
            columns.insert(place, texts.to_column(column.name().into())?.into_column());
        }
        DataFrame::new(height, columns)
    }

    /// Lends a column of text in codes, whichever way the batch has it.
    pub(crate) fn with_texts<T>(&self, column: &Column, visit: impl FnOnce(&Texts) -> T) -> PolarsResult<T> {
        Ok(match self.coded.iter().find(|(_, coded, _)| *coded == column) {
            Some((.., texts)) => visit(texts),
            None => visit(&Texts::of(self.frame.column(&column.name())?.str()?, !column.never_repeats())),
        })
    }
}
