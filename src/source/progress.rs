//! Counters that a progress bar can watch.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

#[derive(Debug, Default)]
pub(crate) struct Progress {
    objects: AtomicU64,
    expected: AtomicU64,
    read: AtomicU64,
}

impl Progress {
    pub(crate) fn expect(&self, objects: u64, bytes: u64) {
        self.objects.fetch_add(objects, Relaxed);
        self.expected.fetch_add(bytes, Relaxed);
    }

    pub(crate) fn advance(&self, bytes: u64) {
        self.read.fetch_add(bytes, Relaxed);
    }

    /// Objects found so far, bytes read, and bytes found so far. Bytes are as stored.
    pub(crate) fn snapshot(&self) -> (u64, u64, u64) {
        (self.objects.load(Relaxed), self.read.load(Relaxed), self.expected.load(Relaxed))
    }
}
