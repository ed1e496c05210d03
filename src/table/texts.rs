//! A column of text while it fills. Callers, agents and keys repeat, so each distinct value is
//! decoded and stored once in a batch.

use std::borrow::Cow;
use std::hash::BuildHasher;
use std::ops::Range;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use polars::prelude::{ChunkTake, IdxCa, IdxSize, PlSmallStr, PolarsResult, StringChunked};
use polars_arrow::array::MutableBinaryViewArray;

#[derive(Default)]
pub(super) struct Texts {
    values: MutableBinaryViewArray<str>,
    /// For each row, its place in `values`.
    rows: Vec<IdxSize>,
    /// Each source so far, as a part of `sources`, with the place of its value.
    known: HashTable<(Range<u32>, IdxSize)>,
    sources: Vec<u8>,
    hasher: RandomState,
    /// The place of the value of a dash, which most fields mostly are.
    dash: Option<IdxSize>,
}

impl Texts {
    /// Rows with the same `source` must have the same value.
    #[inline(always)]
    pub(super) fn push<'a>(&mut self, source: Option<&[u8]>, value: impl FnOnce() -> Option<Cow<'a, str>>) {
        let known = match source {
            None => None,
            Some([b'-']) => self.dash,
            Some(source) => {
                let is_same = |(part, _): &(Range<u32>, _)| {
                    self.sources[part.start as usize..part.end as usize] == *source
                };
                self.known.find(self.hash(source), is_same).map(|(_, place)| *place)
            }
        };
        let place = known.unwrap_or_else(|| self.add(source, value().as_deref()));
        self.rows.push(place);
    }

    #[inline(always)]
    fn hash(&self, source: &[u8]) -> u64 {
        self.hasher.hash_one(source)
    }

    fn add(&mut self, source: Option<&[u8]>, value: Option<&str>) -> IdxSize {
        let place = self.values.len() as IdxSize;
        self.values.push(value);
        match source {
            None => {}
            Some([b'-']) => self.dash = Some(place),
            Some(source) => {
                let (hash, start) = (self.hash(source), self.sources.len() as u32);
                self.sources.extend_from_slice(source);
                let rehash = |(part, _): &(Range<u32>, _)| {
                    self.hasher.hash_one(&self.sources[part.start as usize..part.end as usize])
                };
                self.known.insert_unique(hash, (start..self.sources.len() as u32, place), rehash);
            }
        }
        place
    }

    pub(super) fn take(&mut self, name: PlSmallStr) -> PolarsResult<StringChunked> {
        let room = MutableBinaryViewArray::with_capacity(self.values.len());
        let values = StringChunked::with_chunk(name, std::mem::replace(&mut self.values, room).freeze());
        let room = Vec::with_capacity(self.rows.len());
        let rows = std::mem::replace(&mut self.rows, room);
        self.known.clear();
        self.sources.clear();
        self.dash = None;
        if rows.len() == values.len() { Ok(values) } else { values.take(&IdxCa::from_vec("".into(), rows)) }
    }
}
