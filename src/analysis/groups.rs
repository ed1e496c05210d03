//! Counts, sums and extremes of whole numbers, by group, a batch at a time.
//!
//! Polars can do the same, but it starts anew for each batch and is several times slower on text.

use std::sync::Mutex;

use anyhow::Result;
use foldhash::HashMap;
use polars::chunked_array::ops::row_encode::encode_rows_unordered;
use polars::prelude::{
    self as pl, DataFrame, DataType, IdxCa, IdxSize, Int64Chunked, IntoColumn, StringChunked,
};
use polars_arrow::array::{Array, BinaryViewArray, PrimitiveArray};

use crate::table::Distinct;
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

/// Gives codes from 0 up to the values of one key, in the order in which they first come.
#[derive(Default)]
struct Coder {
    count: u32,
    null: Option<u32>,
    /// By the number itself. Kinds of traffic and statuses need no hashing.
    small: Vec<Option<u32>>,
    large: HashMap<i64, u32>,
    texts: Distinct,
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

fn whole_numbers(column: &pl::Column) -> Result<PrimitiveArray<i64>> {
    Ok(column.to_physical_repr().cast(&DataType::Int64)?.i64()?.rechunk().downcast_as_array().clone())
}

/// Lets go of the batch's text, of which a few rows would otherwise keep all.
fn detached(column: pl::Column) -> pl::Column {
    let Ok(texts) = column.str() else { return column };
    let own = texts.downcast_iter().map(|chunk| chunk.clone().gc());
    StringChunked::from_chunk_iter(column.name().clone(), own).into_column()
}

impl Coder {
    const SMALL: i64 = 1 << 16;
    const TEXTS_AT_ONCE: usize = 512;

    #[inline(always)]
    fn number(&mut self, value: Option<i64>) -> u32 {
        let count = &mut self.count;
        let next = || std::mem::replace(count, *count + 1);
        match value {
            None => *self.null.get_or_insert_with(next),
            Some(small @ 0..Self::SMALL) => {
                if small as usize >= self.small.len() {
                    self.small.resize(small as usize + 1, None);
                }
                *self.small[small as usize].get_or_insert_with(next)
            }
            Some(large) => *self.large.entry(large).or_insert_with(next),
        }
    }

    fn add_texts(&mut self, texts: &BinaryViewArray, codes: &mut Vec<u32>) {
        let Self { count, null, .. } = self;
        for start in (0..texts.len()).step_by(Self::TEXTS_AT_ONCE) {
            let some = start..texts.len().min(start + Self::TEXTS_AT_ONCE);
            let some: Vec<_> = some.map(|row| texts.get(row)).collect();
            let new = |text: &Option<&[u8]>| {
                let mut next = || std::mem::replace(count, *count + 1);
                if text.is_some() { next() } else { *null.get_or_insert_with(next) }
            };
            self.texts.add_codes(&some, codes, |text| *text, new);
        }
    }

    fn codes(&mut self, column: &pl::Column) -> Result<Vec<u32>> {
        let mut codes = Vec::with_capacity(column.len());
        match column.dtype().to_physical() {
            DataType::String => {
                column.str()?.as_binary().downcast_iter().for_each(|chunk| self.add_texts(chunk, &mut codes))
            }
            DataType::Boolean | DataType::Int32 | DataType::Int64 => match whole_numbers(column)? {
                all if all.null_count() == 0 => {
                    codes.extend(all.values_iter().map(|&number| self.number(Some(number))))
                }
                some => codes.extend(some.iter().map(|number| self.number(number.copied()))),
            },
            _ => {
                let encoded = encode_rows_unordered(std::slice::from_ref(column))?;
                self.add_texts(&BinaryViewArray::from_slice(encoded.iter().collect::<Vec<_>>()), &mut codes);
            }
        }
        Ok(codes)
    }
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

    fn add(&mut self, figure: &Figure, rows: &DataFrame, groups: &[u32], count: usize) -> Result<()> {
        let start = match figure {
            Figure::Least(_) => i64::MAX,
            Figure::Greatest(_) => i64::MIN,
            _ => 0,
        };
        self.values.resize(count, start);
        self.has_value.resize(count, false);
        // Sums wrap, as those of polars do.
        match figure {
            Figure::Rows => self.join(groups, None, i64::wrapping_add),
            Figure::Count(name) => {
                self.join(groups, Some(&rows.column(name)?.is_not_null().into_column()), i64::wrapping_add)
            }
            Figure::Sum(name) => self.join(groups, Some(rows.column(name)?), i64::wrapping_add),
            Figure::Least(name) => self.join(groups, Some(rows.column(name)?), i64::min),
            Figure::Greatest(name) => self.join(groups, Some(rows.column(name)?), i64::max),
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

    /// The number of each row's group.
    fn numbers(&mut self, rows: &DataFrame) -> Result<Vec<u32>> {
        let mut groups: Option<Vec<u32>> = None;
        for (key, [own, pairs]) in self.plan.keys.iter().zip(&mut self.coders) {
            let mut codes = own.codes(rows.column(key)?)?;
            for (code, before) in codes.iter_mut().zip(groups.into_iter().flatten()) {
                *code = pairs.number(Some(i64::from(before) << 32 | i64::from(*code)));
            }
            groups = Some(codes);
        }
        Ok(groups.unwrap_or_default())
    }

    pub(super) fn add(&mut self, rows: &DataFrame) -> Result<()> {
        let (groups, mut firsts) = (self.numbers(rows)?, Vec::new());
        // Groups are numbered as they first come.
        while let from = firsts.last().map_or(0, |&row| row as usize + 1)
            && let Some(after) = groups[from..].iter().position(|&group| group as usize == self.count)
        {
            firsts.push((from + after) as IdxSize);
            self.count += 1;
        }
        if !firsts.is_empty() || self.keys.is_empty() {
            let firsts = IdxCa::from_vec("".into(), firsts);
            let keys = self.plan.keys.iter().map(|key| Ok(detached(rows.column(key)?.take(&firsts)?)));
            self.keys.push(DataFrame::new(firsts.len(), keys.collect::<Result<_>>()?)?);
        }
        for ((_, figure), totals) in self.plan.figures.iter().zip(&mut self.totals) {
            totals.add(figure, rows, &groups, self.count)?;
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
    pub(super) fn add(&self, rows: &DataFrame) -> Result<Option<DataFrame>> {
        let idle = lock(&self.idle).pop();
        let mut groups = idle.unwrap_or_else(|| Groups::new(self.plan.clone()));
        groups.add(rows)?;
        if groups.count >= GROUPS_IN_A_THREAD {
            return groups.take().map(Some);
        }
        lock(&self.idle).push(groups);
        Ok(None)
    }

    /// The results that it still holds.
    pub(super) fn drain(&self) -> Result<Vec<DataFrame>> {
        lock(&self.idle).drain(..).map(|mut groups| groups.take()).collect()
    }
}

#[cfg(test)]
mod tests {
    use polars::prelude::{IntoLazy, NULL, col, df, len, lit, when};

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
                    part.add(&rows.slice(start + from, (to - from) as usize)).unwrap()
                });
                all.add(&part.take().unwrap()).unwrap();
            }
            let expected =
                rows.clone().lazy().group_by_stable(keys.iter().map(col).collect::<Vec<_>>()).agg(&meanings);
            assert!(all.take().unwrap().equals_missing(&expected.collect().unwrap()), "{keys:?}");
        }
    }
}
