//! A sync that stops at each step of its work in turn, as after a kill or on a full disk.

use std::fs::File;
use std::path::Path;
use std::sync::atomic::{AtomicI64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use anyhow::{Result, bail, ensure};
use bytes::Bytes;
use tempfile::{NamedTempFile, TempDir};

use super::backend::Ranges;
use super::disk::Disk;
use super::sync::scan_for_store;
use super::{Address, Backend, Logs, Snapshot, Source, SyncPlan, Writer, sync};
use crate::billing::{PriceList, Rules};
use crate::calendar::{ALWAYS, DAY};
use crate::table::{Batch, Sink};

/// Does so many changes. After that it does none, or only fails once.
struct Failing {
    disk: Disk,
    steps_left: AtomicI64,
    recovers: bool,
}

impl Failing {
    /// A stop can come just before a change, or just after it.
    fn step<T>(&self, change: impl FnOnce() -> Result<T>) -> Result<T> {
        let goes_on = || match self.steps_left.fetch_sub(1, SeqCst) {
            left if left > 0 || (left < 0 && self.recovers) => Ok(()),
            _ => bail!("stopped"),
        };
        goes_on().and_then(|()| change()).and_then(|value| goes_on().map(|()| value))
    }
}

impl Backend for Failing {
    fn address(&self) -> Address {
        self.disk.address()
    }
    fn read(&self, path: &str) -> Result<Option<(Bytes, String)>> {
        self.disk.read(path)
    }
    fn open(&self, path: &str) -> Result<Box<dyn Ranges>> {
        self.disk.open(path)
    }
    fn list(&self, folder: &str) -> Result<Vec<String>> {
        self.disk.list(folder)
    }
    fn prepare_to_write(&self, on_wait: &dyn Fn()) -> Result<Option<File>> {
        self.disk.prepare_to_write(on_wait)
    }
    fn scratch(&self) -> Result<NamedTempFile> {
        self.step(|| self.disk.scratch())
    }
    fn publish(&self, scratch: NamedTempFile, path: &str) -> Result<()> {
        self.step(|| self.disk.publish(scratch, path))
    }
    fn replace(&self, path: &str, bytes: Bytes, version: Option<&str>) -> Result<Option<String>> {
        self.step(|| self.disk.replace(path, bytes, version))
    }
    fn retire(&self, _: &[String]) -> Result<()> {
        Ok(())
    }
    fn forget_retired(&self, _: i64) -> Result<()> {
        Ok(())
    }
    fn remove(&self, paths: &[String]) -> Result<()> {
        paths.chunks(1).try_for_each(|path| self.step(|| self.disk.remove(path)))
    }
}

#[derive(Default)]
struct Sizes(Mutex<Vec<i64>>);

impl Sink for Sizes {
    fn batch(&self, batch: Batch) -> Result<()> {
        self.0.lock().unwrap().extend(batch.frame.column("bytes_sent")?.i64()?.into_no_null_iter());
        Ok(())
    }
}

fn logs(path: &Path) -> Logs {
    Logs::find(&[Source::At(Address::Disk(path.into()))], 14 * DAY, &|| bail!("no S3 here")).unwrap()
}

fn run_sync(source: &Path, store: Arc<dyn Backend>) -> Result<()> {
    let plan = SyncPlan {
        logs: &logs(source),
        period: ALWAYS,
        rescan: false,
        threads: 1,
        observer: &Sizes::default(),
    };
    Writer::claim(store, &|| ())?.run(|writer| sync(writer, &plan)).map(drop)
}

fn sizes(store: &Path) -> Result<Vec<i64>> {
    let (sizes, rules) = (Sizes::default(), Rules::with_prices(PriceList::built_in()));
    let failures = logs(store).scan(&scan_for_store(ALWAYS, &rules, 1), &sizes)?.summary.failures;
    ensure!(failures.is_empty(), "{failures:?}");
    let mut sizes = sizes.0.into_inner()?;
    sizes.sort_unstable();
    Ok(sizes)
}

#[test]
fn a_sync_that_stops_at_any_step_leaves_a_whole_store_that_the_next_completes() {
    let line = |day, id, size| {
        format!(
            "o b [0{day}/Jan/2020:10:00:00 +0000] - - {id} REST.GET.OBJECT k \"GET /k\" 200 - {size} 1 1 1 \
             \"-\" \"-\"\n"
        )
    };
    let mut stops = 0;
    for recovers in [false, true] {
        for steps in 0.. {
            let folder = TempDir::new().unwrap();
            let (source, store) = (folder.path().join("log"), folder.path().join("store"));
            let disk = || Arc::new(Disk::new(store.clone()));
            std::fs::write(&source, line(1, "A", 1) + &line(1, "-", 2) + "reject\n").unwrap();
            run_sync(&source, disk()).unwrap();
            std::fs::write(
                &source,
                std::fs::read_to_string(&source).unwrap() + &line(1, "-", 3) + &line(2, "B", 4) + "another\n",
            )
            .unwrap();

            let outcome = run_sync(
                &source,
                Arc::new(Failing { disk: Disk::new(store.clone()), steps_left: steps.into(), recovers }),
            );
            assert!(matches!(sizes(&store).unwrap()[..], [1, 2] | [1, 2, 3, 4]), "after {steps} steps");
            run_sync(&source, disk()).unwrap();
            assert_eq!(sizes(&store).unwrap(), [1, 2, 3, 4], "after {steps} steps");
            let snapshot = Snapshot::open(disk()).unwrap();
            assert!(snapshot.verify(1).unwrap().is_empty() && snapshot.strays().unwrap().is_empty());
            assert_eq!(snapshot.manifest.days.values().map(|day| day.rejects).sum::<u64>(), 2);
            if outcome.is_ok() {
                break;
            }
            stops += 1;
        }
    }
    assert!(stops > 50, "{stops}");
}
