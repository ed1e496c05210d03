//! `usage` and `errors`: columns, time flags, filters, order and formats.

use polars::prelude::{DataType, ParquetReader, SerReader};
use serde_json::json;

use crate::support::*;

fn traffic() -> Work {
    let put = || line().operation("REST.PUT.OBJECT").uri("PUT /k HTTP/1.1").sent("-").by(OWNER);
    Work::with(
        "log",
        lines([
            line()
                .bucket("web")
                .key("a/b/c%2520d.txt")
                .bytes(5000)
                .uri("GET /a?x-user=ann&X-Amz-Signature=f00 HTTP/1.1")
                .by(OUTSIDER),
            line().bucket("web").status("404 NoSuchKey").sent(200).at("2026-11-03 23:30:00"),
            line().bucket("web").status("503 SlowDown").sent(300).at("2026-11-04 00:00:00"),
            put().size(70),
            put().size(1000).status("403 AccessDenied"),
            put().size(30).operation("REST.PUT.PART"),
            put().size(30).operation("REST.POST.UPLOAD"),
            line().operation("BATCH.DELETE.OBJECT").status("403 AccessDenied").sent("-"),
        ]),
    )
}

#[test]
fn the_real_samples_have_their_known_totals() {
    let Some(samples) = reference("") else { return };
    let work = Work::new();
    work.ok(&format!("usage {samples} --strict")).says("106 lines: 104 records, 2 duplicates, 0 rejects");
    assert_eq!(work.totals(&samples), "104 3879638");
}

#[test]
fn usage_and_errors_count_what_clients_sent() {
    let work = traffic();
    assert_eq!(work.csv("usage log"), ["web,3,3,5500,0,1,1", "b,5,4,0,100,1,0"]);
    assert_eq!(
        work.csv("errors log"),
        ["web,3,1,1,0.6666666666666666,0.3333333333333333", "b,4,1,0,0.25,0.0"]
    );
}

#[test]
fn derived_columns_are_named_as_typed() {
    let by = "month,Day,hour,account,principal,method,status_class,client,api,addressing,prefix,prefix:2,param:x-user,key,key_raw,request_uri";
    let rows = traffic().json(&format!("usage log --by {by} --where \"bytes_sent = 5000\""));
    let expected = json!({
        "month": "2026-11", "Day": "2026-11-03", "hour": "2026-11-03T10:00:00Z", "account": "777788889999",
        "principal": "arn:aws:sts::777788889999:assumed-role/reader", "method": "GET", "status_class": "2xx", "client": "curl",
        "api": "rest", "addressing": "virtual", "prefix": "a/", "prefix:2": "a/b/", "param:x-user": "ann", "key": "a/b/c d.txt",
        "key_raw": "a/b/c%2520d.txt", "request_uri": "GET /a?x-user=ann&X-Amz-Signature=REDACTED HTTP/1.1",
    });
    expected
        .as_object()
        .unwrap()
        .iter()
        .for_each(|(name, value)| assert_eq!(rows[0][name], *value, "{name}"));
}

#[test]
fn time_flags_have_their_edges_and_their_zone() {
    let work = traffic();
    for (flags, expected) in [
        ("--day 2026-11-03", "7 5200"),
        ("--to 2026-11-03", "7 5200"),
        ("--to 2026-11-04T00:00:00Z", "7 5200"),
        ("--from 2026-11-04T00:00:00Z", "1 300"),
        ("--day 2026-11-04 --tz Europe/Paris", "2 500"),
        ("--month 2026-11", "8 5500"),
        ("--month 2026-10", "0 0"),
        ("--where \"time >= '2026-11-04' AND day = '2026-11-04'\" --tz Europe/Paris", "2 500"),
        ("--where \"hour < '2026-11-03 23:00:01'\"", "7 5200"),
    ] {
        assert_eq!(work.totals(&format!("log {flags}")), expected, "{flags}");
    }
    assert_eq!(work.columns("usage log --by hour --tz Asia/Kolkata", "hour")[0], "2026-11-03T15:00:00+05:30");
}

#[test]
fn a_filter_can_mix_billing_columns_with_the_others() {
    let work = traffic();
    assert_eq!(
        work.totals("log --requester-pays web --where \"paid_by = 'requester' OR status = 503\""),
        "2 5300"
    );
    assert_eq!(
        work.totals("log --where \"NOT (request_class = 'tier2' AND key = 'k') AND cost > 0\""),
        "4 5000"
    );
}

