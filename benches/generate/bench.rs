//! Logs for the benchmarks: lines of about 600 bytes, with a real spread of keys, callers and agents.
//! No line is odd, so that every peer's CSV reader gets the same totals.

use fastrand::Rng;

use crate::line::{BOTO3, BROWSERS, CLI, DAY, HOUR, JAVA, Request, START, object_name, pick, skewed};

const BUCKETS: [(&str, &str); 8] = [
    ("media-prod", "us-east-1"),
    ("lake-curated", "us-east-1"),
    ("open-data", "us-west-2"),
    ("downloads", "eu-west-1"),
    ("app-uploads", "us-east-1"),
    ("lake-raw", "us-east-1"),
    ("backups", "us-west-2"),
    ("build-cache", "eu-west-1"),
];
const FOLDERS: [&str; 8] =
    ["images", "events", "video", "exports", "tiles", "releases", "user files", "models"];
const OPERATIONS: [&str; 10] = [
    "REST.HEAD.OBJECT",
    "REST.HEAD.OBJECT",
    "REST.HEAD.OBJECT",
    "REST.PUT.OBJECT",
    "REST.PUT.OBJECT",
    "REST.PUT.OBJECT",
    "REST.GET.BUCKET",
    "REST.PUT.PART",
    "REST.DELETE.OBJECT",
    "REST.GET.ACL",
];

fn request<'a>(rng: &mut Rng, time: i64, agents: &'a [String]) -> Request<'a> {
    let (object, caller) = (skewed(rng, 1 << 20), skewed(rng, 1 << 16));
    let [mut of_object, mut of_caller] = [object, !caller].map(Rng::with_seed);
    let key = format!(
        "{}/{}/part={}/{:012x}.bin",
        pick(&mut of_object, &FOLDERS),
        2020 + object % 7,
        object % 97,
        of_object.u64(..1 << 48)
    );
    let mut request =
        Request::get(time, BUCKETS[skewed(rng, 8) as usize], key, 200 + skewed(&mut of_object, 1 << 25));
    request.address = match caller % 10 {
        0 => format!("2001:db8:{:x}::{:x}", of_caller.u16(..), of_caller.u16(..)),
        1 | 2 => format!("10.{}.{}.{}", of_caller.u8(..), of_caller.u8(..), of_caller.u8(..)),
        _ => format!(
            "{}.{}.{}.{}",
            of_caller.u8(11..100),
            of_caller.u8(..),
            of_caller.u8(..),
            of_caller.u8(..)
        ),
    };
    let release = of_caller.u32(..agents.len() as u32 / 7) as usize * 7;
    if caller % 3 == 0 {
        request.agent = &agents[release + of_caller.u32(..4) as usize];
        request.referrer = format!("https://site{}.example.com/articles/{}", skewed(rng, 300), object % 5000);
    } else {
        request.agent = &agents[release + 4 + of_caller.u32(..3) as usize];
        let account = 111_122_223_333 + skewed(&mut of_caller, 40) * 1_010_101;
        request.requester = format!(
            "arn:aws:sts::{account}:assumed-role/service-role-{}/i-{:017x}",
            caller % 23,
            of_caller.u64(..)
        );
        request.source_region = pick(&mut of_caller, &["-", "-", "us-east-1", "us-west-2"]);
        if rng.u8(..100) < 35 {
            (request.operation, request.sent) = (pick(rng, &OPERATIONS), 0);
        }
    }
    match rng.u16(..1000) {
        0..25 => request.failed(404, "NoSuchKey"),
        25..35 => request.failed(403, "AccessDenied"),
        35..37 => request.failed(503, "SlowDown"),
        37..90 if request.sent > 0 => Request { status: 304, sent: 0, ..request },
        _ => request,
    }
}

/// Each object holds its share of the time, with requests up to an hour out of order.
pub fn objects(records: i64, files: i64, days: i64) -> impl Iterator<Item = (String, String)> {
    let releases = (0..60).flat_map(|release| {
        BROWSERS.iter().chain(&[BOTO3, CLI, JAVA]).map(move |agent| format!("{agent} build/{release}"))
    });
    let (agents, span) = (releases.collect::<Vec<_>>(), days * DAY - HOUR);
    (0..files).map(move |file| {
        let (mut rng, mut text) = (Rng::with_seed(file as u64), String::new());
        for record in file * records / files..(file + 1) * records / files {
            let time = START + record * span / records + rng.i64(0..HOUR);
            request(&mut rng, time, &agents).write(&mut rng, &mut text);
        }
        (object_name(&mut rng, START + HOUR + (file + 1) * span / files), text)
    })
}
