//! Counts, sums and extremes of whole numbers, by group, a batch at a time.
//!
//! Polars can do the same, but it starts anew for each batch and is several times slower on text.

use std::sync::Mutex;

use anyhow::Result;
use polars::prelude::{
    self as pl, DataFrame, IdxSize, Int64Chunked, IntoColumn, NewChunkedArray, StringChunked,
};
use polars_arrow::array::{Array, PrimitiveArray};

use super::coder::{Coder, whole_numbers};
use crate::table::Batch;
use crate::threads::lock;

/// A thread hands on its groups when it has so many, so that memory does not grow with the threads.
const GROUPS_IN_A_THREAD: usize = 1 << 17;

/// What is worked out for each group. NULLs are left out, and with no other value the last three are NULL.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Figure {
    Rows,
    Count(String),
    Sum(String),
    Least(String),
    Greatest(String),
}

#[derive(Debug, Clone)]
pub(super) struct Plan {
    /// At least one.
    pub(super) keys: Vec<String>,
    /// Each with the name of its column in the result.
    pub(super) figures: Vec<(String, Figure)>,
}

/// One figure of each group.
#[derive(Default)]
struct Totals {
    values: Vec<i64>,
    has_value: Vec<bool>,
}

pub(super) struct Groups {
    plan: Plan,
    /// For each key: its own codes, and those of its pairs with the keys before it.
    coders: Vec<[Coder; 2]>,
    /// The keys of the groups, in their order.
    keys: Vec<DataFrame>,
    totals: Vec<Totals>,
    count: usize,
}

/// A set of groups for each thread that is at work.
pub(super) struct Pool {
    plan: Plan,
    idle: Mutex<Vec<Groups>>,
}

/// Stacks frames of one schema. There must be at least one.
pub(super) fn stack(frames: impl IntoIterator<Item = DataFrame>) -> Result<DataFrame> {
    let mut frames = frames.into_iter();
    let mut all = frames.next().unwrap_or_default();
    frames.try_for_each(|frame| all.vstack_mut_owned(frame).map(drop))?;
    Ok(all)
}

/// Some rows of a column. Their text is copied, or a few would keep all of the batch's alive.
fn picked(batch: &Batch, name: &str, rows: &[IdxSize]) -> Result<pl::Column> {
    if let Some(texts) = batch.coded(name) {
        return Ok(StringChunked::from_iter_options(name.into(), rows.iter().map(|&row| texts.of_row(row)))
            .into_column());
    }
    let column = batch.frame.column(name)?.take_slice(rows)?;
    let Ok(texts) = column.str() else { return Ok(column) };
    Ok(StringChunked::from_chunk_iter(name.into(), texts.downcast_iter().map(|chunk| chunk.clone().gc()))
        .into_column())
}

impl Totals {
    /// With no column, each row counts as 1.
    #[inline(always)]
    fn join(
        &mut self,
        groups: &[u32],
        column: Option<&pl::Column>,
        join: impl Fn(i64, i64) -> i64,
    ) -> Result<()> {
        let (values, has_value) = (&mut self.values[..], &mut self.has_value[..]);
        let mut add = |group: u32, value: i64| {
            (values[group as usize], has_value[group as usize]) = (join(values[group as usize], value), true);
        };
        match column.map(whole_numbers).transpose()? {
            None => groups.iter().for_each(|&group| add(group, 1)),
            Some(all) if all.null_count() == 0 => {
                groups.iter().zip(all.values_iter()).for_each(|(&group, &value)| add(group, value))
            }
            Some(some) => {
                let present =
                    groups.iter().zip(some.iter()).filter_map(|(&group, value)| Some((group, *value?)));
                present.for_each(|(group, value)| add(group, value));
            }
        }
        Ok(())
    }