#[test]
fn a_table_has_the_top_rows_the_others_and_the_total() {
    let table = traffic().ok("usage log --by operation --top 1").stdout;
    let rows: Vec<_> = table
        .lines()
        .map(|row| row.split_whitespace().collect::<Vec<_>>().join(" "))
        .filter(|row| !row.starts_with('-'))
        .collect();
    assert_eq!(
        rows[1..],
        ["REST.GET.OBJECT 3 3 5.4 KiB 0 B 1 1", "(4 other) 5 4 0 B 100 B 1 0", "Total 8 7 5.4 KiB 100 B 2 1"]
    );
    assert_eq!(traffic().columns("usage log --sort records", "bucket"), ["b", "web"]);
    assert_eq!(traffic().columns("usage log --sort bucket:desc", "bucket"), ["web", "b"]);
}

#[test]
fn every_format_holds_the_same_rows() {
    let work = traffic();
    for extension in ["json", "ndjson", "parquet", "prom"] {
        work.ok(&format!("charges log --by bucket --output out.{extension}"));
    }
    let rows: Vec<serde_json::Value> =
        work.read("out.ndjson").lines().map(|row| serde_json::from_str(row).unwrap()).collect();
    assert_eq!(serde_json::from_str::<serde_json::Value>(&work.read("out.json")).unwrap(), json!(rows));
    assert!(work.read("out.json").contains("\"cost\":0.0000150000"));
    assert!(
        work.read("out.prom").contains(
            "# TYPE s3ledger_charges_cost gauge\ns3ledger_charges_cost{bucket=\"b\"} 0.0000150000\n"
        )
    );
    let frame = ParquetReader::new(std::fs::File::open(work.path("out.parquet")).unwrap()).finish().unwrap();
    assert_eq!((frame.height(), frame.column("cost").unwrap().dtype()), (2, &DataType::Decimal(38, 10)));
}

#[test]
fn callers_text_stays_text() {
    let work =
        Work::with("log", lines([line().agent("=cmd|' /C calc'!A0"), line().agent("a\u{1b}[2Jb").sent(1)]));
    assert_eq!(work.csv("usage log --by user_agent")[0], "'=cmd|' /C calc'!A0,1,1,100,0,0,0");
    assert_eq!(work.columns("usage log --by user_agent", "user_agent")[0], "=cmd|' /C calc'!A0");
    work.ok("usage log --by user_agent").prints(r"a\u{1b}[2Jb");
}

#[test]
fn exit_statuses_tell_a_wrong_call_from_a_condition_and_from_a_partial_result() {
    let work = traffic();
    work.run("errors log --top 1 --fail-if \"error_rate < 0.3\"").exits(3).says("holds for 1 row");
    work.ok("errors log --fail-if \"error_rate > 0.9\"");
    work.run("errors log absent --fail-if \"error_rate > 0\" --summary-json run.json")
        .exits(4)
        .says("absent: No such file")
        .prints("web");
    let summary: serde_json::Value = serde_json::from_str(&work.read("run.json")).unwrap();
    assert_eq!(
        [&summary["exit_status"], &summary["records"], &summary["unread"][0]["name"]],
        [&json!(4), &json!(8), &json!("absent")]
    );
    assert_eq!(work.run("errors absent").exits(1).stdout, "");
    for (flags, message) in [
        ("--by buckit", "Did you mean `bucket`?"),
        ("--sort cost", "no column `cost`"),
        ("--where \"stauts = 1\"", "Did you mean `status`?"),
        ("--where bytes_sent", "not a condition"),
        ("--fail-if \"cost > 1\"", "no column `cost`"),
        ("--day 2026-02-30", "not a day"),
        ("--from 2026-11-04 --to 2026-11-03", "not after"),
        ("--tz Mars/Olympus", "IANA"),
        ("--bucket-region us-east-9", "no prices"),
    ] {
        work.run(&format!("usage log {flags}")).exits(2).says(message);
    }
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let work = Work::new();
    let mut child = work.command("query \"SELECT * FROM logs\" demo --format csv --quiet").spawn().unwrap();
    drop(child.stdout.take());
    assert_eq!(Run::from(child.wait_with_output().unwrap()).exits(0).stderr, "");
}
