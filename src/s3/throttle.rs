//! How many requests are in flight: half as many when S3 says to slow down, then slowly more.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::threads::lock;

/// Requests that were already under way report the same overload, and must not halve it again.
const SETTLING: Duration = Duration::from_millis(250);

pub(super) struct Throttle {
    slots: Arc<Semaphore>,
    ceiling: usize,
    state: Mutex<State>,
}

struct State {
    limit: usize,
    /// Slots still to be withdrawn.
    excess: usize,
    successes: usize,
    last_cut: Option<Instant>,
}

impl Throttle {
    pub(super) fn new(ceiling: usize) -> Self {
        let state = Mutex::new(State { limit: ceiling, excess: 0, successes: 0, last_cut: None });
        Self { slots: Arc::new(Semaphore::new(ceiling)), ceiling, state }
    }

    pub(super) async fn slot(&self) -> OwnedSemaphorePermit {
        loop {
            let slot = self.slots.clone().acquire_owned().await.expect("the semaphore is never closed");
            let mut state = lock(&self.state);
            if state.excess == 0 {
                return slot;
            }
            state.excess -= 1;
            slot.forget();
        }
    }

    pub(super) fn slow_down(&self) {
        let mut state = lock(&self.state);
        if state.last_cut.is_none_or(|cut| cut.elapsed() > SETTLING) {
            let cut = state.limit / 2;
            *state = State {
                limit: state.limit - cut,
                excess: state.excess + cut,
                successes: 0,
                last_cut: Some(Instant::now()),
            };
        }
    }

    pub(super) fn succeeded(&self) {
        let mut state = lock(&self.state);
        state.successes += 1;
        if state.limit < self.ceiling && state.successes >= state.limit {
            (state.limit, state.successes) = (state.limit + 1, 0);
            self.slots.add_permits(1);
        }
    }
}
