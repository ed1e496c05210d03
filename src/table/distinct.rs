//! A code for each distinct string of bytes.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use crate::vector::prefetch;

/// A string this short stands in its slot, so that comparing it reads no other memory.
const SHORT: usize = 16;
/// So many strings are looked up together, so that their waits for memory overlap.
const AT_ONCE: usize = 32;
/// A table of so few slots is in the cache anyway.
const NEAR_SLOTS: usize = 1 << 11;

#[derive(Clone, Copy, Default)]
struct Slot {
    /// A short string's bytes, or a long one's hash and its start in [`Distinct::long`].
    words: [u64; 2],
    /// The string's length plus one, and 0 in an empty slot.
    size: u32,
    code: u32,
}

/// Not a library's map, since none can say where a string will go.
#[derive(Default)]
pub(crate) struct Distinct {
    /// A power of two, and at most half full.
    slots: Vec<Slot>,
    count: usize,
    long: Vec<u8>,
    hasher: RandomState,
}

/// With its length, these tell a short string from every other.
#[inline(always)]
fn short_words(bytes: &[u8]) -> [u64; 2] {
    if let Some((first, last)) = bytes.first_chunk().zip(bytes.last_chunk()) {
        [u64::from_le_bytes(*first), u64::from_le_bytes(*last)]
    } else if let Some((first, last)) = bytes.first_chunk().zip(bytes.last_chunk()) {
        [u32::from_le_bytes(*first).into(), u32::from_le_bytes(*last).into()]
    } else if let Some(&last) = bytes.last() {
        [u16::from_le_bytes([bytes[0], bytes[bytes.len() / 2]]).into(), last.into()]
    } else {
        [0, 0]
    }
}

impl Slot {
    #[inline(always)]
    fn is_long(&self) -> bool {
        self.size as usize > SHORT + 1
    }
}

impl Distinct {
    /// Appends a code for each item. `new` gives it, unless an earlier item had the same `bytes`.
    #[inline(always)]
    pub(crate) fn add_codes<T>(
        &mut self,
        items: &[T],
        codes: &mut Vec<u32>,
        bytes: impl Fn(&T) -> Option<&[u8]>,
        mut new: impl FnMut(&T) -> u32,
    ) {
        for items in items.chunks(AT_ONCE) {
            if 2 * (self.count + AT_ONCE) > self.slots.len() {
                self.grow();
            }
            if self.slots.len() <= NEAR_SLOTS {
                codes.extend(items.iter().map(|item| match bytes(item) {
                    Some(bytes) => self.code(bytes, self.describe(bytes), || new(item)),
                    None => new(item),
                }));
                continue;
            }
            let mut sought = [(Slot::default(), 0); AT_ONCE];
            for (item, sought) in items.iter().zip(&mut sought) {
                *sought = self.describe(bytes(item).unwrap_or_default());
                prefetch(std::ptr::from_ref(&self.slots[sought.1]).addr());
                prefetch(std::ptr::from_ref(&self.slots[sought.1].code).addr());
            }
            for (_, home) in sought.iter().take(if self.long.is_empty() { 0 } else { items.len() }) {
                let Slot { words: [_, start], size, .. } = self.slots[*home];
                let start = self.long.as_ptr().addr() + (start as usize).min(self.long.len());
                prefetch(start);
                prefetch(start + size as usize);
            }
            codes.extend(items.iter().zip(sought).map(|(item, sought)| match bytes(item) {
                Some(bytes) => self.code(bytes, sought, || new(item)),
                None => new(item),
            }));
        }
    }

    /// A string's slot, as far as the string alone tells it, and the place where its search starts.
    #[inline(always)]
    fn describe(&self, bytes: &[u8]) -> (Slot, usize) {
        let words = if bytes.len() > SHORT { [self.hasher.hash_one(bytes), 0] } else { short_words(bytes) };
        let slot = Slot { words, size: bytes.len() as u32 + 1, code: 0 };
        (slot, self.home(&slot))
    }

    #[inline(always)]
    fn home(&self, slot: &Slot) -> usize {
        let [first, second] = slot.words;
        let hash = if slot.is_long() { first } else { self.hasher.hash_one((first, second)) };
        hash as usize & (self.slots.len() - 1)
    }

    #[inline(always)]
    fn code(
        &mut self,
        bytes: &[u8],
        (mut sought, mut index): (Slot, usize),
        new: impl FnOnce() -> u32,
    ) -> u32 {
        while self.slots[index].size != 0 {
            let Slot { words: [first, second], size, code } = self.slots[index];
            let is_rest_same = || match sought.is_long() {
                true => self.long[second as usize..][..bytes.len()] == *bytes,
                false => second == sought.words[1],
            };
            if (first, size) == (sought.words[0], sought.size) && is_rest_same() {
                return code;
            }
            index = (index + 1) & (self.slots.len() - 1);
        }
        if sought.is_long() {
            sought.words[1] = self.long.len() as u64;
            self.long.extend_from_slice(bytes);
        }
        self.slots[index] = Slot { code: new(), ..sought };
        self.count += 1;
        self.slots[index].code
    }

    #[cold]
    fn grow(&mut self) {
        let larger = vec![Slot::default(); (2 * self.slots.len()).max(8 * AT_ONCE)];
        for slot in std::mem::replace(&mut self.slots, larger).into_iter().filter(|slot| slot.size != 0) {
            let mut index = self.home(&slot);
            while self.slots[index].size != 0 {
                index = (index + 1) & (self.slots.len() - 1);
            }
            self.slots[index] = slot;
        }
    }

    pub(super) fn len(&self) -> usize {
        self.count
    }

    pub(super) fn clear(&mut self) {
        self.slots.fill(Slot::default());
        self.count = 0;
        self.long.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strings_share_a_code_only_if_they_are_equal() {
        let (mut rng, mut distinct) = (fastrand::Rng::with_seed(7), Distinct::default());
        let (mut plain, mut step) = (std::collections::HashMap::new(), 0..);
        for _ in 0..1000 {
            // Nearly all zeros, so that most pairs differ in one byte or in their length alone.
            let item = |number| {
                let bytes: Vec<u8> = (0..rng.usize(..40)).map(|_| u8::from(rng.u8(..) < 12)).collect();
                (number, Some(bytes).filter(|_| rng.u8(..) > 9))
            };
            let (items, mut codes): (Vec<_>, _) = (step.by_ref().take(50).map(item).collect(), Vec::new());
            distinct.add_codes(&items, &mut codes, |(_, bytes)| bytes.as_deref(), |(number, _)| *number);
            let expected = items.into_iter().map(|(number, bytes)| match bytes {
                Some(bytes) => *plain.entry(bytes).or_insert(number),
                None => number,
            });
            assert_eq!(codes, expected.collect::<Vec<_>>());
        }
        assert!(distinct.slots.len() > NEAR_SLOTS);
    }
}
