//! The other forms in which these logs arrive, and the logs that only look like them.

use serde_json::json;

use crate::support::*;

fn json_line(day: &str) -> String {
    let record = json!({
        "schema_version_id": "V_1_0", "bucket_name": "b", "request_time": format!("{day}T10:00:00.250Z"), "bucket_owner_id": OWNER_ID,
        "remote_ip": "192.0.2.1", "requester": null, "request_id": "J1", "operation": "REST.GET.OBJECT", "key_name": "a+b 50%.txt",
        "request_uri": "GET /a%2Bb%2050%25.txt?Signature=abc HTTP/1.1", "http_status": 200, "bytes_sent_size": 7, "acl_required": true, "novel": 1,
    });
    format!("{record}\n")
}

fn columns(work: &Work, source: &str, names: &str) -> Vec<String> {
    work.columns(&format!("query \"SELECT * FROM logs\" {source} --strict"), names)
}

#[test]
fn json_is_read_into_the_same_columns() {
    let work = Work::with("log", json_line("2026-11-03"));
    work.ok("sync log --store store");
    for source in ["log", "store"] {
        assert_eq!(
            columns(&work, source, "time key request_uri bytes_sent acl_required extra"),
            [
                "2026-11-03T10:00:00.250Z a+b 50%.txt GET /a%2Bb%2050%25.txt?Signature=REDACTED HTTP/1.1 7 true {\"novel\":1}"
            ]
        );
    }
    work.write("subset", json_line("2026-11-03").replace("bytes_sent_size", "x"));
    work.ok("usage subset").says("too low");
}

#[test]
fn text_and_json_of_one_bucket_and_day_are_refused() {
    let work = Work::with("text", line().to_string());
    work.write("json", json_line("2026-11-03"));
    work.write("later", json_line("2026-11-04"));
    assert_eq!(work.totals("text later"), "2 107");
    work.ok("sync text --store text-store");
    work.ok("sync json --store json-store");
    for call in [
        "usage text json",
        "usage text-store json",
        "usage json-store text",
        "usage json-store text-store",
        "sync json --store text-store",
        "sync text --store json-store",
    ] {
        assert_eq!(
            work.run(call).exits(1).says("b has both text and JSON logs for 2026-11-03").stdout,
            "",
            "{call}"
        );
    }
    assert_eq!([work.totals("text-store"), work.totals("json-store json")], ["1 100", "1 7"]);
}

#[test]
fn a_table_buckets_fields_find_their_columns() {
    let arn = "arn:aws:s3tables:us-east-1:111122223333:bucket/lake";
    let work = Work::with(
        "log",
        format!(
            "{arn} [03/Nov/2026:10:00:00 +0000] {arn}/table/1 sales orders data/a.parquet 900 192.0.2.1 {OWNER} 5f-11 REST.GET.OBJECT 206 - 500 9 8 \
             \"-\" \"Spark \"3\"\" SigV4 TLS_AES_128_GCM_SHA256 AuthHeader h.example TLSv1.3 2026-11-03T10:00:00.123Z us-east-1\n"
        ),
    );
    assert_eq!(
        columns(&work, "log", "bucket key status bytes_sent object_size user_agent source_region extra"),
        [format!("lake data/a.parquet 206 500 900 Spark \"3\" us-east-1 {arn}/table/1 sales orders")]
    );
}

#[test]
fn other_vendors_are_read_and_never_priced_in_silence() {
    let wasabi = "Record format: [BucketOwner Bucket Time]\n==========\n\
        7F2E w [03/Nov/2026:10:00:00 +0000] 192.0.2.1 7F2E 9C0FFEE1:B REST.GET.OBJECT d%2Fa%2Bb \"GET /d/a+b\" 200 - 5 5 6 0 \"\" \"rclone\" -\n";
    let ceph = "bob c [03/Nov/2026:10:00:00 +0000] - bob 9f-3a.5120.77 REST.GET.OBJECT a+b \"GET /c/a HTTP/1.1\" 200 - - 64 - - - - - - - - - rgw.test - -\n";
    for (text, vendor, key) in [(wasabi, "Wasabi", "d/a+b"), (ceph, "Ceph", "a+b")] {
        let work = Work::with("log", text);
        assert_eq!(columns(&work, "log", "key"), [key]);
        work.ok("sync log --store store");
        for call in ["charges log", "charges store", "query costliest-keys log", "report log --out page"] {
            work.run(call).exits(2).says(&format!("from {vendor}"));
        }
        assert!(!work.ok("report log").says("No charges are shown").stdout.contains("cost"));
        work.ok("charges log --as-aws").says("Any price for them is AWS's");
    }
    Work::with("log", wasabi).ok("usage log").says("3 lines: 1 record, 0 duplicates, 2 headers");
}

#[test]
fn another_kind_of_log_is_refused_by_name() {
    for (text, kind) in [
        (
            "#Version: 1.0\n#Fields: date time x-edge-location\n2026-11-03\t10:00:00\tFRA2\n",
            "a CloudFront log",
        ),
        (
            "https 2026-11-03T10:00:00.186641Z app/web/50dc 192.0.2.1:2817 10.0.0.1:80 0.0 200 \"GET https://a/ HTTP/1.1\"\n",
            "a load balancer log",
        ),
        ("{\"Records\":[{\"eventSource\":\"s3.amazonaws.com\"}]}\n", "a CloudTrail log"),
        ("192.0.2.1 - - [03/Nov/2026:10:00:00 +0000] \"GET / HTTP/1.1\" 200 5\n", "a web server log"),
    ] {
        let work = Work::with("log", text);
        for call in ["usage log", "sync log --store store", "query top-keys log"] {
            assert_eq!(work.run(call).exits(1).says(&format!("log looks like {kind}")).stdout, "");
        }
    }
}
