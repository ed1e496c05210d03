//! A tally's rows to figures by the user's columns: summed exactly, ranked, and rounded last.

use anyhow::Result;
use polars::prelude::{
    self as pl, DataFrame, DataType, Expr, Int128Chunked, IntoColumn, IntoLazy, col, lit, when,
};

use super::inquiry::distinct;
use super::order::sorted;
use super::pricing::{decimals, quantities};
use super::{Grouping, Measure, Order, Pricing, Sheet, Tally};
use crate::billing::Money;
use crate::mistake::mistake;
use crate::table::Column;

/// A column to group by, named as it was typed.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Dimension {
    pub(crate) label: String,
    pub(crate) column: Column,
}

/// One row for each group. Money is still in its exact units.
#[derive(Clone)]
pub(crate) struct Figures {
    pub(super) sums: DataFrame,
    dimensions: Vec<Dimension>,
    measures: Vec<Measure>,
}

impl Dimension {
    pub(crate) fn parse_all(labels: &[impl AsRef<str>]) -> Result<Vec<Self>> {
        let labels =
            distinct(labels.iter().map(|label| label.as_ref().trim()).filter(|label| !label.is_empty()));
        labels
            .into_iter()
            .map(|label| Ok(Self { label: label.into(), column: Column::parse(label)? }))
            .collect()
    }

    pub(crate) fn grouping(dimensions: &[Self]) -> Grouping {
        Grouping::by(dimensions.iter().map(|dimension| dimension.column.clone()))
    }
}

/// Adds up the figures of rows that agree in `keys`.
fn summed(rows: DataFrame, keys: &[String], figures: &[&str]) -> Result<DataFrame> {
    let sums: Vec<Expr> = figures.iter().map(|&name| col(name).sum()).collect();
    // This build of polars groups by a decimal only beside another key.
    let beside = keys.iter().filter(|key| rows.column(key).is_ok_and(|key| key.dtype().is_decimal())).take(1);
    let keys: Vec<Expr> =
        keys.iter().map(col).chain(beside.map(|key| col(key).is_null().alias("__beside"))).collect();
    Ok(if keys.is_empty() { rows.lazy().select(sums) } else { rows.lazy().group_by(keys).agg(sums) }
        .collect()?)
}

/// The measures that are added up: those shown, with rates taken apart.
fn addends(measures: &[Measure]) -> Vec<Measure> {
    distinct(
        measures.iter().flat_map(|&measure| {
            measure.numerator().map_or(vec![measure], |part| vec![part, Measure::Requests])
        }),
    )
}

impl Figures {
    pub(crate) fn new(
        tally: &Tally,
        pricing: &Pricing,
        grouping: &Grouping,
        dimensions: &[Dimension],
        measures: &[Measure],
    ) -> Result<Self> {
        let rows = tally.rows(grouping, pricing)?;
        let (quantities, addends) = (quantities(&rows)?, addends(measures));
        let mut columns = Vec::new();
        for Dimension { label, column } in dimensions {
            columns.push(rows.column(&column.name())?.clone().with_name(label.into()));
        }
        for measure in &addends {
            let values = quantities
                .iter()
                .map(|&(kind, sums)| measure.of(&pricing.assessments[kind], &pricing.charges[kind], sums));
            columns.push(match measure.is_money() {
                true => Int128Chunked::from_vec(measure.name().into(), values.collect()).into_column(),
                false => pl::Column::new(
                    measure.name().into(),
                    values.map(|value| value as i64).collect::<Vec<_>>(),
                ),
            });
        }
        let unmerged = Self {
            sums: DataFrame::new(rows.height(), columns)?,
            dimensions: dimensions.to_vec(),
            measures: measures.to_vec(),
        };
        Ok(Self { sums: unmerged.sum(unmerged.sums.clone(), &unmerged.labels())?, ..unmerged })
    }

    /// A result with no rows, to check the user's flags against before any log is read.
    pub(crate) fn blank(
        dimensions: &[Dimension],
        measures: &[Measure],
        zone: chrono_tz::Tz,
    ) -> Result<DataFrame> {
        if let Some(clash) = dimensions
            .iter()
            .find(|dimension| measures.iter().any(|measure| measure.name() == dimension.label))
        {
            return Err(mistake!(
                "--by {0}: the result already has a figure called `{0}`. `s3ledger query` can group by it",
                clash.label
            ));
        }
        let keys = dimensions
            .iter()
            .map(|dimension| (dimension.label.as_str(), dimension.column.kind().data_type(zone)));
        let figures = measures.iter().map(|measure| match measure.numerator() {
            _ if measure.is_money() => (measure.name(), DataType::Decimal(38, Money::PLACES as usize)),
            Some(_) => (measure.name(), DataType::Float64),
            None => (measure.name(), DataType::Int64),
        });
        Ok(DataFrame::empty_with_schema(
            &keys.chain(figures).map(|(name, kind)| pl::Field::new(name.into(), kind)).collect(),
        ))
    }