    fn add(&mut self, figure: &Figure, batch: &Batch, groups: &[u32], count: usize) -> Result<()> {
        let start = match figure {
            Figure::Least(_) => i64::MAX,
            Figure::Greatest(_) => i64::MIN,
            _ => 0,
        };
        self.values.resize(count, start);
        self.has_value.resize(count, false);
        // Sums wrap, as those of polars do. A scan and `Headroom` refuse what would come to that.
        match figure {
            Figure::Rows => self.join(groups, None, i64::wrapping_add),
            Figure::Count(name) => {
                self.join(groups, Some(&batch.column(name)?.is_not_null().into_column()), i64::wrapping_add)
            }
            Figure::Sum(name) => self.join(groups, Some(&batch.column(name)?), i64::wrapping_add),
            Figure::Least(name) => self.join(groups, Some(&batch.column(name)?), i64::min),
            Figure::Greatest(name) => self.join(groups, Some(&batch.column(name)?), i64::max),
        }
    }

    fn into_column(self, name: &str) -> pl::Column {
        let values = PrimitiveArray::from_vec(self.values).with_validity(Some(self.has_value.into()));
        Int64Chunked::with_chunk(name.into(), values).into_column()
    }
}

impl Plan {
    /// The plan that takes this one's results, and gives fewer of the same.
    pub(super) fn merging(&self) -> Self {
        let merging = |(name, figure): &(String, Figure)| match figure {
            Figure::Rows | Figure::Count(_) | Figure::Sum(_) => (name.clone(), Figure::Sum(name.clone())),
            Figure::Least(_) => (name.clone(), Figure::Least(name.clone())),
            Figure::Greatest(_) => (name.clone(), Figure::Greatest(name.clone())),
        };
        Self { keys: self.keys.clone(), figures: self.figures.iter().map(merging).collect() }
    }
}

impl Groups {
    pub(super) fn new(plan: Plan) -> Self {
        let coders = plan.keys.iter().map(|_| Default::default()).collect();
        let totals = plan.figures.iter().map(|_| Totals::default()).collect();
        Self { plan, coders, keys: Vec::new(), totals, count: 0 }
    }

    /// The number of each row's group, and how many groups there then are.
    fn numbers(&mut self, batch: &Batch) -> Result<(Vec<u32>, usize)> {
        let mut groups: Option<(Vec<u32>, usize)> = None;
        for (key, [own, pairs]) in self.plan.keys.iter().zip(&mut self.coders) {
            let codes = own.codes(batch, key)?;
            groups = Some(match groups {
                None => (codes, own.count()),
                Some((before, _)) => (pairs.pair_codes(&before, &codes), pairs.count()),
            });
        }
        Ok(groups.unwrap_or_default())
    }

    pub(super) fn add(&mut self, batch: &Batch) -> Result<()> {
        let (groups, count) = self.numbers(batch)?;
        let known = std::mem::replace(&mut self.count, count);
        if count > known || self.keys.is_empty() {
            // A row of each new group. Which rows are new is chance, so the others go to a spare place.
            let mut examples = vec![0; count - known + 1];
            for (&group, row) in groups.iter().zip(0..) {
                examples[(group as usize + 1).saturating_sub(known)] = row;
            }
            let keys = self.plan.keys.iter().map(|key| picked(batch, key, &examples[1..]));
            self.keys.push(DataFrame::new(count - known, keys.collect::<Result<_>>()?)?);
        }
        for ((_, figure), totals) in self.plan.figures.iter().zip(&mut self.totals) {
            totals.add(figure, batch, &groups, self.count)?;
        }
        Ok(())
    }

    /// A row for each group so far, and a fresh start. It must have had a batch, if only an empty one.
    pub(super) fn take(&mut self) -> Result<DataFrame> {
        let Self { plan, keys, totals, .. } = std::mem::replace(self, Self::new(self.plan.clone()));
        let mut rows = stack(keys)?;
        rows.rechunk_mut();
        for ((name, _), totals) in plan.figures.into_iter().zip(totals) {
            rows.with_column(totals.into_column(&name))?;
        }
        Ok(rows)
    }
}

impl Pool {
    pub(super) fn new(plan: Plan) -> Self {
        Self { plan, idle: Mutex::default() }
    }

