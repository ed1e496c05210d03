//! The hashes of the lines seen so far.

use std::collections::HashSet;
use std::hash::{BuildHasherDefault, Hasher};
use std::sync::Mutex;

use crate::threads::lock;

/// Copies of a line share its time, and logs come roughly in time order. So a set for each minute
/// or so stays in cache, threads seldom meet, and a false match of two 64-bit hashes is negligible.
const SECONDS_SHIFT: u32 = 6;
const SETS: usize = 1 << 14;

#[derive(Default)]
pub(super) struct Unchanged(u64);

pub(super) type AlreadyHashed = BuildHasherDefault<Unchanged>;

impl Hasher for Unchanged {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, _: &[u8]) {
        unreachable!("only a u64 is ever hashed")
    }

    fn write_u64(&mut self, hash: u64) {
        self.0 = hash;
    }
}

#[derive(Default)]
#[repr(align(64))]
struct Set(Mutex<HashSet<u64, AlreadyHashed>>);

pub(super) struct Seen(Box<[Set]>);

impl Seen {
    pub(super) fn new() -> Self {
        Self((0..SETS).map(|_| Set::default()).collect())
    }

    #[inline(always)]
    pub(super) fn is_new(&self, time: i64, hash: u64) -> bool {
        let index = (time >> SECONDS_SHIFT) as usize % SETS;
        let mut set = lock(&self.0[index].0);
        // Growing by many small steps would cost more than the look-ups.
        if set.len() == set.capacity() && set.len() < 100 {
            let more = if set.is_empty() { 14 } else { 200 };
            set.reserve(more);
        }
        set.insert(hash)
    }
}
