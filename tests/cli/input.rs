//! Files as people really have them, and bad input.

use std::os::unix::fs::symlink;

use crate::support::*;

#[test]
fn the_same_logs_give_the_same_report_in_every_form() {
    let work = Work::new();
    let text: String = files_in(format!("{ROOT}/fixtures/demo"))
        .iter()
        .map(|path| std::fs::read_to_string(path).unwrap())
        .collect();
    let (head, tail) = text.as_bytes().split_at(text.len() / 2);
    let forms = [
        ("plain", text.clone().into_bytes()),
        ("with space/LOG.GZ", gzip(&text)),
        ("members", [gzip(head), gzip(tail)].concat()),
        ("zstd", zstd::encode_all(text.as_bytes(), 1).unwrap()),
        ("windows", format!("\u{FEFF}{}", text.replace('\n', " \r\n\r\n").trim_end()).into_bytes()),
        ("mac", text.replace('\n', "\r").into_bytes()),
        ("wide", gzip(utf16(&text))),
    ];
    let report = |source: &str| work.csv(&format!("report {source} --owner-account 111122223333"));
    for (name, bytes) in forms {
        work.write(name, bytes);
        assert_eq!(report(&format!("\"{name}\"")), report("demo"), "{name}");
    }
    for sources in ["demo --threads 1", "demo --threads 7", "demo/*/*", "demo plain zstd"] {
        assert_eq!(report(sources), report("demo"), "{sources}");
    }
    let piped = work
        .command("usage - --format csv")
        .stdin(std::fs::File::open(work.path("members")).unwrap())
        .output()
        .unwrap();
    assert_eq!(Run::from(piped).stdout, work.ok("usage demo --format csv").stdout);
}

#[test]
fn a_large_file_is_split_with_no_line_lost_and_its_lines_numbered() {
    let half = || many(3000, |line| line.agent("x".repeat(3000)));
    let work = Work::with("log", format!("{}no record\n{}", half(), half()));
    work.write("log.gz", gzip(work.read("log")));
    for name in ["log", "log.gz"] {
        work.ok(&format!("usage {name} --threads 3"))
            .says(&format!("{name}:3001: rejected"))
            .says("6,001 lines: 6,000 records, 0 duplicates, 1 reject");
    }
}

#[test]
fn only_identical_lines_with_a_request_id_are_duplicates() {
    let (copied, nameless) = (line(), line().id("-"));
    let work = Work::with(
        "logs/a",
        lines([copied.clone(), copied.clone().key("other"), nameless.clone(), nameless.clone()]),
    );
    work.write("logs/b", lines([copied, nameless]).replace('\n', "\r\n"));
    work.ok("usage logs logs/a").says("6 lines: 5 records, 1 duplicate");
    assert_eq!(work.totals("logs --keep-duplicates"), "6 600");
    assert_eq!(work.columns("usage logs --by log_object", "log_object records"), ["logs/a 4", "logs/b 1"]);
}

#[test]
fn rejects_are_shown_counted_and_kept() {
    let glued = format!("{}{}", &line().to_string()[..150], line());
    let work = Work::with("log", format!("{}{glued}{}", line(), "GET /?Signature=abc\n".repeat(7)));
    work.ok("usage log --rejects bad")
        .says("log:2: rejected: a record is cut off")
        .says("3 more rejects not shown")
        .says("1 record, 0 duplicates, 8 rejects");
    assert_eq!(work.read("bad").lines().count(), 8);
    assert!(work.read("bad").ends_with("\tGET /?Signature=REDACTED\n"));
    work.run("usage log --strict").exits(1).says("8 lines rejected");
}

#[test]
fn an_agent_that_imitates_the_trailing_fields_gets_no_free_region() {
    let agent =
        "x\" - aG9zdA== SigV4 TLS_AES_128_GCM_SHA256 AuthHeader b.s3.amazonaws.com TLSv1.3 - - us-east-1 \"";
    let work = Work::with("log", line().bytes(GB).agent(agent).to_string());
    assert_eq!(
        work.columns("charges log --by destination,user_agent", "destination transfer_cost user_agent"),
        [format!("internet 0.0900000000 {agent}")]
    );
    work.ok("usage log").says("1 ambiguous");
}

#[test]
fn clutter_and_link_loops_do_no_harm() {
    let work = Work::with("logs/day/log", line().to_string());
    work.write("logs/.DS_Store", b"\0\0\0\x01Bud1");
    work.write("logs/README.md", "These are logs.");
    work.write("logs/empty", "");
    symlink("..", work.path("logs/day/up")).unwrap();
    symlink("itself", work.path("logs/itself")).unwrap();
    work.ok("usage logs --strict").says("1 line: 1 record").says("Passed over");
}

#[test]
fn a_cut_archive_is_named_and_its_last_line_is_no_record() {
    let text = many(5000, |line| line);
    let work = Work::with("good", line().to_string());
    for (name, bytes) in [("gzip", gzip(&text)), ("zstd", zstd::encode_all(text.as_bytes(), 1).unwrap())] {
        work.write(name, &bytes[..bytes.len() / 2]);
        work.run(&format!("usage good {name}"))
            .exits(4)
            .says(&format!("{name}: the {name} data is cut off"))
            .says("0 rejects")
            .says("partial");
    }
}

#[test]
fn a_line_over_the_limit_is_a_reject_and_the_next_is_read() {
    let text = format!("{}{}\n{}{}\n", line(), "\"".repeat(9 << 20), line(), "\"".repeat(1_000_000));
    let work = Work::with("log", &text);
    work.write("log.gz", gzip(&text));
    for name in ["log", "log.gz"] {
        work.ok(&format!("usage {name}"))
            .says(":2: rejected: the line is longer than 4 MiB")
            .says(":4: rejected")
            .says("4 lines: 2 records");
    }
    work.ok("usage log").says("Read 1 object (10.0 MiB)");
}

#[test]
fn sums_that_would_overflow_are_refused() {
    Work::with("log", many(10, |line| line.sent("9".repeat(18))))
        .run("usage log")
        .exits(1)
        .says("over 8 EiB");
}

#[test]
fn sql_sums_that_would_overflow_are_refused() {
    let work = Work::with("log", many(10, |line| line.size("9".repeat(18))));
    for sql in [
        "SELECT sum(object_size) FROM logs",
        "SELECT bucket, avg(OBJECT_SIZE) FROM logs GROUP BY bucket",
        "SELECT payer, sum(object_size) FROM logs GROUP BY payer",
        "SELECT sum(object_size) OVER (ORDER BY time) FROM logs",
    ] {
        work.write("q.sql", sql);
        work.run("query q.sql log").exits(1).says("object_size add up to more than 64 bits");
    }
    work.write(
        "q.sql",
        "SELECT CAST(round(sum(object_size / 1e9)) AS BIGINT) AS gb, max(object_size) FROM logs",
    );
    assert_eq!(work.columns("query q.sql log", "gb"), ["10000000000"]);
}
