//! A result, ready for any format.

use polars::prelude::DataFrame;

#[derive(Debug, Clone, Default)]
pub(crate) struct Sheet {
    pub(crate) rows: DataFrame,
    /// How many columns, from the left, name a row. The others are its figures.
    pub(crate) keys: usize,
    /// How many rows were cut off.
    pub(crate) rows_left_out: usize,
    /// The figures of those rows together, and of all rows, where they add up.
    pub(crate) other: Option<DataFrame>,
    pub(crate) total: Option<DataFrame>,
}

impl Sheet {
    /// Rows whose leading columns that are not numbers name them.
    pub(crate) fn plain(rows: DataFrame) -> Self {
        let is_figure =
            |column: &polars::prelude::Column| column.dtype().is_numeric() && column.name() != "status";
        Self {
            keys: rows.columns().iter().take_while(|column| !is_figure(column)).count(),
            rows,
            ..Self::default()
        }
    }

    pub(crate) fn top(self, limit: Option<usize>) -> Self {
        let rows = self.rows.head(Some(limit.unwrap_or(usize::MAX)));
        Self { rows_left_out: self.rows_left_out + self.rows.height() - rows.height(), rows, ..self }
    }
}
