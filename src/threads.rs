//! What threads share: locks, and the runtime that network calls run on.

use std::sync::{Barrier, LazyLock, Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;
use tokio::runtime::{Builder, Runtime};

/// A panic in another thread ends the run anyway, and must not be hidden behind a second one.
#[inline(always)]
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn unlock<T>(mutex: Mutex<T>) -> T {
    mutex.into_inner().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, Into::into)
}

/// Started on first use, so that a run over files pays nothing for it.
pub(crate) fn runtime() -> &'static Runtime {
    static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
        let runtime = Builder::new_multi_thread().worker_threads(cores().min(8)).enable_all().build();
        runtime.expect("the system lets a process start threads")
    });
    &RUNTIME
}

pub(crate) fn block_on<T>(future: impl Future<Output = T>) -> T {
    runtime().block_on(future)
}

/// Runs `work` once on each of so many threads, and gives the first error.
pub(crate) fn on_each(threads: usize, work: impl Fn() -> anyhow::Result<()> + Sync) -> anyhow::Result<()> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
    // A thread that lent a hand before its own start could start beneath a task that others wait for.
    let started = Barrier::new(pool.current_num_threads());
    let start = |_: rayon::BroadcastContext| {
        started.wait();
        work()
    };
    pool.broadcast(start).into_iter().collect()
}

/// Maps the items in order. Threads of the caller's [`on_each`] that have run out of work take a share.
pub(crate) fn with_idle_peers<T: Sync, U: Send>(
    items: &[T],
    work: impl Fn(&T) -> anyhow::Result<U> + Sync + Send,
) -> anyhow::Result<Vec<U>> {
    match rayon::current_thread_index() {
        Some(_) => items.par_iter().with_max_len(1).map(work).collect(),
        None => items.iter().map(work).collect(),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
    use std::thread;

    use super::*;

    #[test]
    fn an_idle_thread_takes_a_share_and_the_order_is_kept() {
        let (is_taken, both_at_work) = (AtomicBool::new(false), Barrier::new(2));
        let work = |&item: &u8| {
            both_at_work.wait();
            Ok((item, thread::current().id()))
        };
        on_each(2, || {
            if !is_taken.swap(true, Relaxed) {
                let done = with_idle_peers(&[7, 3], work)?;
                assert_eq!((done[0].0, done[1].0), (7, 3));
                assert_ne!(done[0].1, done[1].1);
            }
            Ok(())
        })
        .unwrap();
    }

    #[test]
    fn outside_a_pool_no_other_thread_is_used() {
        let threads = with_idle_peers(&[(); 64], |()| Ok(thread::current().id())).unwrap();
        assert_eq!(HashSet::from_iter(threads), HashSet::from([thread::current().id()]));
    }
}
