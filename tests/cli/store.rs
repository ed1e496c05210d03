//! A store on disk: `sync`, `status` and `expire`.

use std::io::Write;
use std::time::{Duration, Instant};

use crate::support::*;

const EVERYTHING: &str = "query \"SELECT *, month, day, hour, minute, account, principal, method, status_class, client, api, addressing, prefix, \
    request_class, destination, payer, paid_by, cost, line_hash FROM logs\" --requester-pays open-data --tz Asia/Kolkata";

fn parquet_files(work: &Work) -> Vec<std::path::PathBuf> {
    files_in(work.path("store/logs"))
}

fn flaws(work: &Work) -> String {
    let texts = files_in(work.path("store/state/flaws"))
        .into_iter()
        .map(|path| zstd::decode_all(&std::fs::read(path).unwrap()[..]).unwrap());
    String::from_utf8(texts.collect::<Vec<_>>().concat()).unwrap()
}

#[test]
fn a_store_gives_every_column_as_the_raw_logs_do() {
    let work = Work::with(
        "odd",
        line().key("a%2525b%252B").agent("é").to_string().replace('\n', " novel \"field\"\n"),
    );
    let sources = format!("demo odd {}", reference("").unwrap_or_default());
    work.ok(&format!("sync {sources} --store store --threads 1"));
    assert!(work.csv(&format!("{EVERYTHING} store")) == work.csv(&format!("{EVERYTHING} {sources}")));
    assert_eq!(work.csv(&format!("report store {sources}")), work.csv(&format!("report {sources}")));
    work.ok("sync store --store copy");
    assert_eq!(work.csv("report copy"), work.csv("report store"));
}

#[test]
fn the_first_format_opens_for_ever() {
    let (work, store) = (Work::new(), format!("{ROOT}/fixtures/store-v1"));
    work.ok(&format!("status {store} --verify")).prints("every file is whole");
    let rows = work.columns(
        &format!("query \"SELECT *, line_hash FROM logs\" {store}"),
        "time key bytes_sent extra line_hash",
    );
    assert_eq!(rows, STORED_ROWS);
    files_in(&store).iter().for_each(|path| {
        work.write(
            &format!("store/{}", path.strip_prefix(&store).unwrap().display()),
            std::fs::read(path).unwrap(),
        )
    });
    work.ok(&format!("sync {ROOT}/fixtures/store-v1.log --store store")).says("Added 0 records");
}

const STORED_ROWS: [&str; 3] = [
    "2026-11-02T23:59:59Z a b.txt 512  -1730817296313235727",
    "2026-11-03T00:00:00Z c 0 novel -3826203086550838697",
    "2026-11-03T00:00:01Z d 243  -6498897585674360491",
];

#[test]
fn each_record_lands_once_however_it_comes() {
    let (first, late, nameless) = (line(), line().at("2026-10-25 10:00:00"), line().id("-"));
    let work =
        Work::with("logs/2026-11-03-11-00-00-B", lines([first.clone(), nameless.clone(), nameless.clone()]));
    work.ok("sync logs --store store").says("Added 3 records");
    work.ok("sync logs --store store").says("Read 0 objects").says("1 object read before");
    work.write("logs/2026-11-03-11-00-00-A", lines([late.clone(), first.clone()]));
    work.write("other/copy.gz", gzip(lines([late, first])));
    work.ok("sync logs other --store store").says("Added 1 record to store, for 2026-10-25");
    let mut growing =
        std::fs::File::options().append(true).open(work.path("logs/2026-11-03-11-00-00-B")).unwrap();
    growing.write_all(lines([nameless, line()]).as_bytes()).unwrap();
    work.ok("sync ./logs --store store").says("Added 2 records");
    assert_eq!(work.columns("usage store --by day", "day records"), ["2026-10-25 1", "2026-11-03 5"]);
    work.run("sync logs --store store --where \"status = 200\"").exits(2).says("objects whole");
}

