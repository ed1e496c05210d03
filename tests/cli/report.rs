//! `report`, on the terminal and as files. tests/python/test_page.py drives the page in a browser.

use serde_json::{Value, json};

use crate::support::server::{Reply, Server};
use crate::support::*;

const FILES: [&str; 6] =
    ["charges.csv", "errors.csv", "index.html", "report.json", "summary.md", "usage.csv"];

fn data(work: &Work) -> Value {
    serde_json::from_str(&work.read("out/report.json")).unwrap()
}

#[test]
fn one_pass_gives_what_the_three_commands_give() {
    let work = Work::new();
    let flags = "demo --day 2026-11-05 --requester-pays open-data";
    work.ok(&format!("report {flags}"))
        .prints("Usage by bucket")
        .prints("charges by payer")
        .prints("Error rates")
        .prints("AccessDenied");
    work.ok(&format!("report {flags} --out out"));
    for topic in ["usage", "charges", "errors"] {
        assert_eq!(
            work.read(&format!("out/{topic}.csv")),
            work.ok(&format!("{topic} {flags} --format csv")).stdout
        );
        assert_eq!(data(&work)[topic], work.json(&format!("{topic} {flags}")));
    }
    assert_eq!(
        data(&work)["previous_totals"]["cost"],
        work.json("charges demo --day 2026-11-04 --by \"\"")[0]["cost"]
    );
    assert_eq!(data(&work)["tables"]["latency"], work.json(&format!("query latency {flags}")));
    assert!(work.read("out/summary.md").contains("client Scrapy"));
    for out in ["", "--out out"] {
        work.run(&format!("report {flags} {out} --fail-if \"cost > 10\"")).exits(3);
        work.ok(&format!("report {flags} {out} --fail-if \"server_error_rate > 0\""));
        let doubts = |condition| {
            let run = work.run(&format!("report {flags} {out} --fail-if \"{condition}\""));
            (run.status, run.stderr.contains("can never hold"))
        };
        assert_eq!(doubts("cost > 1 AND error_rate > 0"), (0, true));
        assert_eq!(doubts("cost > 1 OR error_rate > 0"), (3, false));
        assert_eq!(doubts("cost > 1 AND error_rate IS NULL AND section = 'charges'"), (3, false));
    }
}

#[test]
fn a_failed_run_leaves_the_previous_report() {
    let work = Work::with("junk", "no log\n");
    work.ok("report demo --out out");
    let before = FILES.map(|name| work.read(&format!("out/{name}")));
    for sources in ["absent", "junk", "demo junk --strict --day 2026-11-03"] {
        work.run(&format!("report {sources} --out out")).exits(1);
    }
    assert!(
        FILES.map(|name| work.read(&format!("out/{name}"))) == before
            && files_in(work.path("out")).len() == FILES.len()
    );
    work.run("report demo absent --out out").exits(4);
    assert!(work.read("out/index.html").contains("Partial: 1 source could not be read"));
}

#[test]
fn a_report_says_when_it_is_provisional_and_what_late_logs_added() {
    let ago = |days| (chrono::Utc::now() - chrono::TimeDelta::days(days)).format("%F");
    let at = |days| line().at(format!("{} 10:00:00", ago(days)));
    let work = Work::with("logs/a", lines([at(9), at(1)]));
    work.write("s3ledger.toml", "sources = ['logs']\nstore = 'store'");
    work.ok("sync");
    work.write("logs/b", lines([at(9), at(9)]));
    work.ok("sync");
    work.ok("report --day yesterday --out out");
    assert_eq!(data(&work)["provisional"], true);
    assert_eq!(
        data(&work)["late_additions"],
        json!([{ "day": ago(9).to_string(), "records": 2, "bytes_sent": 200 }])
    );
    work.ok(&format!("report --day {} --out out", ago(9)));
    assert_eq!(data(&work)["provisional"], false);
}

#[test]
fn a_thousand_buckets_with_long_names_fit_in_three_megabytes() {
    let work = Work::with(
        "log",
        lines((0..6000).map(|index| {
            line()
                .bucket(format!("{:063}", index % 1200))
                .key(format!("{index:0900}/k"))
                .referrer(format!("{index}{}", "<".repeat(2000)))
        })),
    );
    work.ok("report log --out out");
    assert!(work.read("out/index.html").len() < 3_000_000);
}

#[test]
fn a_report_is_published_with_its_types_or_not_at_all() {
    let server = Server::scripted(|request, honest| {
        match request.path.ends_with("index.html") && request.method == "PUT" && request.repeats > 0 {
            true => Reply::error(403, "AccessDenied"),
            false => honest(request),
        }
    });
    let work = server.work();
    work.ok("report demo --out s3://site/daily/ --quiet")
        .prints(&format!("{}/site/daily/index.html?X-Amz-Algorithm", server.url));
    assert_eq!(server.paths("/site/daily/"), FILES.map(|name| format!("/site/daily/{name}")));
    let kinds: Vec<_> = server
        .requests(|request| request.method == "PUT")
        .iter()
        .map(|request| request.header("content-type").split(';').next().unwrap().to_owned())
        .collect();
    assert_eq!(kinds, ["text/csv", "text/csv", "text/csv", "application/json", "text/markdown", "text/html"]);
    let before = server.objects.lock().unwrap().clone();
    work.run("report demo --day 2026-11-03 --out s3://site/daily").exits(1).says("AccessDenied");
    assert!(*server.objects.lock().unwrap() == before);
}

#[test]
fn a_failed_publication_names_the_files_that_it_could_not_read_to_put_back() {
    let server = Server::scripted(|request, honest| match (&*request.method, &*request.path) {
        ("GET", "/site/usage.csv") | ("PUT", "/site/index.html") => Reply::error(403, "AccessDenied"),
        _ => honest(request),
    });
    server.put("/site/usage.csv", "old");
    server
        .work()
        .run("report demo --out s3://site")
        .exits(1)
        .says("previous usage.csv could not be put back");
}
