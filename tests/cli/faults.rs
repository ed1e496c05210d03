//! Each of S3's bad moods, alone and together. Totals are exact, or the missing objects are named.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use chrono::{TimeDelta, Utc};

use crate::support::server::{Reply, Request, Server, paged};
use crate::support::*;

type Honest<'a> = &'a dyn Fn(&Request) -> Reply;
type Fault = fn(&Request, Honest) -> Reply;

const TOTALS: &str = "120 12000";

fn filled(server: Server) -> Server {
    for index in 0..12 {
        let text = many(10, |line| line.id("-"));
        server.put(&format!("/logs/a b+é/{index:02}"), if index % 2 == 0 { gzip(text) } else { text.into() });
    }
    server
}

fn cut(request: &Request, honest: Honest, stall: Duration) -> Reply {
    let reply = honest(request);
    Reply { cut_at: Some(reply.body.len() / 2), stall, ..reply }
}

const PASSING: [Fault; 10] = [
    |_, _| Reply::error(500, "InternalError"),
    |_, _| Reply { status: 502, ..Reply::ok("<html>Bad gateway") },
    |_, _| Reply::error(503, "SlowDown"),
    |_, _| Reply::error(400, "RequestTimeout"),
    |_, _| Reply::error(200, "InternalError"),
    |_, _| Reply::default(),
    |request, honest| cut(request, honest, Duration::ZERO),
    |request, honest| cut(request, honest, Duration::from_secs(3)),
    |request, honest| Reply { stall: Duration::from_secs(3), ..honest(request) },
    |request, honest| {
        if request.is_listing() { Reply::ok("<ListBucketResult><Cont") } else { honest(request) }
    },
];

#[test]
fn each_passing_fault_is_outlasted() {
    std::thread::scope(|scope| {
        for (index, fault) in PASSING.into_iter().enumerate() {
            let server = filled(Server::scripted(move |request, honest| {
                if request.repeats == 0 && !request.path.ends_with(".json") {
                    fault(request, honest)
                } else {
                    honest(request)
                }
            }));
            scope.spawn(move || {
                assert_eq!(server.work().totals("s3://logs/ --timeout 1s"), TOTALS, "fault {index}")
            });
        }
    });
}

#[test]
fn all_faults_together_are_outlasted() {
    let server = filled(Server::scripted(|request, honest| {
        let choice = twox_hash::XxHash3_64::oneshot_with_seed(request.repeats as u64, request.path.as_bytes())
            as usize;
        if request.repeats < 3 {
            PASSING[choice % PASSING.len()](&paged(request, 7), honest)
        } else {
            honest(&paged(request, 7))
        }
    }));
    assert_eq!(server.work().totals("s3://logs/ --timeout 1s"), TOTALS);
}

#[test]
fn a_cut_download_resumes_by_range_and_only_on_the_same_object() {
    let text = many(2000, |line| line.id("-").agent("x".repeat(2500)));
    for ignores_range in [false, true] {
        let server = Server::scripted(move |request, honest| {
            let mut request = request.clone();
            request.headers.retain(|name, _| name != "range" || !ignores_range);
            if request.is_download() && request.repeats < 2 {
                cut(&request, honest, Duration::ZERO)
            } else {
                honest(&request)
            }
        });
        server.put("/logs/one", text.clone());
        server.put("/logs/two", text.clone());
        assert_eq!(server.work().totals("s3://logs/ --threads 1 --concurrency 1"), "4000 400000");
        assert!(
            server
                .requests(|request| request.is_download() && request.repeats > 0)
                .iter()
                .all(|request| request.header("range").starts_with("bytes=")
                    && request.header("if-match").len() > 2)
        );
    }
    let server = filled(Server::scripted(|request, honest| {
        match request.path.ends_with("05") && request.repeats == 0 {
            true => cut(request, honest, Duration::ZERO).header("etag", "\"older\""),
            false => honest(request),
        }
    }));
    server.work().run("usage s3://logs/").exits(4).says("é/05: the object was replaced").says("110 records");
}

