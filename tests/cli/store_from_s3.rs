//! `sync` from S3, `prune`, and a store in a bucket. tests/python/test_moto.py kills and races those.

use crate::support::server::{Reply, Server, paged};
use crate::support::*;

const SYNC: &str = "sync s3://logs/ --store store";

fn deliver(server: &Server, key: &str) -> String {
    server.put(&format!("/logs/{key}"), line().to_string());
    format!("/logs/{key}")
}

#[test]
fn a_night_lists_and_fetches_little_but_misses_no_late_log() {
    let server = Server::scripted(|request, honest| honest(&paged(request, 10)));
    let (work, events) = (server.work(), "111122223333/us-east-1/b/2026/11");
    (0..300).for_each(|index| {
        drop(deliver(&server, &format!("busy/2026-0{}-01-10-00-00-{index}", 1 + index % 9)))
    });
    for key in [
        "busy/2026-11-20-10-00-00-A",
        "idle/2026-03-01-10-00-00-A",
        "idle/2999-01-01-10-00-00-A",
        &format!("{events}/20/2026-11-20-00-00-00-M"),
    ] {
        deliver(&server, key);
    }
    work.ok(SYNC);
    assert_eq!(server.take_downloads().len(), 304);

    let late = [
        &format!("{events}/11/2026-11-11-00-00-00-A"),
        &format!("{events}/20/2026-11-20-00-00-00-A"),
        "idle/2026-03-02-10-00-00-A",
        "new/2020-01-01-10-00-00-A",
    ];
    let (late, too_late) =
        (late.map(|key| deliver(&server, key)), deliver(&server, "busy/2026-10-01-10-00-00-A"));
    work.ok(SYNC);
    assert!(server.requests(|request| request.is_listing()).len() <= 3);
    assert_eq!(server.take_downloads(), late);
    work.ok(&format!("{SYNC} --rescan"));
    assert_eq!(server.take_downloads(), [too_late]);
    assert_eq!(work.totals("store"), work.totals("s3://logs/"));
}

#[test]
fn an_object_that_failed_stays_in_the_listing_however_old() {
    let server = Server::scripted(|request, honest| {
        if request.path.ends_with("-OLD") && request.repeats < 2 {
            Reply::error(403, "AccessDenied")
        } else {
            honest(request)
        }
    });
    let work = server.work();
    for key in ["2026-01-01-10-00-00-OLD", "2026-11-01-10-00-00-NEW"] {
        deliver(&server, key);
    }
    for status in [4, 4, 0] {
        work.run(SYNC).exits(status);
    }
    assert_eq!(work.totals("store"), "2 200");
}

#[test]
fn prune_deletes_only_what_the_verified_store_holds_whole() {
    let server = Server::scripted(|request, honest| {
        match request.query.contains_key("delete") && request.repeats == 0 {
            true => Reply::ok(
                "<DeleteResult><Error><Key>2020-01-01-10-00-00-A</Key><Code>AccessDenied</Code></Error></DeleteResult>",
            ),
            false => honest(request),
        }
    });
    let (work, prune) = (server.work(), "prune s3://logs/ --store store --older-than 30d");
    let [_, changed, young] = ["2020-01-01-10-00-00-A", "2020-01-02-10-00-00-A", "2999-01-01-10-00-00-A"]
        .map(|key| deliver(&server, key));
    work.ok(SYNC);
    let unread = deliver(&server, "2020-01-03-10-00-00-A");
    server.put(&changed, line().to_string());
    assert_eq!(
        work.ok(prune).says("has changed").says("has not read it").stdout,
        "s3://logs/2020-01-01-10-00-00-A\n"
    );
    assert_eq!(server.paths("/logs/").len(), 4);
    work.run(&format!("{prune} --yes"))
        .exits(1)
        .says("s3://logs/2020-01-01-10-00-00-A was not deleted: AccessDenied");

    let file = files_in(work.path("store/logs")).remove(0);
    std::fs::rename(&file, work.path("aside")).unwrap();
    work.run(&format!("{prune} --yes")).exits(1).says("nothing was deleted");
    std::fs::rename(work.path("aside"), &file).unwrap();
    work.ok(&format!("{prune} --yes"));
    assert_eq!(server.paths("/logs/"), [changed, unread, young]);
}

#[test]
fn a_store_in_a_bucket_is_read_by_day_and_column_and_can_be_copied_to_disk() {
    let server = Server::honest();
    let work = server.work();
    work.write(
        "wide",
        many(3000, |line| {
            line.agent(format!("{:x}", fastrand::u128(..)).repeat(2))
                .referrer(format!("{:x}", fastrand::u128(..)))
        }),
    );
    work.ok("sync demo wide --store s3://b/store");
    assert_eq!(work.csv("report s3://b/store/"), work.csv("report demo wide"));
    server.take_downloads();
    work.ok("usage s3://b/store --day 2026-11-03 --summary-json run.json");
    let reads = server.requests(|request| request.is_download());
    let length = |range: &str| {
        range[6..]
            .split('-')
            .map(|bound| bound.parse::<usize>().unwrap())
            .reduce(|first, last| last - first)
            .unwrap()
    };
    assert!(reads.iter().all(|read| read.path.contains("day=2026-11-03")));
    assert!(
        reads.iter().map(|read| length(read.header("range"))).sum::<usize>()
            < server.objects.lock().unwrap()[&reads[0].path].len() / 2
    );

    server.objects.lock().unwrap().iter().for_each(|(path, body)| work.write(&path["/b/".len()..], body));
    work.ok("sync demo --store store").says("Added 0 records");
    assert_eq!(work.csv("report store"), work.csv("report demo wide"));
}

#[test]
fn a_server_that_ignores_conditions_is_refused() {
    for ignored in ["if-match", "if-none-match"] {
        let server = Server::scripted(move |request, honest| {
            let mut request = request.clone();
            request.headers.remove(ignored);
            honest(&request)
        });
        server.work().run("sync demo --store s3://b/store").exits(1).says("ignores conditional writes");
        assert!(server.paths("/").is_empty());
    }
}

#[test]
fn a_commit_whose_reply_is_lost_counts_once() {
    let server = Server::scripted(|request, honest| {
        let reply = honest(request);
        if request.method == "PUT" && request.path.ends_with(".json") && reply.status == 200 {
            Reply::default()
        } else {
            reply
        }
    });
    let work = server.work();
    work.ok("sync demo --store s3://b/store");
    assert_eq!(work.totals("s3://b/store"), work.totals("demo"));
}

#[test]
fn a_reader_outlives_a_sync_that_merges_its_files_away() {
    let url = std::sync::Arc::new(std::sync::OnceLock::<String>::new());
    let own_url = url.clone();
    let server = Server::scripted(move |request, honest| {
        if request.path.contains("/logs/")
            && request.header("authorization").is_empty()
            && request.repeats == 0
        {
            Work::with("more", line().to_string())
                .env("AWS_ENDPOINT_URL", own_url.get().unwrap())
                .ok("sync more --store s3://b/store");
        }
        honest(request)
    });
    url.set(server.url.clone()).unwrap();
    let work = server.work();
    work.write("log", line().to_string());
    work.ok("sync log --store s3://b/store");
    assert_eq!(work.totals("s3://b/store --no-sign-request"), "1 100");
    assert_eq!((work.totals("s3://b/store"), server.paths("/b/store/logs/").len()), ("2 200".into(), 1));
}
