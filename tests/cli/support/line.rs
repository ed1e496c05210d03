//! Log lines in today's format, built field by field.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use chrono::NaiveDateTime;

pub const GB: u64 = 1 << 30;
pub const OWNER_ID: &str = "0a1b2c3d4e5f0a1b2c3d4e5f0a1b2c3d4e5f0a1b2c3d4e5f0a1b2c3d4e5f0a1b";
pub const OWNER: &str = "arn:aws:iam::111122223333:user/own";
pub const OUTSIDER: &str = "arn:aws:sts::777788889999:assumed-role/reader/s1";

macro_rules! fields {
    ($($name:ident = $default:expr),* $(,)?) => {
        #[derive(Clone)]
        pub struct Line { $($name: String),* }

        impl Line {
            $(pub fn $name(self, value: impl ToString) -> Self { Self { $name: value.to_string(), ..self } })*
        }

        /// An anonymous download from the internet, with a request ID of its own.
        pub fn line() -> Line {
            Line { $($name: $default.to_string()),* }
        }
    };
}

static NEXT_ID: AtomicU64 = AtomicU64::new(1);

fields! {
    bucket = "b", at = "2026-11-03 10:00:00", ip = "192.0.2.1", by = "-", id = format!("{:016X}", NEXT_ID.fetch_add(1, Relaxed)),
    operation = "REST.GET.OBJECT", key = "k", uri = "GET /k HTTP/1.1", status = "200 -", sent = 100, size = 100, times = "9 8",
    referrer = "-", agent = "curl/8.5.0", signature = "-", auth = "-", host = "b.s3.amazonaws.com", tls = "TLSv1.3", acl = "-", region = "-",
}

impl Line {
    /// A whole object of this size.
    pub fn bytes(self, bytes: u64) -> Self {
        self.sent(bytes).size(bytes)
    }
}

impl fmt::Display for Line {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            bucket,
            at,
            ip,
            by,
            id,
            operation,
            key,
            uri,
            status,
            sent,
            size,
            times,
            referrer,
            agent,
            signature,
            auth,
            host,
            tls,
            acl,
            region,
        } = self;
        let time = NaiveDateTime::parse_from_str(at, "%F %T").unwrap().format("%d/%b/%Y:%T +0000");
        writeln!(
            formatter,
            "{OWNER_ID} {bucket} [{time}] {ip} {by} {id} {operation} {key} \"{uri}\" {status} {sent} {size} {times} \"{referrer}\" \"{agent}\" \
             - aG9zdA== {signature} TLS_AES_128_GCM_SHA256 {auth} {host} {tls} - {acl} {region}"
        )
    }
}

pub fn lines(lines: impl IntoIterator<Item = Line>) -> String {
    lines.into_iter().map(|line| line.to_string()).collect()
}

pub fn many(count: usize, make: impl Fn(Line) -> Line) -> String {
    lines((0..count).map(|_| make(line())))
}
