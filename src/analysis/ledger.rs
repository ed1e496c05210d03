//! Charges as the lines of a bill, which explanations, statements and reconciliation stand on.

use std::collections::BTreeMap;

use anyhow::Result;
use polars::df;
use polars::prelude::{DataFrame, IdxCa, IdxSize};

use super::order::sorted;
use super::pricing::{decimals, quantities};
use super::{Dimension, Grouping, Pricing, Sheet, Tally};
use crate::billing::{Assessment, Item, Money};
use crate::mistake::mistake;

pub(super) struct Line<F> {
    pub(super) facet: F,
    pub(super) item: Item,
    /// Requests or bytes.
    pub(super) quantity: i64,
    pub(super) cost: Money,
}

/// `F` is whatever else tells lines apart.
pub(crate) struct Ledger<F = ()> {
    /// The user's columns, with a row for each line.
    pub(super) keys: DataFrame,
    pub(super) lines: Vec<Line<F>>,
}

impl<F: Ord + Clone> Ledger<F> {
    pub(super) fn with_facet<'a>(
        tally: &Tally,
        pricing: &Pricing<'a>,
        grouping: &Grouping,
        dimensions: &[Dimension],
        facet: impl Fn(&Assessment<'a>) -> F,
    ) -> Result<Self> {
        let rows = sorted(
            &tally.rows(grouping, pricing)?,
            grouping.by.iter().map(|column| (column.name(), false)).collect(),
        )?;
        let columns = dimensions.iter().map(|dimension| {
            Ok(rows.column(&dimension.column.name())?.rechunk().with_name(dimension.label.as_str().into()))
        });
        let keys = DataFrame::new(rows.height(), columns.collect::<Result<_>>()?)?;
        let items: Vec<_> =
            pricing.assessments.iter().map(|assessment| pricing.rates.items(assessment)).collect();
        let (mut group, mut sums) = (0, BTreeMap::<_, i64>::new());
        for (row, (kind, quantities)) in quantities(&rows)?.into_iter().enumerate() {
            if keys.columns().iter().any(|column| column.get(row).ok() != column.get(group).ok()) {
                group = row;
            }
            for item in items[kind].iter().filter(|item| item.unit.quantity(quantities) > 0) {
                *sums.entry((group, facet(&pricing.assessments[kind]), item)).or_default() +=
                    item.unit.quantity(quantities);
            }
        }
        let groups = IdxCa::from_vec("".into(), sums.keys().map(|&(group, ..)| group as IdxSize).collect());
        let lines = sums.into_iter().map(|((_, facet, item), quantity)| Line {
            facet,
            item: item.clone(),
            quantity,
            cost: item.unit.cost(item.price, quantity),
        });
        Ok(Self {
            keys: if keys.width() == 0 {
                DataFrame::empty_with_height(groups.len())
            } else {
                keys.take(&groups)?
            },
            lines: lines.collect(),
        })
    }

    pub(super) fn each<'a, T>(&'a self, value: impl Fn(&'a Line<F>) -> T) -> Vec<T> {
        self.lines.iter().map(value).collect()
    }

    pub(super) fn decimal(&self, name: &str, units: impl Fn(&Line<F>) -> i128) -> polars::prelude::Column {
        decimals(name, self.each(units), Money::PLACES)
    }
}

impl Ledger {
    pub(crate) fn new(
        tally: &Tally,
        pricing: &Pricing,
        grouping: &Grouping,
        dimensions: &[Dimension],
    ) -> Result<Self> {
        Self::with_facet(tally, pricing, grouping, dimensions, |_| ())
    }

    pub(crate) fn explained(&self) -> Result<Sheet> {
        let words = df!(
            "usage_type" => self.each(|line| line.item.usage_type.as_str()),
            "rule" => self.each(|line| line.item.rule),
            "tier" => self.each(|line| Some(line.item.tier.as_str()).filter(|tier| !tier.is_empty())),
            "unit" => self.each(|line| line.item.unit.name()),
        )?;
        let figures = [
            self.decimal("quantity", |line| line.item.unit.billed(line.quantity, Money::PLACES)),
            self.decimal("unit_price", |line| line.item.unit.unit_price(line.item.price)),
            self.decimal("cost", |line| line.cost.rounded(Money::PLACES)),
        ];
        let rows = self
            .keys
            .hstack(words.columns())?
            .hstack(&figures)
            .map_err(|_| mistake!("--explain cannot group by `cost`"))?;
        let total = decimals(
            "cost",
            vec![self.lines.iter().map(|line| line.cost).sum::<Money>().rounded(Money::PLACES)],
            Money::PLACES,
        );
        Ok(Sheet {
            keys: rows.width() - 1,
            rows,
            total: Some(DataFrame::new(1, vec![total])?),
            ..Sheet::default()
        })
    }
}
