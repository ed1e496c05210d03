//! Numbers for the kinds of traffic, so that a batch carries one small integer for each record.

use std::hash::BuildHasher;
use std::sync::Mutex;

use foldhash::HashMap;
use foldhash::quality::RandomState;

use super::seen::AlreadyHashed;
use crate::billing::Traffic;
use crate::record::text::lossless;
use crate::threads::{lock, unlock};

/// The numbering that all threads share.
#[derive(Default)]
pub(super) struct Kinds(Mutex<HashMap<Traffic, u32>>);

/// One thread's memory of the kinds that it has met. A hash stands for each: with a random seed and
/// 64 bits, two of 100,000 kinds agree once in four billion runs.
#[derive(Default)]
pub(super) struct KnownKinds {
    hasher: RandomState,
    known: std::collections::HashMap<u64, u32, AlreadyHashed>,
}

impl Kinds {
    pub(super) fn in_order(self) -> Vec<Traffic> {
        let mut numbered: Vec<_> = unlock(self.0).into_iter().collect();
        numbered.sort_unstable_by_key(|(_, number)| *number);
        numbered.into_iter().map(|(traffic, _)| traffic).collect()
    }

    #[cold]
    fn number(&self, traffic: &Traffic<&[u8]>) -> u32 {
        let owned = traffic.map(|text| lossless(text).into());
        let mut all = lock(&self.0);
        let next = all.len() as u32;
        *all.entry(owned).or_insert(next)
    }
}

impl KnownKinds {
    #[inline(always)]
    pub(super) fn number(&mut self, traffic: &Traffic<&[u8]>, is_for_billing: bool, shared: &Kinds) -> u32 {
        let hash = match is_for_billing {
            true => self.hasher.hash_one(traffic),
            false => self.hasher.hash_one((
                traffic.bucket,
                traffic.operation,
                traffic.error_code,
                traffic.status.unwrap_or(u16::MAX),
            )),
        };
        *self.known.entry(hash).or_insert_with(|| shared.number(traffic))
    }
}
