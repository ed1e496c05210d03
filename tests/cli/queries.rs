//! Each named query finds what was planted for it and nothing else, in raw logs and in a store.

use crate::support::*;

const MIB: u64 = 1 << 20;

/// Ordinary traffic, in which no query should find anything to flag.
fn background() -> String {
    many(3, |line| line.by(OWNER).key("usual").ip("10.0.0.1").signature("SigV4"))
}

/// The query and its parameters, the lines to plant, and the columns to expect.
#[track_caller]
fn finds(query: &str, planted: String, columns: &str, expected: &[&str]) {
    let work = Work::with("log", background() + &planted);
    work.ok("sync log --store store --strict");
    let call = |source| format!("query {query} {source} --owner-account 111122223333");
    assert_eq!(work.columns(&call("log"), columns), expected);
    assert_eq!(work.csv(&call("store")), work.csv(&call("log")));
}

macro_rules! planted {
    ($($test:ident $parameters:literal: $lines:expr => $columns:literal $expected:expr;)*) => {
        $(#[test]
        fn $test() {
            finds(&format!("{} {}", stringify!($test).replace('_', "-"), $parameters), $lines, $columns, &$expected);
        })*

        #[test]
        fn every_query_is_built_in_and_has_a_test() {
            let mut tested = [$(stringify!($test).replace('_', "-")),*];
            let mut files: Vec<_> = files_in(format!("{ROOT}/queries")).iter().map(|path| path.file_stem().unwrap().to_string_lossy().into_owned()).collect();
            let mut listed = Work::new().columns("queries", "name");
            [&mut tested[..], &mut files, &mut listed].into_iter().for_each(|names| names.sort());
            assert!(listed == files && listed == tested, "{listed:?}");
        }
    };
}

fn call(operation: &str) -> Line {
    line().operation(operation).sent("-")
}

fn part(key: &str, operation: &str) -> Line {
    call(operation).key(key).uri(format!("PUT /{key}?uploadId=U{key} HTTP/1.1"))
}