    fn labels(&self) -> Vec<String> {
        self.dimensions.iter().map(|dimension| dimension.label.clone()).collect()
    }

    fn sum(&self, rows: DataFrame, keys: &[String]) -> Result<DataFrame> {
        summed(rows, keys, &addends(&self.measures).into_iter().map(Measure::name).collect::<Vec<_>>())
    }

    /// The same figures by fewer columns.
    pub(super) fn regrouped(&self, labels: &[&str]) -> Result<Self> {
        let dimensions = Dimension::parse_all(labels)?;
        let coarser = Self { dimensions, ..self.clone() };
        Ok(Self { sums: self.sum(self.sums.clone(), &coarser.labels())?, ..coarser })
    }

    pub(crate) fn filtered(&self, condition: Expr) -> Result<Self> {
        Ok(Self { sums: self.sums.clone().lazy().filter(condition).collect()?, ..self.clone() })
    }

    /// The text of each group's first column, with its sums of these measures.
    pub(super) fn values<const N: usize>(
        &self,
        measures: [Measure; N],
    ) -> Result<Vec<(Option<String>, [i128; N])>> {
        let names = self
            .dimensions
            .first()
            .map(|first| self.sums.column(&first.label)?.cast(&DataType::String))
            .transpose()?;
        let names = names.as_ref().map(pl::Column::str).transpose()?;
        let mut values: Vec<_> = (0..self.sums.height())
            .map(|row| (names.and_then(|names| names.get(row)).map(String::from), [0; N]))
            .collect();
        for (index, measure) in measures.into_iter().enumerate() {
            let sums = self.sums.column(measure.name())?.cast(&DataType::Int128)?;
            values
                .iter_mut()
                .zip(sums.i128()?.iter())
                .for_each(|((_, row), sum)| row[index] = sum.unwrap_or(0));
        }
        Ok(values)
    }

    fn with_rates(&self, sums: DataFrame) -> Result<DataFrame> {
        let requests = || col(Measure::Requests.name());
        let rates = self.measures.iter().filter_map(|measure| {
            let share =
                col(measure.numerator()?.name()).cast(DataType::Float64) / requests().cast(DataType::Float64);
            Some(when(requests().gt(lit(0))).then(share).otherwise(lit(0.0)).alias(measure.name()))
        });
        Ok(sums.lazy().with_columns(rates.collect::<Vec<_>>()).collect()?)
    }

    /// The columns that users see, with money rounded.
    fn shown(rows: &DataFrame, keys: &[String], measures: &[Measure]) -> Result<DataFrame> {
        let mut shown = rows
            .select(keys.iter().map(String::as_str).chain(measures.iter().map(|measure| measure.name())))?;
        for name in measures.iter().filter(|measure| measure.is_money()).map(|measure| measure.name()) {
            let rounded = rows
                .column(name)?
                .i128()?
                .into_no_null_iter()
                .map(|units| Money(units).rounded(Money::PLACES));
            shown.with_column(decimals(name, rounded.collect(), Money::PLACES))?;
        }
        Ok(shown)
    }

    /// In the user's order; else in time order if grouped by time; else with most of `lead` first.
    pub(crate) fn ranked(
        &self,
        measures: &[Measure],
        lead: Measure,
        order: Option<&Order>,
        top: Option<usize>,
    ) -> Result<Sheet> {
        let (rows, labels) = (self.with_rates(self.sums.clone())?, self.labels());
        let chosen = order
            .map(|order| order.resolve(&Self::shown(&rows.clear(), &labels, measures)?, labels.len()))
            .transpose()?;
        let in_time = self
            .dimensions
            .iter()
            .filter(|dimension| dimension.column.is_calendar())
            .map(|dimension| (dimension.label.clone(), false));
        let by_lead = [(lead.name().to_owned(), true)];
        let by_name = labels.iter().map(|label| (label.clone(), false));
        let mut keys: Vec<_> = chosen.into_iter().chain(in_time).chain(by_lead).chain(by_name).collect();
        let mut seen = std::collections::HashSet::new();
        keys.retain(|(name, _)| seen.insert(name.clone()));
        let rows = sorted(&rows, keys)?;
        let (head, rest) = rows.split_at(top.unwrap_or(usize::MAX).min(rows.height()) as i64);
        let together = |rows: DataFrame| Self::shown(&self.with_rates(self.sum(rows, &[])?)?, &[], measures);
        Ok(Sheet {
            rows: Self::shown(&head, &labels, measures)?,
            keys: labels.len(),
            rows_left_out: rest.height(),
            other: (rest.height() > 0).then(|| together(rest)).transpose()?,
            total: Some(together(rows)?),
        })
    }
}
