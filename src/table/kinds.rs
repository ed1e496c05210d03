//! Numbers for the kinds of traffic, so that a batch carries one small integer for each record.

use std::hash::{BuildHasher, Hasher};
use std::sync::Mutex;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::billing::Traffic;
use crate::record::text::lossless;
use crate::record::{Field, Record};
use crate::threads::{lock, unlock};

/// A thread then forgets what it has met, which costs time and changes no figure.
const MOST_LIKENESSES: usize = 1 << 20;

/// The numbering that all threads share.
#[derive(Default)]
pub(super) struct Kinds(Mutex<HashMap<Traffic, u32>>);

/// What holds for all records of one likeness.
#[derive(Clone, Copy, Default)]
pub(super) struct Known {
    pub(super) kind: u32,
    pub(super) moves_bytes: bool,
}

/// One thread's memory of the records that it has met, so that only the first of each likeness is
/// looked at closely. A hash stands for each: with a random seed and 64 bits, two of 100,000 agree
/// once in four billion runs.
#[derive(Default)]
pub(super) struct Likenesses {
    hasher: RandomState,
    known: HashTable<(u64, Known)>,
}

impl Kinds {
    pub(super) fn in_order(self) -> Vec<Traffic> {
        let mut numbered: Vec<_> = unlock(self.0).into_iter().collect();
        numbered.sort_unstable_by_key(|(_, number)| *number);
        numbered.into_iter().map(|(traffic, _)| traffic).collect()
    }

    pub(super) fn number(&self, traffic: &Traffic<&[u8]>) -> u32 {
        let owned = traffic.map(|text| lossless(text).into());
        let mut all = lock(&self.0);
        let next = all.len() as u32;
        *all.entry(owned).or_insert(next)
    }
}

impl Likenesses {
    /// Starts a likeness with what every scan tells records apart by.
    #[inline(always)]
    pub(super) fn start(&self, record: &Record, day: i32, is_in_reach: bool, is_in_gap: bool) -> impl Hasher {
        let mut hasher = self.hasher.build_hasher();
        hasher.write(record.raw(Field::Bucket));
        hasher.write_i32(day);
        hasher.write_u8(record.dialect as u8);
        hasher.write_u8(u8::from(is_in_reach) | u8::from(is_in_gap) << 1);
        hasher
    }

    #[inline(always)]
    pub(super) fn get(&self, likeness: u64) -> Option<Known> {
        self.known.find(likeness, |(other, _)| *other == likeness).map(|(_, known)| *known)
    }

    pub(super) fn add(&mut self, likeness: u64, known: Known) {
        if self.known.len() >= MOST_LIKENESSES {
            self.known.clear();
        }
        self.known.insert_unique(likeness, (likeness, known), |(likeness, _)| *likeness);
    }
}
