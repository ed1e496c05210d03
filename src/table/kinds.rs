//! Numbers for the kinds of traffic, so that a batch carries one small integer for each record.

use std::hash::BuildHasher;
use std::sync::Mutex;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::billing::Traffic;
use crate::record::text::lossless;
use crate::threads::{lock, unlock};

/// The numbering that all threads share.
#[derive(Default)]
pub(super) struct Kinds(Mutex<HashMap<Traffic, u32>>);

/// A kind between its hash and its number.
type Known = (u64, Traffic<Box<[u8]>>, u32);

/// One thread's copy of the part that it has met.
#[derive(Default)]
pub(super) struct KnownKinds {
    hasher: RandomState,
    known: HashTable<Known>,
}

impl Kinds {
    pub(super) fn in_order(self) -> Vec<Traffic> {
        let mut numbered: Vec<_> = unlock(self.0).into_iter().collect();
        numbered.sort_unstable_by_key(|(_, number)| *number);
        numbered.into_iter().map(|(traffic, _)| traffic).collect()
    }
}

impl KnownKinds {
    #[inline]
    pub(super) fn number(&mut self, traffic: &Traffic<&[u8]>, shared: &Kinds) -> u32 {
        let hash = self.hasher.hash_one(traffic);
        match self.known.find(hash, |(_, known, _)| known.map(|text| &**text) == *traffic) {
            Some((.., number)) => *number,
            None => self.learn(hash, traffic, shared),
        }
    }

    #[cold]
    fn learn(&mut self, hash: u64, traffic: &Traffic<&[u8]>, shared: &Kinds) -> u32 {
        let mut all = lock(&shared.0);
        let next = all.len() as u32;
        let number = *all.entry(traffic.map(|text| lossless(text).into())).or_insert(next);
        self.known.insert_unique(hash, (hash, traffic.map(|&text| text.into()), number), |(hash, ..)| *hash);
        number
    }
}
