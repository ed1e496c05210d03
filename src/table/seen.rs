//! The hashes of the lines seen so far.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed};

use crate::threads::lock;
use crate::vector;

/// Copies of a line share its time, and logs come roughly in time order. So a set for each minute
/// or so stays near the processor, threads seldom meet, and a false match of two 64-bit hashes is negligible.
const SECONDS_SHIFT: u32 = 6;
const SETS: usize = 1 << 14;
/// Records come up to an hour out of order. The set before that is complete, and tells how large a new one will get.
const SETS_TO_LAST_COMPLETE: usize = 64;
const SLOTS: usize = 7;
/// Hashes to a bucket, on average: when a set has just been sized, and when it grows.
const ROOMY: usize = 4;
const CROWDED: usize = 5;

/// One line of the processor's cache. 0 is an empty slot.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Bucket {
    hashes: [u64; SLOTS],
    count: usize,
}

/// Not a library's set, since none can say where a hash will go, or take a size that is no power of two.
#[derive(Default)]
#[repr(align(64))]
struct Set {
    buckets: Mutex<Box<[Bucket]>>,
    /// These change only under the lock. Without it they are hints.
    count: AtomicU32,
    bucket_count: AtomicU32,
    address: AtomicUsize,
}

pub(super) struct Seen(Box<[Set]>);

#[inline(always)]
fn home(hash: u64, buckets: usize) -> usize {
    ((u128::from(hash) * buckets as u128) >> 64) as usize
}

/// Whether it was new. There must be a free slot.
#[inline(always)]
fn insert(buckets: &mut [Bucket], hash: u64) -> bool {
    let mut index = home(hash, buckets.len());
    loop {
        let bucket = &mut buckets[index];
        if bucket.hashes.contains(&hash) {
            return false;
        }
        if let Some(slot) = bucket.hashes.get_mut(bucket.count) {
            *slot = hash;
            bucket.count += 1;
            return true;
        }
        index = if index + 1 == buckets.len() { 0 } else { index + 1 };
    }
}

fn set_number(time: i64) -> usize {
    (time >> SECONDS_SHIFT) as usize % SETS
}

impl Seen {
    pub(super) fn new() -> Self {
        Self((0..SETS).map(|_| Set::default()).collect())
    }

    /// Starts to fetch the memory that [`Self::is_new`] will need. An hour of a busy bucket fits no cache.
    #[inline(always)]
    pub(super) fn expect(&self, time: i64, hash: u64) {
        let set = &self.0[set_number(time)];
        let offset = home(hash, set.bucket_count.load(Relaxed) as usize) * size_of::<Bucket>();
        vector::prefetch(set.address.load(Relaxed).wrapping_add(offset));
    }

    #[inline(always)]
    pub(super) fn is_new(&self, time: i64, hash: u64) -> bool {
        let number = set_number(time);
        let set = &self.0[number];
        let mut buckets = lock(&set.buckets);
        let count = set.count.load(Relaxed);
        if count as usize >= buckets.len() * CROWDED {
            self.grow(number, &mut buckets);
        }
        let is_new = insert(&mut buckets, hash.max(1));
        set.count.store(count + u32::from(is_new), Relaxed);
        is_new
    }

    #[cold]
    fn grow(&self, number: usize, buckets: &mut Box<[Bucket]>) {
        let count = |number: usize| self.0[number % SETS].count.load(Relaxed) as usize;
        let expected = match count(number) {
            0 => count(number + SETS - SETS_TO_LAST_COMPLETE),
            // Small sets take long steps, since many short ones would cost more than the look-ups.
            few @ ..256 => few * 4,
            many => many + many / 3,
        };
        let mut larger = vec![Bucket::default(); expected / ROOMY + 1].into_boxed_slice();
        for bucket in &*buckets {
            bucket.hashes[..bucket.count].iter().for_each(|&hash| _ = insert(&mut larger, hash));
        }
        self.0[number].bucket_count.store(larger.len() as u32, Relaxed);
        self.0[number].address.store(larger.as_ptr().addr(), Relaxed);
        *buckets = larger;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_answers_as_a_plain_set_does_while_it_grows() {
        let (mut rng, seen, mut plain) =
            (fastrand::Rng::with_seed(7), Seen::new(), std::collections::HashSet::new());
        for step in 0..200_000 {
            let line = rng.u64(..step + 1);
            // Some hashes crowd at the end of their set, and go round to its start.
            let hash = if line % 50 == 0 { !line } else { fastrand::Rng::with_seed(line).u64(..) };
            let time = (line / 20_000) as i64 * 4096 - 9000;
            seen.expect(time, hash);
            assert_eq!(seen.is_new(time, hash), plain.insert(line), "{step}");
        }
    }
}