    /// Takes in rows, and now and then gives results, in which a group can come again.
    pub(super) fn add(&self, batch: &Batch) -> Result<Option<DataFrame>> {
        let idle = lock(&self.idle).pop();
        let mut groups = idle.unwrap_or_else(|| Groups::new(self.plan.clone()));
        groups.add(batch)?;
        if groups.count >= GROUPS_IN_A_THREAD {
            return groups.take().map(Some);
        }
        lock(&self.idle).push(groups);
        Ok(None)
    }

    pub(super) fn keys(&self) -> &[String] {
        &self.plan.keys
    }

    /// What it still holds, if anything, with each group once.
    pub(super) fn merged(&self) -> Result<Option<DataFrame>> {
        let Some(first) = lock(&self.idle).pop() else { return Ok(None) };
        let mut all = Groups { plan: self.plan.merging(), ..first };
        self.drain()?.into_iter().try_for_each(|part| all.add(&part.into()))?;
        all.take().map(Some)
    }

    /// The results that it still holds.
    pub(super) fn drain(&self) -> Result<Vec<DataFrame>> {
        lock(&self.idle).drain(..).map(|mut groups| groups.take()).collect()
    }
}

#[cfg(test)]
mod tests {
    use polars::prelude::{DataType, IntoLazy, NULL, col, df, len, lit, when};

    use super::*;

    #[test]
    fn groups_are_those_that_polars_finds() {
        let mut rng = fastrand::Rng::with_seed(7);
        let mut some = |values: &[i64]| -> Vec<Option<i64>> {
            (0..3000).map(|_| values.get(rng.usize(..=values.len())).copied()).collect()
        };
        let texts: Vec<_> =
            some(&[0, 1, 12, 16, 17, 40]).iter().map(|n| n.map(|n| "a".repeat(n as usize))).collect();
        let fractions: Vec<_> = some(&[1, 2, 3]).iter().map(|n| n.map(|n| n as f64 / 4.0)).collect();
        let truths: Vec<_> = some(&[0, 1]).iter().map(|n| n.map(|n| n == 1)).collect();
        let (numbers, values) = (some(&[0, -1, 65_535, 65_536, i64::MIN]), some(&[-7, 0, 1 << 40]));
        let rows = df!("a" => texts, "b" => fractions, "c" => truths, "d" => numbers, "v" => values).unwrap();
        let (v, count) = (|| "v".to_owned(), || col("v").count().cast(DataType::Int64));
        let (figures, meanings): (Vec<_>, Vec<_>) = [
            (Figure::Rows, len().cast(DataType::Int64)),
            (Figure::Count(v()), count()),
            (Figure::Sum(v()), when(count().gt(lit(0))).then(col("v").sum()).otherwise(lit(NULL))),
            (Figure::Least(v()), col("v").min()),
            (Figure::Greatest(v()), col("v").max()),
        ]
        .into_iter()
        .enumerate()
        .map(|(name, (figure, meaning))| ((name.to_string(), figure), meaning.alias(name.to_string())))
        .unzip();
        for keys in ["a", "b", "c", "d", "ad", "dcba"] {
            let keys: Vec<_> = keys.chars().map(String::from).collect();
            let plan = Plan { keys: keys.clone(), figures: figures.clone() };
            let (mut part, mut all) = (Groups::new(plan.clone()), Groups::new(plan.merging()));
            for start in (0..3000).step_by(1000) {
                [0, 400, 400, 1000].array_windows().for_each(|[from, to]| {
                    part.add(&rows.slice(start + from, (to - from) as usize).into()).unwrap()
                });
                all.add(&part.take().unwrap().into()).unwrap();
            }
            let expected =
                rows.clone().lazy().group_by_stable(keys.iter().map(col).collect::<Vec<_>>()).agg(&meanings);
            let expected = expected.collect().unwrap();
            assert!(all.take().unwrap().equals_missing(&expected), "{keys:?}");

            let of_thread = |(start, length)| {
                let mut groups = Groups::new(plan.clone());
                groups.add(&rows.slice(start, length).into()).unwrap();
                groups
            };
            let idle = Mutex::new([(20, 980), (1000, 2000), (0, 20)].map(of_thread).into());
            let merged = Pool { plan: plan.clone(), idle }.merged().unwrap().unwrap();
            assert!(merged.equals_missing(&expected), "{keys:?}");
        }
    }
}