planted! {
    abandoned_downloads "": lines([line().key("cut").sent(40), line().status("206 -").sent(40)]) => "key bytes_wasted" ["cut 40"];
    acl_required "": lines([line().acl("Yes").key("old")]) => "example_key requests" ["old 1"];
    anonymous_requests "": lines([line(), call("S3.EXPIRE.OBJECT")]) => "operation requests" ["REST.GET.OBJECT 1"];
    bucket_changes "": lines([call("REST.PUT.BUCKETPOLICY").key("-"), call("REST.PUT.OBJECT"), call("REST.GET.ACL").key("-")]) => "operation" ["REST.PUT.BUCKETPOLICY"];
    bytes_to_address "--param ip=192.0.2.0/31": lines([line(), line(), line().ip("192.0.2.2")]) => "remote_ip bytes_sent" ["192.0.2.1 200"];
    caller_activity "--param caller=777788889999": lines([line().by(OUTSIDER).key("theirs")]) => "key" ["theirs"];
    costliest_callers "--param top=1": lines([line().bytes(GB), line().by(OUTSIDER).bytes(MIB)]) => "caller cost" ["192.0.2.1 0.0900004000"];
    costliest_keys "--param top=1": lines([line().bytes(GB).key("dear"), line().bytes(9 * GB).ip("10.0.0.1")]) => "key cost" ["dear 0.0900004000"];
    costliest_prefixes "--param top=1 --param depth=2": lines(["a/b/1", "a/b/2", "a/c/1"].map(|key| line().bytes(GB).key(key))) => "folder cost" ["a/b/ 0.1800008000"];
    downloaders "": lines([call("REST.PUT.OBJECT"), line().status("403 AccessDenied")]) => "remote_ip bytes_sent" ["10.0.0.1 300"];
    failed_uploads "": lines([call("REST.PUT.OBJECT").status("403 AccessDenied").key("no"), call("REST.PUT.OBJECT"), line().status("404 NoSuchKey")]) => "key" ["no"];
    hotlinks "--param own=mine.test": lines(["https://www.Thief.test/a", "https://mine.test/", "http://b/"].map(|site| line().referrer(site))) => "site requests" ["thief.test 1"];
    large_downloads "": lines([line().bytes(101 * MIB).key("big"), line().sent(5).size(GB)]) => "key" ["big"];
    large_objects_read "": lines([line().status("206 -").size(11 * MIB).key("big"), line().bytes(10 * MIB)]) => "key" ["big"];
    latency "": lines((1..=97).map(|time| line().times(format!("{} 8", 100 + time)))) => "requests total_p50_ms total_p90_ms total_p99_ms" ["100 147 187 196"];
    object_history "--param \"key=a b\"": lines([line().key("a%2520b").at("2026-11-03 11:00:00"), call("REST.PUT.OBJECT").key("a%2520b")]) => "operation" ["REST.PUT.OBJECT", "REST.GET.OBJECT"];
    off_hours "": lines(["05:59:59", "06:00:00", "19:59:59", "20:00:00"].map(|time| line().at(format!("2026-11-03 {time}")))) => "requests" ["2"];
    old_tls "": lines([line().tls("TLSv1.1"), line().tls("TLSv1.2"), line().tls("-")]) => "tls_version" ["TLSv1.1"];
    path_style_clients "": lines([line().host("s3.amazonaws.com").agent("rclone/v1.70")]) => "client" ["rclone"];
    repeated_downloads "": many(10, |line| line.key("again")) + &many(10, |line| line.status("206 -").sent(5)) => "key downloads" ["again 10"];
    repeated_failures "": many(51, |line| line.status("403 AccessDenied")) + &many(50, |line| line.status("404 NoSuchKey").ip("192.0.2.2")) => "remote_ip failures" ["192.0.2.1 51"];
    request "--param id=1234567890123456": lines([line().id("1234567890123456").key("it")]) => "key" ["it"];
    request_bursts "": many(101, |line| line) + &many(100, |line| line.at("2026-11-03 10:01:00")) => "minute requests" ["2026-11-03T10:00:00Z 101"];
    requester_pays_savings "": lines([line().by(OUTSIDER).bytes(2 * GB), line().bytes(GB)]) => "outcome records" ["moved to the requester 1", "refused 1", "still paid by the owner 3"];
    requests_by_day "": lines([line().at("2026-11-04 00:00:00").status("503 SlowDown"), call("S3.EXPIRE.OBJECT")]) => "day requests server_errors" ["2026-11-03 3 0", "2026-11-04 1 1"];
    server_errors "": lines([line().status("500 InternalError").id("ASK"), line().status("404 NoSuchKey")]) => "request_id host_id" ["ASK aG9zdA=="];
    sigv2_clients "": lines([line().signature("SigV2").by(OWNER)]) => "principal requests" ["arn:aws:iam::111122223333:user/own 1"];
    suspicious_agents "": lines([line().agent("Nuclei/3")]) => "user_agent" ["Nuclei/3"];
    throttled_prefixes "": lines([line().key("a/b/c").status("503 SlowDown"), line().key("a/b/d"), line().key("a/x/d")]) => "folder requests throttled" ["a/b/ 2 1"];
    top_addresses "--param top=1": many(4, |line| line) => "remote_ip requests" ["192.0.2.1 4"];
    top_errors "": many(2, |line| line.status("404 NoSuchKey")) => "error_code requests" ["NoSuchKey 2"];
    top_keys "--param top=1": many(4, |line| line.key("hot")) + &many(5, |line| line.status("404 NoSuchKey")) => "key requests" ["hot 4"];
    top_operations "--param top=1": many(4, |line| line.operation("REST.HEAD.OBJECT")) => "operation records" ["REST.HEAD.OBJECT 4"];
    top_requesters "--param top=1": many(4, |line| line.by(OUTSIDER)) + &many(5, |line| line) => "principal" ["arn:aws:sts::777788889999:assumed-role/reader"];
    top_uris "--param outcome=failed": lines([line().uri("GET /.env HTTP/1.1").status("403 AccessDenied")]) => "request_uri" ["GET /.env HTTP/1.1"];
    unapproved_callers "--param approved=111122223333,x": lines([line().by(OUTSIDER), line()]) => "principal" ["arn:aws:sts::777788889999:assumed-role/reader"];
    unfinished_uploads "": lines(["left", "left", "done", "off", "swept"].map(|key| part(key, "REST.PUT.PART")))
        + &lines([part("done", "REST.POST.UPLOAD"), part("off", "REST.DELETE.UPLOAD"), call("S3.DELETE.UPLOAD").key("swept").status("- -")])
        => "key parts bytes_uploaded" ["left 2 200"];
    uploaders "": lines([call("REST.PUT.OBJECT"), call("REST.PUT.OBJECT").status("403 AccessDenied").ip("192.0.2.2")]) => "remote_ip bytes_uploaded" ["192.0.2.1 100"];
    who_deleted "--param key=a_b": lines([call("BATCH.DELETE.OBJECT").key("a_b").by(OWNER), call("REST.DELETE.OBJECT").key("axb"), line().key("a_b")]) => "requester" [OWNER];
}