#[test]
fn objects_that_cannot_be_had_are_named_and_the_rest_is_read() {
    let server = filled(Server::scripted(|request, honest| match &request.path[request.path.len() - 2..] {
        "01" => Reply::error(403, "AccessDenied"),
        "02" => Reply::error(403, "InvalidObjectState"),
        "03" => Reply::error(404, "NoSuchKey"),
        "04" => Reply::error(500, "InternalError"),
        _ => honest(request),
    }));
    let run = server
        .work()
        .run("usage s3://logs/ --max-attempts 3")
        .exits(4)
        .says("80 records")
        .says("é/01: AccessDenied (HTTP 403, request ID REQ42)");
    run.says("is archived: restore it").says("é/03: NoSuchKey").says("gave up after 3 attempts");
    assert_eq!(
        server.requests(|request| request.path.ends_with("01") || request.path.ends_with("04")).len(),
        4
    );
    Work::new().run("usage s3://logs/").exits(1).says("could not connect");
}

#[test]
fn slow_down_lowers_the_concurrency() {
    static IN_FLIGHT: AtomicUsize = AtomicUsize::new(0);
    let server = Server::scripted(|request, honest| {
        let others = IN_FLIGHT.fetch_add(1, SeqCst);
        std::thread::sleep(Duration::from_millis(30));
        IN_FLIGHT.fetch_sub(1, SeqCst);
        if others >= 8 { Reply::error(503, "SlowDown") } else { honest(request) }
    });
    (0..400).for_each(|index| server.put(&format!("/logs/{index:03}"), line().to_string()));
    assert_eq!(server.work().totals("s3://logs/ --concurrency 64 --max-attempts 30"), "400 40000");
    let last = server.requests(|request| request.is_download() && request.path.as_str() >= "/logs/300").len();
    assert!(last < 160, "{last} requests for the last 100 objects");
}

#[test]
fn a_wrong_clock_is_set_by_the_servers() {
    let server = filled(Server::scripted(|request, honest| {
        let theirs = Utc::now() + TimeDelta::hours(5);
        let signed = chrono::NaiveDateTime::parse_from_str(request.header("x-amz-date"), "%Y%m%dT%H%M%SZ")
            .unwrap()
            .and_utc();
        if (theirs - signed).abs() > TimeDelta::minutes(15) {
            Reply::error(403, "RequestTimeTooSkewed").header("date", theirs.to_rfc2822())
        } else {
            honest(request)
        }
    }));
    assert_eq!(server.work().totals("s3://logs/"), TOTALS);
}

#[test]
fn a_buckets_region_is_learned_once_from_any_sign() {
    let signs: [fn(&Request) -> Reply; 4] = [
        |_| Reply::error(301, "PermanentRedirect").header("x-amz-bucket-region", "eu-west-1"),
        |_| Reply::error_with(400, "AuthorizationHeaderMalformed", "<Region>eu-west-1</Region>"),
        |_| {
            Reply::error_with(
                301,
                "PermanentRedirect",
                "<Endpoint>logs.s3-eu-west-1.amazonaws.com</Endpoint>",
            )
        },
        |request| {
            if request.method == "HEAD" {
                Reply::error(403, "").header("x-amz-bucket-region", "eu-west-1")
            } else {
                Reply::error(301, "PermanentRedirect")
            }
        },
    ];
    let is_right = |request: &Request| request.header("authorization").contains("/eu-west-1/s3/");
    for sign in signs {
        let server =
            filled(Server::scripted(
                move |request, honest| if is_right(request) { honest(request) } else { sign(request) },
            ));
        assert_eq!(server.work().totals("s3://logs/"), TOTALS);
        assert_eq!(server.requests(|request| request.method == "GET" && !is_right(request)).len(), 1);
    }
}