#[test]
fn a_line_that_was_half_written_is_replaced_by_the_whole() {
    let text = lines([line(), line().region("us-east-1")]);
    for missing in [1, 4, 30, 200] {
        let work = Work::with("log", &text[..text.len() - missing]);
        work.ok("sync log --store store");
        work.write("log", &text);
        work.ok("sync log --store store");
        assert_eq!(
            work.columns("usage store --by source_region", "source_region records"),
            ["us-east-1 1", " 1"],
            "{missing}"
        );
        assert_eq!(flaws(&work), "");
    }
}

#[test]
fn time_flags_choose_objects_and_earlier_days_can_follow() {
    let work = Work::with("logs/2026-11-01-11-00-00-A", line().at("2026-11-01 10:00:00").to_string());
    work.write("logs/2026-11-03-11-00-00-A", lines([line(), line().at("2026-11-02 10:00:00")]));
    work.ok("sync logs --store store --from 2026-11-03").says("Added 2 records");
    work.ok("usage store --day 2026-11-02").says("only synced for: from 2026-11-03");
    work.ok("sync logs --store store").says("Added 1 record");
    assert_eq!(work.ok("usage store --day 2026-11-02 --quiet").stderr, "");
}

#[test]
fn a_sync_removes_nothing_from_a_place_that_is_not_as_it_left_it() {
    let work = Work::with("logs/a", line().to_string());
    work.run("sync demo --store logs").exits(1).says("has other files in it");
    work.ok("sync logs --store store");
    work.run("sync store --store store").exits(2).says("both the source and the store");
    let backup = work.read("store/s3ledger-store.json");
    work.ok("sync demo --store store");
    work.write("store/s3ledger-store.json", backup);
    let files = files_in(work.path("store"));
    work.run("sync logs --store store").exits(1).says("newer than its manifest");
    assert_eq!(files_in(work.path("store")), files);
}

