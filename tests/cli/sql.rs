//! `query` and `diff`.

use crate::support::*;

fn logs() -> Work {
    let uri = "GET /k?x-user=ann%20b HTTP/1.1";
    Work::with(
        "log",
        lines([
            line().key("a/b/c.txt").uri(uri).sent(5),
            line().key("it's").ip("2001:db8::1").at("2026-11-30 23:30:00").by(OUTSIDER).sent(7),
        ]),
    )
}

#[test]
fn the_added_functions_work_wherever_an_expression_can_stand() {
    let work = logs();
    for (expression, value) in [
        ("date_trunc('week', time)", "'2026-11-02'"),
        ("regexp_extract(key, '(\\w)\\.txt', 1)", "'c'"),
        ("key_prefix(key, 2)", "'a/b/'"),
        ("uri_param(request_uri, 'x-user')", "'ann b'"),
        ("url_decode(request_uri)", "'GET /k?x-user=ann b HTTP/1.1'"),
        ("cidr_match(remote_ip, '192.0.2.0/24')", "true"),
        ("(time < now() + INTERVAL 36500 DAY AND Bytes_Sent = 5)", "true"),
    ] {
        let test = format!("{expression} = {value}");
        assert_eq!(work.totals(&format!("log --where \"{test}\"")), "1 5", "{test}");
        for sql in [
            format!("SELECT bytes_sent FROM logs WHERE {test}"),
            format!(
                "WITH t AS (SELECT bytes_sent, {expression} AS v FROM logs) SELECT bytes_sent FROM t WHERE v = {value}"
            ),
            format!(
                "SELECT max(bytes_sent) FROM logs WHERE request_id IN (SELECT request_id FROM logs WHERE {test})"
            ),
            format!(
                "SELECT bytes_sent FROM logs WHERE {test} UNION SELECT n FROM (SELECT bytes_sent AS n FROM logs WHERE {test}) AS t"
            ),
        ] {
            assert_eq!(work.csv(&format!("query \"{sql}\" log")), ["5"], "{sql}");
        }
    }
    let months = work.csv(
        "query \"SELECT date_trunc('month', time) AS m, count(*) FROM logs GROUP BY 1\" log --tz Asia/Tokyo",
    );
    assert_eq!(months, ["2026-11-01T00:00:00+09:00,1", "2026-12-01T00:00:00+09:00,1"]);
}

#[test]
fn cost_can_be_grouped_by_and_a_day_filter_prints_no_noise() {
    let work = logs();
    assert_eq!(work.columns("usage log --by cost", "cost records"), ["0.0000004006 1", "0.0000004004 1"]);
    assert_eq!(
        work.csv("query \"SELECT round(cost, 7) AS c, count(*) FROM logs GROUP BY 1\" log"),
        ["0.0000004000,2"]
    );
    assert_eq!(work.ok("usage log --quiet --where \"day = '2026-11-03' AND status LIKE '2%'\"").stderr, "");
}

#[test]
fn parameters_are_values_and_never_sql() {
    let work = logs();
    work.write(
        "mine.SQL",
        utf16("-- Mine\r\nSELECT count(*) FROM logs WHERE key = $key OR account = :account LIMIT $rows;\r\n"),
    );
    for (key, account, count) in [
        ("it's", "0", "1"),
        ("x' OR 'a' = 'a", "0", "0"),
        ("\\' OR true --", "0", "0"),
        ("x''", "777788889999", "1"),
    ] {
        assert_eq!(
            work.csv(&format!(
                "query mine.SQL log --param \"key={key}\" --param account={account} --param rows=5"
            )),
            [count],
            "{key}"
        );
    }
    work.run("query who-deleted log").exits(2).says("give --param key=VALUE");
    work.run("query top-keys log --param top=1;DROP").exits(2).says("takes a number");
    work.run("query top-keys log --param tpo=1").exits(2).says("no parameter `tpo`");
}

#[test]
fn an_error_points_at_its_place_and_sql_never_writes() {
    let work = logs();
    let (deep, long) = (
        format!("SELECT {}1{}", "(".repeat(5000), ")".repeat(5000)),
        format!("SELECT 1{}", "+1".repeat(20_000)),
    );
    for (sql, message) in [
        (
            "SELECT key,\n  byte_sent FROM logs",
            "line 2, column 3: there is no column `byte_sent` here. Did you mean `bytes_sent`?\n      byte_sent FROM logs\n      ^",
        ),
        ("SELECT key FROM logs WHERE", "expected an expression"),
        ("SELECT lowr(key) FROM logs", "Did you mean `lower`?"),
        ("SELECT key FROM logs WHERE time > 'noon'", "column 35: 'noon' is no time"),
        ("SELECT regexp_extract(key, '(') FROM logs", "the pattern is wrong"),
        ("SELECT * FROM read_csv('log')", "the only table is `logs`"),
        ("SELECT key, count(*) FROM logs", "'key' must be in GROUP BY"),
        ("SELECT key FROM logs WHERE hour BETWEEN 9 AND 17", "write hour(time)"),
        (
            "SELECT a.key FROM logs a LEFT JOIN logs b ON a.key = b.key AND b.status > 1",
            "an outer join can only",
        ),
        ("SELECT key FROM logs a WHERE EXISTS (SELECT 1 FROM logs b WHERE b.key = a.key)", "Write a JOIN"),
        ("SELECT first(key ORDER BY time) FROM logs", "`first` takes no ORDER BY time"),
        ("DELETE FROM logs", "never writes"),
        ("CREATE TABLE t AS SELECT * FROM logs", "never writes"),
        ("SELECT 1 FROM logs; DROP TABLE logs", "expected the end"),
        (&deep, "nests deeper than 100"),
        (&long, "chains more than 500"),
    ] {
        work.run(&format!("query \"{sql}\" log")).exits(2).says(message);
    }
}

