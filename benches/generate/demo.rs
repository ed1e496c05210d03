//! A made-up week of a small map publisher, 2026-11-02 to 2026-11-08. fixtures/README.md tells its story.

use std::collections::BTreeMap;

use fastrand::Rng;

use crate::line::{
    BOTO3, BROWSERS, CLI, DAY, HOUR, JAVA, OWNER_ACCOUNT, Request, START, format_time, object_name, pick,
    skewed,
};

const OPEN_DATA: (&str, &str) = ("open-data", "us-west-2");
const SITE: (&str, &str) = ("site-assets", "us-east-1");
const UPLOADS: (&str, &str) = ("app-uploads", "eu-west-1");
const MB: u64 = 1 << 20;
const DELIVERY_EVERY: i64 = 6 * HOUR;

type Requests = Vec<Request<'static>>;

fn at(day: i64, hour: i64) -> i64 {
    START + day * DAY + hour * HOUR
}

/// Busier by day than by night.
fn moment(rng: &mut Rng, day: i64) -> i64 {
    at(day, 0) + (rng.i64(0..DAY) + rng.i64(0..DAY)) / 2
}

fn by(request: Request<'static>, requester: &str, address: &str, agent: &'static str) -> Request<'static> {
    Request { requester: requester.into(), address: address.into(), agent, ..request }
}

fn own_role(name: &str) -> String {
    format!("arn:aws:sts::{OWNER_ACCOUNT}:assumed-role/{name}")
}

/// Three outside accounts download imagery, and strangers are turned away.
fn open_data(rng: &mut Rng, day: i64, requests: &mut Requests) {
    let users = [
        (28, "arn:aws:sts::777788889999:assumed-role/ingest/worker-1", "198.51.100.20", BOTO3, "-"),
        (22, "arn:aws:sts::444455556666:assumed-role/training/job-7", "10.20.4.17", JAVA, "us-west-2"),
        (14, "arn:aws:iam::555566667777:user/mirror", "198.51.100.140", CLI, "eu-central-1"),
    ];
    for (count, requester, address, agent, source_region) in users {
        for _ in 0..count + rng.u32(..6) {
            let scene = skewed(rng, 200);
            let get = Request::get(
                moment(rng, day),
                OPEN_DATA,
                format!("imagery/2026/scene-{scene:03}.tif"),
                (900 + scene * 37 % 1700) * MB,
            );
            requests.push(Request { source_region, ..by(get, requester, address, agent) });
        }
    }
    for _ in 0..4 {
        let get = Request::get(moment(rng, day), OPEN_DATA, "imagery/index.json".into(), 0);
        requests.push(
            by(get, "-", &format!("192.0.2.{}", rng.u8(1..250)), "curl/8.14.1").failed(403, "AccessDenied"),
        );
    }
    let put = Request::get(at(day, 2), OPEN_DATA, format!("imagery/2026/scene-{}.tif", 200 + day), 1400 * MB);
    requests.push(Request {
        operation: "REST.PUT.OBJECT",
        sent: 0,
        ..by(put, &own_role("publisher/nightly"), "10.0.1.5", BOTO3)
    });
    let old = Request::get(at(day, 1), OPEN_DATA, format!("imagery/2024/scene-{day:03}.tif"), 1100 * MB);
    requests.push(Request { operation: "S3.TRANSITION_GIR.OBJECT", ..by(old, "AmazonS3", "-", "-") });
}

fn atlas(time: i64, sheet: u64) -> Request<'static> {
    Request::get(time, SITE, format!("atlas/sheet-{sheet:03}.pdf"), (180 + sheet * 13 % 240) * MB)
}

/// Visitors load pages and atlas sheets, and a forum embeds a film.
fn site(rng: &mut Rng, day: i64, requests: &mut Requests) {
    for _ in 0..110 + rng.u32(..30) {
        let (time, number) = (moment(rng, day), skewed(rng, 40));
        let (get, site) = match rng.u8(..100) {
            0..12 => (atlas(time, number), "maps.example.org/atlas"),
            12..18 => {
                (Request::get(time, SITE, "video/flyover.mp4".into(), 310 * MB), "forum.example.net/t/4417")
            }
            18..21 => (
                Request::get(time, SITE, "favicon.ico".into(), 0).failed(404, "NoSuchKey"),
                "maps.example.org/",
            ),
            21..24 => (
                Request::get(time, SITE, "img/Côte d'Azur 1+2.jpg".into(), 2 * MB),
                "maps.example.org/gallery",
            ),
            _ => (
                Request::get(time, SITE, format!("img/map-{number:02}.webp"), 90_000 + number * 21_313),
                "maps.example.org/",
            ),
        };
        let sent = if get.size > 100 * MB && rng.u8(..10) == 0 { get.size / rng.u64(2..9) } else { get.sent };
        let visit = by(get, "-", &format!("192.0.2.{}", rng.u8(1..250)), pick(rng, &BROWSERS));
        requests.push(Request { sent, referrer: format!("https://{site}"), ..visit });
    }
}