#[test]
fn flawed_lines_are_kept_masked_and_once_until_their_day_expires() {
    let old = format!(
        "{}broken ?Signature=secret\n{}",
        line().at("2026-11-01 10:00:00"),
        line().at("2026-11-01 10:00:00").referrer("a\" \"b")
    );
    let work = Work::with("log", &old);
    work.ok("sync log --store store");
    work.write("log", old + &line().to_string());
    work.ok("sync log --store store");
    assert_eq!(flaws(&work).lines().count(), 2);
    assert!(
        flaws(&work).contains(r#""log_object":"log","line":2"#)
            && flaws(&work).contains("broken ?Signature=REDACTED")
    );

    work.ok("expire store --before 2026-11-02").prints("Would drop 1 day");
    assert_eq!(work.totals("store"), "3 300");
    work.ok("expire store --before 2026-11-02 --yes");
    work.write("again", work.read("log"));
    work.ok("sync again --store store --rescan").says("2 records of expired days");
    assert_eq!(
        (work.totals("store"), parquet_files(&work).len(), flaws(&work)),
        ("1 100".into(), 1, String::new())
    );
}

#[test]
fn small_files_are_merged_and_state_stays_small() {
    let work = Work::new();
    for night in 0..6 {
        (0..100).for_each(|index| {
            work.write(&format!("logs/2026-11-03-11-00-0{night}-{index}"), line().to_string())
        });
        work.ok("sync logs --store store");
    }
    assert_eq!((work.totals("store"), parquet_files(&work).len()), ("600 60000".into(), 1));
    let state = files_in(work.path("store")).into_iter().filter(|path| !parquet_files(&work).contains(path));
    assert!(state.map(|path| path.metadata().unwrap().len()).sum::<u64>() < 600 * 50);
}

#[test]
fn status_shows_days_lateness_and_gaps() {
    let hours = (0..24)
        .filter(|hour| *hour != 12)
        .map(|hour| many(20, |line| line.at(format!("2026-11-03 {hour}:30:00"))));
    let work = Work::with("logs/2026-11-04-00-00-01-A", hours.collect::<String>());
    work.write("logs/2026-11-12-10-00-00-A", line().to_string());
    work.ok("sync logs --store store");
    work.ok("status store")
        .prints("the latest after 9 days")
        .prints("b: 1 hour from 2026-11-03T12:00:00Z, usually 20 records");
    assert_eq!(work.columns("status store", "day records over_a_day_late gap_hours"), ["2026-11-03 461 1 1"]);
}

#[test]
fn no_damage_passes_in_silence() {
    let work = Work::new();
    work.ok("sync demo --store store");
    let file = parquet_files(&work).remove(0);
    let (name, whole) = (file.file_name().unwrap().to_str().unwrap(), std::fs::read(&file).unwrap());
    let flipped = |at: usize| [&whole[..at], &[!whole[at]], &whole[at + 1..]].concat();
    for damaged in [flipped(100), flipped(whole.len() - 100), whole[..whole.len() / 2].to_vec()] {
        std::fs::write(&file, damaged).unwrap();
        for call in ["usage store", "query top-keys store", "status store --verify"] {
            work.run(call).exits(4).says(&format!("{name}: the file is damaged"));
        }
    }
    work.write("late", line().at("2026-11-02 12:00:00").to_string());
    work.run("sync late --store store").exits(1).says(name);

    let manifest = work.read("store/s3ledger-store.json");
    for (text, message) in [
        (manifest.replace("\"records\":", "\"records\":1"), "manifest is damaged"),
        (manifest.replace("\"format\": 1", "\"format\": 2"), "Upgrade s3ledger"),
    ] {
        work.write("store/s3ledger-store.json", text);
        work.run("usage store").exits(1).says(message);
        work.run("sync demo --store store").exits(1).says(message);
    }
}

/// Days that a sync must merge into, and so many files that it has much to commit.
fn busy() -> Work {
    let work = Work::new();
    for batch in 0..12 {
        let days = (1..=9).map(|day| many(20, |line| line.at(format!("2026-11-0{day} 10:00:00"))));
        work.write(&format!("logs/{batch}/log"), days.collect::<String>() + "a reject\n");
    }
    work
}

#[test]
fn a_sync_that_is_killed_at_any_moment_is_completed_by_the_next() {
    let (work, mut rng) = (busy(), fastrand::Rng::with_seed(4));
    work.ok("sync logs/0 --store store");
    let started = Instant::now();
    work.ok("sync logs/1 --store store");
    let usual = started.elapsed();
    for batch in 2..12 {
        let mut sync =
            work.command(&format!("sync logs/{batch} logs/{} --store store", batch - 1)).spawn().unwrap();
        std::thread::sleep(usual.mul_f64(rng.f64()));
        sync.kill().unwrap();
        sync.wait().unwrap();
        work.ok("status store --verify");
    }
    work.ok("sync logs --store store");
    assert_eq!(work.totals("store"), "2160 216000");
    assert_eq!(work.ok("status store --verify").stderr, "");
    assert_eq!(flaws(&work).lines().count(), 12);
}

#[test]
fn rivals_take_turns_and_a_reader_sees_whole_commits() {
    let work = busy();
    work.ok("sync logs/0 --store store");
    let mut rivals: Vec<_> = (0..4)
        .map(|rival| {
            work.command(&format!("sync logs/{rival} logs/{} --store store", rival + 1)).spawn().unwrap()
        })
        .collect();
    while rivals.iter_mut().any(|rival| rival.try_wait().unwrap().is_none()) {
        assert_eq!(work.columns("usage store", "records")[0].parse::<u32>().unwrap() % 180, 0);
        std::thread::sleep(Duration::from_millis(5));
    }
    rivals.into_iter().for_each(|rival| drop(Run::from(rival.wait_with_output().unwrap()).exits(0)));
    assert_eq!(work.totals("store"), "900 90000");
}