#[test]
fn rows_stream_and_a_query_too_large_says_so() {
    let work = Work::new();
    assert_eq!(work.csv("query \"SELECT * FROM logs\" demo --max-memory 1K").len(), 2598);
    assert_eq!(work.csv("query \"SELECT key FROM logs LIMIT 3\" demo").len(), 3);
    work.run("query \"SELECT * FROM logs ORDER BY key\" demo --max-memory 1K")
        .exits(1)
        .says("Narrow it with --day");
}

#[test]
fn a_query_for_one_day_reads_that_day_alone_unless_it_needs_the_tiers() {
    let work = Work::new();
    work.ok("sync demo --store store");
    let expected = work.csv("query \"SELECT count(*) FROM logs\" demo --day 2026-11-05");
    for day in ["04", "06"] {
        std::fs::remove_dir_all(work.path(&format!("store/logs/day=2026-11-{day}"))).unwrap();
    }
    for filter in [
        "day = '2026-11-05'",
        "time >= '2026-11-05' AND time < TIMESTAMP '2026-11-05 00:00:00' + INTERVAL '1 day'",
    ] {
        assert_eq!(
            work.csv(&format!(
                "query \"SELECT count(*) AS cost FROM logs WHERE {filter} ORDER BY cost\" store"
            )),
            expected
        );
    }
    work.run("query \"SELECT sum(cost) FROM logs\" store --day 2026-11-05").exits(4).says("day=2026-11-04");
}

#[test]
fn diff_names_who_caused_the_change() {
    let usual = |day: &str| many(10, |line| line.at(format!("{day} 10:00:00")).key("img/a"));
    let burst = many(440, |line| line.ip("203.0.113.7").agent("Scrapy/2.13").key("atlas/a"));
    let work = Work::with("log", usual("2026-10-27") + &usual("2026-11-03") + &burst + &usual("2026-11-01"));
    work.ok("diff log --day 2026-11-03 --against 2026-10-27")
        .prints("Requests: up 45-fold, from 10 to 450")
        .prints("Errors: unchanged");
    let rows =
        work.columns("diff log --day 2026-11-03 --against 2026-10-27", "dimension value requests_change");
    assert_eq!(rows, ["all  440", "remote_ip 203.0.113.7 440", "prefix atlas/ 440", "client Scrapy 440"]);
    for periods in [
        "--month 2026-11",
        "--month 2026-11 --against 2026-10",
        "--from 2026-11-01 --to 2026-11-03 --against 2026-10-25",
        "--from 2026-11-01 --to 2026-11-03 --against 2026-10-01..2026-10-27",
    ] {
        assert_eq!(
            work.columns(&format!("diff log {periods}"), "requests_before requests_after")[0],
            "10 460",
            "{periods}"
        );
    }
    work.ok("diff log --day 2026-11-03").says("no request for 2026-11-02");
}

#[test]
fn diff_sorts_its_tables_and_refuses_a_figure_as_a_cause() {
    let work = Work::with("log", many(2, |line| line.bucket("more")) + &many(1, |line| line.bucket("less")));
    let table = work.ok("diff log --day 2026-11-03 --by bucket --sort requests_change:asc").stdout;
    assert!(table.find("less").unwrap() < table.find("more").unwrap(), "{table}");
    work.run("diff log --day 2026-11-03 --by cost").exits(2).says("already has a figure called `cost`");
}

#[test]
fn other_engines_aggregates_keep_their_filter_and_their_window() {
    let work = logs();
    for (expression, rows) in [
        ("count_if(status = 200) FILTER (WHERE bytes_sent > 5)", &["1"][..]),
        ("approx_distinct(key) FILTER (WHERE bytes_sent > 5)", &["1"]),
        ("approx_percentile(bytes_sent, 0.5) FILTER (WHERE bytes_sent > 5)", &["7.0"]),
        ("count_if(bytes_sent > 5) OVER (PARTITION BY key)", &["0", "1"]),
        ("count_if(status = 200) OVER (ORDER BY time)", &["1", "2"]),
        ("approx_distinct(key) OVER (PARTITION BY bucket)", &["2", "2"]),
    ] {
        assert_eq!(
            work.csv(&format!("query \"SELECT {expression} AS n FROM logs\" log")),
            rows,
            "{expression}"
        );
    }
}

#[test]
fn a_computed_unit_is_checked_and_a_huge_amount_keeps_its_size() {
    let work = logs();
    work.run("query \"SELECT date_trunc(lower('DAYS'), time) FROM logs\" log")
        .exits(2)
        .says("the unit is one of");
    work.ok("query \"SELECT -1e40 AS cost FROM logs\" log").prints(&format!("-10{}", ",000".repeat(13)));
}

#[test]
fn a_time_with_no_record_is_named() {
    let work = Work::with("log", line().to_string());
    work.ok("sync log --store store");
    for call in
        ["query \"SELECT key FROM logs WHERE day = '2026-12-01'\"", "usage --where \"day = '2026-12-01'\""]
    {
        work.ok(&format!("{call} store")).says("The sources hold no record for 2026-12-01.");
    }
    work.ok("usage store --day 2026-11-03 --where \"day = '2026-12-01'\"").says("exclude each other");
}

#[test]
fn the_sum_of_line_hashes_is_a_checksum() {
    let work = Work::new();
    let hashes = work.csv("query \"SELECT line_hash FROM logs\" demo --raw-csv");
    let sum = hashes.iter().map(|hash| hash.parse::<i64>().unwrap()).fold(0, i64::wrapping_add);
    assert_eq!(work.csv("query \"SELECT sum(line_hash) FROM logs\" demo"), [sum.to_string()]);
}