#[test]
fn a_temporary_redirect_serves_one_request_and_stays_inside_the_service() {
    let redirecting = |to: String| {
        filled(Server::scripted(move |request, honest| match request.path.ends_with("03") {
            true => Reply::error(307, "TemporaryRedirect").header("location", &to),
            false => honest(request),
        }))
    };
    let other = Server::honest();
    other.put("/logs/moved", many(10, |line| line));
    assert_eq!(
        redirecting(format!("{}/logs/moved", other.url)).work().totals("s3://logs/ --concurrency 1"),
        TOTALS
    );
    assert!(
        other
            .requests(|_| true)
            .iter()
            .map(|request| request.header("authorization").starts_with("AWS4"))
            .eq([true])
    );

    redirecting(other.url.replace("127.0.0.1", "localhost"))
        .work()
        .run("usage s3://logs/")
        .exits(4)
        .says("outside the service in use");
    assert_eq!(other.requests(|_| true).len(), 1);
    redirecting("/logs/03".into())
        .work()
        .run("usage s3://logs/")
        .exits(4)
        .says("redirected more than 5 times");
}

#[test]
fn listings_survive_old_stores_and_empty_pages() {
    fn as_v1(request: &Request) -> Request {
        let mut request = paged(request, 5);
        request.query.retain(|name, _| name != "list-type" && name != "start-after");
        request
    }
    let listings: [Fault; 3] = [
        |request, honest| honest(&as_v1(request)),
        |request, honest| {
            if request.query.contains_key("list-type") {
                Reply::error(501, "NotImplemented")
            } else {
                honest(&as_v1(request))
            }
        },
        |request, honest| match request.is_listing() && !request.query.contains_key("continuation-token") {
            true => Reply::ok(
                "<ListBucketResult><KeyCount>0</KeyCount><IsTruncated>true</IsTruncated><NextContinuationToken>A</NextContinuationToken></ListBucketResult>",
            ),
            false => honest(&paged(request, 1)),
        },
    ];
    for listing in listings {
        assert_eq!(filled(Server::scripted(listing)).work().totals("\"s3://logs/a b+é\""), TOTALS);
    }
}

#[test]
fn a_listing_that_never_advances_or_never_ends_is_an_error() {
    let listings: [Fault; 3] = [
        |request, honest| {
            let mut request = paged(request, 5);
            request.query.remove("continuation-token");
            honest(&request)
        },
        |request, honest| {
            let reply = honest(&paged(request, 5));
            if request.is_listing() {
                Reply::ok(reply.text().replace("NextContinuationToken", "Other"))
            } else {
                reply
            }
        },
        |request, honest| {
            if request.is_listing() { Reply::ok(vec![b' '; 33 << 20]) } else { honest(request) }
        },
    ];
    for (listing, message) in
        listings.into_iter().zip(["a page came twice", "no continuation token", "over 32 MB"])
    {
        assert_ne!(filled(Server::scripted(listing)).work().run("usage s3://logs/").says(message).status, 0);
    }
}

#[test]
fn time_flags_skip_by_key_and_read_on_for_late_logs() {
    let server = Server::scripted(|request, honest| honest(&paged(request, 3)));
    let (work, events) = (server.work(), "/logs/111122223333/us-east-1/b/2026/11");
    let needless = (0..40).map(|index| format!("/logs/web-2026-0{}-01-10-00-00-{index}", 1 + index % 9));
    let needless = needless.chain([
        "/logs/web-2026-11-18-00-00-00-A".into(),
        format!("{events}/02/2026-11-02-00-00-00-A"),
        format!("{events}/04/2026-11-04-00-00-00-A"),
    ]);
    needless.for_each(|path| server.put(&path, "never fetched"));
    let wanted = [
        &format!("{events}/03/2026-11-03-00-00-00-A"),
        "/logs/web-2026-11-03-11-00-00-A",
        "/logs/web-2026-11-17-23-00-00-A",
        "/logs/web-x",
    ];
    wanted.iter().for_each(|path| server.put(path, line().to_string()));
    work.ok("charges s3://logs/ --day 2026-11-03").says("4 records").says("tiers started from zero");
    assert!(server.requests(Request::is_listing).len() <= 5);
    assert_eq!(server.take_downloads(), wanted);
    assert_eq!(work.totals("s3://logs/web-2026-11 --day 2026-11-03 --max-delay 1d"), "1 100");
}
