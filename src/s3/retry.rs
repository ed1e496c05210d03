//! The one retry policy: exponential waits with full jitter, bounded in attempts and in time.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::Error;
use crate::threads::lock;

const FIRST_WAIT: Duration = Duration::from_millis(100);
const LONGEST_WAIT: Duration = Duration::from_secs(15);
const PATIENCE: Duration = Duration::from_secs(180);
/// A server that never answered is more likely mistyped than busy.
const ATTEMPTS_BEFORE_FIRST_CONTACT: u32 = 3;
/// When this many requests in a row have run out of attempts, the service is down. Each later one
/// gets one attempt, so that a million objects do not take a million full rounds.
const GIVE_UPS_THAT_MEAN_DOWN: u32 = 32;

pub(super) struct RetryPolicy {
    max_attempts: u32,
    has_had_contact: AtomicBool,
    give_ups_in_a_row: Mutex<u32>,
}

/// The tries of one request.
#[derive(Default)]
pub(super) struct Attempts {
    failed: u32,
    first_failure: Option<Instant>,
}

impl RetryPolicy {
    pub(super) fn new(max_attempts: u32) -> Self {
        Self { max_attempts, has_had_contact: AtomicBool::new(false), give_ups_in_a_row: Mutex::new(0) }
    }

    pub(super) fn succeeded(&self) {
        self.has_had_contact.store(true, Relaxed);
        *lock(&self.give_ups_in_a_row) = 0;
    }

    /// Waits if another try is due, and hands the error back if not.
    pub(super) async fn pause(&self, attempts: &mut Attempts, error: Error) -> Result<(), Error> {
        if !error.is_passing() {
            return Err(error);
        }
        attempts.failed += 1;
        let allowed = match error {
            _ if *lock(&self.give_ups_in_a_row) >= GIVE_UPS_THAT_MEAN_DOWN => 1,
            Error::Unreachable(_) if !self.has_had_contact.load(Relaxed) => ATTEMPTS_BEFORE_FIRST_CONTACT,
            _ => u32::MAX,
        };
        let waited = attempts.first_failure.get_or_insert_with(Instant::now).elapsed();
        if attempts.failed >= allowed.min(self.max_attempts) || waited > PATIENCE {
            *lock(&self.give_ups_in_a_row) += 1;
            return Err(match attempts.failed {
                1 => Error::Hopeless(error.to_string()),
                attempts => Error::Exhausted { last: Box::new(error), attempts },
            });
        }
        let ceiling = (FIRST_WAIT * (1 << (attempts.failed - 1).min(10))).min(LONGEST_WAIT);
        tokio::time::sleep(ceiling.mul_f64(fastrand::f64())).await;
        Ok(())
    }
}
