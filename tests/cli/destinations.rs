//! The files that a run writes: whole or not at all, and with nothing left beside them.

use std::process::Stdio;
use std::time::{Duration, Instant};

use crate::support::server::Server;
use crate::support::*;

const LITTER: &str = "out/.s3ledger-Ab12Cd.tmp";

#[test]
fn a_scratch_file_stays_while_its_run_lives_and_no_longer() {
    let work = Work::with("log", line().to_string());
    std::fs::create_dir(work.path("out")).unwrap();
    let mut waiting = work.command("usage - --output out/first.csv").stdin(Stdio::piped()).spawn().unwrap();
    // Only a locked file is sure to stay.
    let is_locked = |path: &_| std::fs::File::open(path).is_ok_and(|file| file.try_lock_shared().is_err());
    let deadline = Instant::now() + Duration::from_secs(120);
    while !files_in(work.path("out")).iter().any(is_locked) {
        assert!(Instant::now() < deadline, "no scratch file was locked");
        std::thread::sleep(Duration::from_millis(10));
    }
    work.ok("usage log --output out/second.csv");
    assert_eq!(files_in(work.path("out")).len(), 2);
    waiting.kill().unwrap();
    waiting.wait().unwrap();
    work.ok("usage log --output out/second.csv");
    assert_eq!(files_in(work.path("out")), [work.path("out/second.csv")]);
}

#[test]
fn each_command_clears_litter_and_spares_other_programs_files() {
    let server = Server::honest();
    let work = server.work().env("TMPDIR", "out");
    work.write("log", line().to_string());
    work.write("out/.tmpAb12Cd", "another's");
    for call in [
        "report log --out out",
        "statements log --month 2026-11 --out out",
        "usage log --rejects out/rejects",
        "usage log --summary-json out/summary.json",
        "sync log --store s3://store/",
    ] {
        work.write(LITTER, "half");
        work.ok(call);
        assert!(!work.path(LITTER).exists(), "{call}");
        assert_eq!(work.read("out/.tmpAb12Cd"), "another's");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_in_shared_memory_is_replaced_and_a_descriptor_is_written_to() {
    let (work, folder) = (Work::with("log", line().to_string()), tempfile::tempdir_in("/dev/shm").unwrap());
    let (path, expected) = (folder.path().join("usage.csv"), work.ok("usage log --format csv").stdout);
    for _ in 0..2 {
        work.ok(&format!("usage log --output {}", path.display()));
        assert_eq!(std::fs::read_to_string(&path).unwrap(), expected);
    }
    let mut command = work.command("usage log --format csv --output /dev/stdout");
    let appended = std::fs::File::options().append(true).open(&path).unwrap();
    Run::from(command.stdout(appended).output().unwrap()).exits(0);
    assert_eq!(std::fs::read_to_string(&path).unwrap(), expected.repeat(2));
}

#[test]
fn a_named_query_goes_to_the_output_file() {
    let work = Work::new();
    assert_eq!(work.ok("queries top-keys --output mine.sql").stdout, "");
    assert_eq!(work.read("mine.sql"), work.ok("queries top-keys").stdout);
}

#[test]
fn a_sync_that_reads_nothing_new_leaves_no_stale_rejects() {
    let work = Work::with("log", line().to_string() + "junk\n");
    work.ok("sync log --store store --rejects rejects");
    assert!(work.read("rejects").ends_with("junk\n"));
    work.run("sync log absent --store store --rejects rejects").exits(4);
    assert_eq!(work.read("rejects"), "");
}

#[test]
fn gauges_that_the_collector_would_drop_are_not_written() {
    let work = Work::with("log", line().to_string());
    work.run("usage log --by param:a-b,param:a_b --output s3.prom").exits(1).says("called param_a_b");
    assert!(!work.path("s3.prom").exists());
}

#[test]
fn no_output_replaces_logs_or_a_stores_files() {
    let work = Work::with("log", format!("junk\n{}", line()));
    work.write("packed", gzip(line().to_string()));
    work.write("json", r#"{"request_time":"2026-11-03T10:00:00.000Z","bucket_name":"web"}"#);
    work.ok("sync log --store store");
    let contents =
        || files_in(work.path("")).iter().map(|path| std::fs::read(path).unwrap()).collect::<Vec<_>>();
    let before = contents();
    for (target, reason) in [
        ("log", "holds access logs"),
        ("packed", "holds access logs"),
        ("json", "holds access logs"),
        ("store/s3ledger-store.json", "is part of a store"),
        ("store/logs/day=2026-11-03/mine.parquet", "is part of a store"),
    ] {
        for (call, status) in
            [("usage log -o", 2), ("sync log --store store --rejects", 2), ("usage log --summary-json", 1)]
        {
            work.run(&format!("{call} {target}")).exits(status).says(&format!("{target} {reason}"));
        }
    }
    assert_eq!(contents(), before);
    for _ in 0..2 {
        work.ok("query \"SELECT * FROM logs\" log -o store/all.ndjson --rejects rejects");
    }
}