/// The app stores its tenants' files.
fn uploads(rng: &mut Rng, time: i64) -> Request<'static> {
    let key = format!(
        "tenants/{}/survey-{:03}.gpkg",
        pick(rng, &["acme", "acme", "globex", "initech"]),
        rng.u32(..400)
    );
    let get =
        by(Request::get(time, UPLOADS, key, rng.u64(1..60) * MB), &own_role("app/web-1"), "10.0.3.8", JAVA);
    if rng.bool() { get } else { Request { operation: "REST.PUT.OBJECT", sent: 0, ..get } }
}

fn incidents(rng: &mut Rng, requests: &mut Requests) {
    for _ in 0..160 {
        let time = at(2, 14) + rng.i64(0..HOUR);
        let request = uploads(rng, time);
        requests.push(if rng.u8(..100) < 70 { request.failed(503, "SlowDown") } else { request });
    }
    for sheet in 0..600 {
        requests.push(by(
            atlas(at(3, 1) + sheet * 25, sheet as u64 % 300),
            "-",
            "203.0.113.77",
            "Scrapy/2.13.3 (+https://scrapy.org)",
        ));
    }
    let delete = Request::get(at(4, 16) + 1421, UPLOADS, "tenants/acme/contract 2026.pdf".into(), 0);
    requests.push(Request {
        operation: "REST.DELETE.OBJECT",
        status: 204,
        ..by(delete, &own_role("cleanup/run-88"), "10.0.9.2", BOTO3)
    });
    for part in 1..=5 {
        let put = by(
            Request::get(at(5, 9) + part * 40, UPLOADS, "tenants/globex/lidar.laz".into(), 512 * MB),
            &own_role("app/web-1"),
            "10.0.3.8",
            JAVA,
        );
        requests.push(Request {
            operation: "REST.PUT.PART",
            sent: 0,
            query: format!("?partNumber={part}&uploadId=Zk3vQ9"),
            ..put
        });
    }
    for day in 0..7 {
        let get = Request::get(at(day, 5), UPLOADS, "exports/daily.csv".into(), 12 * MB);
        let legacy = by(
            get,
            &format!("arn:aws:iam::{OWNER_ACCOUNT}:user/plotter"),
            "198.51.100.9",
            "Boto/2.49.0 Python/2.7.18",
        );
        requests.push(Request { signature: "SigV2", tls: "TLSv1", ..legacy });
    }
}

/// The text of each log object, by its key in the partitioned layout.
pub fn objects() -> BTreeMap<String, String> {
    let (mut rng, mut requests) = (Rng::with_seed(2026), Vec::new());
    for day in 0..7 {
        open_data(&mut rng, day, &mut requests);
        site(&mut rng, day, &mut requests);
        for _ in 0..60 {
            let time = moment(&mut rng, day);
            requests.push(uploads(&mut rng, time));
        }
    }
    incidents(&mut rng, &mut requests);
    requests.sort_by_key(|request| request.time);
    let mut deliveries: BTreeMap<_, String> = BTreeMap::new();
    for request in &requests {
        let mut line = String::new();
        request.write(&mut rng, &mut line);
        let due = (request.time / DELIVERY_EVERY + 1) * DELIVERY_EVERY;
        let is_late = request.bucket == OPEN_DATA.0 && (at(1, 10)..at(1, 12)).contains(&request.time);
        let is_repeated = request.bucket == SITE.0 && (at(4, 11)..at(4, 12)).contains(&request.time);
        for delay in [Some(if is_late { 4 * DAY } else { 0 }), is_repeated.then_some(DELIVERY_EVERY)]
            .into_iter()
            .flatten()
        {
            *deliveries.entry((request.region, request.bucket, due + delay)).or_default() += &line;
        }
    }
    let named = deliveries.into_iter().map(|((region, bucket, due), text)| {
        let time = due + rng.i64(600..2400);
        (
            format!(
                "{OWNER_ACCOUNT}/{region}/{bucket}/{}/{}",
                format_time(time, "%Y/%m/%d"),
                object_name(&mut rng, time)
            ),
            text,
        )
    });
    named.collect()
}
