//! One request, and the line that S3 would write for it.

use std::fmt::Write;

use chrono::DateTime;
use fastrand::Rng;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

pub const HOUR: i64 = 3600;
pub const DAY: i64 = 24 * HOUR;
/// Monday, 2026-11-02.
pub const START: i64 = 1_793_577_600;
pub const OWNER_ACCOUNT: &str = "111122223333";
const OWNER_ID: &str = "5f1c0ad7e3b94826a0c47d19be6f3a58d2907c4e61ab85f3c7d20e94b16a8f37";
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'/');

pub const BROWSERS: [&str; 4] = [
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/141.0.0.0 Safari/537.36",
    "Mozilla/5.0 (iPhone; CPU iPhone OS 18_6 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.6 Mobile/15E148 Safari/604.1",
    "Mozilla/5.0 (X11; Linux x86_64; rv:144.0) Gecko/20100101 Firefox/144.0",
    "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36",
];
pub const BOTO3: &str =
    "Boto3/1.40.55 md/Botocore#1.40.55 ua/2.1 os/linux#6.8.0 lang/python#3.12.7 Botocore/1.40.55";
pub const CLI: &str = "aws-cli/2.31.18 md/awscrt#0.27.6 ua/2.1 os/linux#6.8.0 md/command#s3.sync";
pub const JAVA: &str = "aws-sdk-java/2.35.7 os/Linux#6.1.0 lang/java#21.0.8 md/http#Apache";

#[derive(Clone)]
pub struct Request<'a> {
    pub time: i64,
    pub bucket: &'a str,
    pub region: &'a str,
    pub address: String,
    pub requester: String,
    pub operation: &'a str,
    pub key: String,
    pub query: String,
    pub status: u16,
    pub error: &'a str,
    pub sent: u64,
    pub size: u64,
    pub referrer: String,
    pub agent: &'a str,
    pub signature: &'a str,
    pub tls: &'a str,
    pub source_region: &'a str,
}

pub fn token(rng: &mut Rng, length: usize, alphabet: &[u8]) -> String {
    (0..length).map(|_| char::from(alphabet[rng.u32(..alphabet.len() as u32) as usize])).collect()
}

pub fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.u32(..choices.len() as u32) as usize]
}

/// Below `limit`, with small values far likelier, as the popularity of keys and callers has it.
pub fn skewed(rng: &mut Rng, limit: u64) -> u64 {
    let most = (1u64 << rng.u32(0..=limit.ilog2() + 1)).min(limit);
    rng.u64(..most)
}

/// A log object's name in the simple layout, less its prefix.
pub fn object_name(rng: &mut Rng, time: i64) -> String {
    format!("{}-{}", format_time(time, "%Y-%m-%d-%H-%M-%S"), token(rng, 16, b"0123456789ABCDEF"))
}

pub fn format_time(time: i64, format: &str) -> String {
    DateTime::from_timestamp(time, 0).unwrap_or_default().format(format).to_string()
}

impl<'a> Request<'a> {
    /// An anonymous download of a whole object.
    pub fn get(time: i64, (bucket, region): (&'a str, &'a str), key: String, size: u64) -> Self {
        let dash = || "-".to_owned();
        Self {
            time,
            bucket,
            region,
            address: dash(),
            requester: dash(),
            operation: "REST.GET.OBJECT",
            key,
            query: String::new(),
            status: 200,
            error: "-",
            sent: size,
            size,
            referrer: dash(),
            agent: "-",
            signature: "SigV4",
            tls: "TLSv1.3",
            source_region: "-",
        }
    }

    pub fn failed(self, status: u16, error: &'a str) -> Self {
        Self { status, error, sent: 243 + self.key.len() as u64, size: 0, ..self }
    }

    pub fn write(&self, rng: &mut Rng, text: &mut String) {
        let Self {
            bucket,
            region,
            address,
            requester,
            operation,
            query,
            status,
            error,
            referrer,
            agent,
            tls,
            source_region,
            ..
        } = self;
        let (time, id) = (
            format_time(self.time, "%d/%b/%Y:%H:%M:%S +0000"),
            token(rng, 16, b"0123456789ABCDEFGHJKMNPQRSTVWXYZ"),
        );
        let host_id = token(rng, 75, b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/");
        let path = utf8_percent_encode(&self.key, ESCAPED).to_string();
        let or_dash = |number: u64| if number == 0 { "-".into() } else { number.to_string() };
        let (sent, size) = (or_dash(self.sent), or_dash(self.size));
        let _ = write!(text, "{OWNER_ID} {bucket} [{time}] {address} {requester} {id} {operation} ");
        if operation.starts_with("S3.") {
            let _ = writeln!(text, "{path} \"-\" - - - {size} - - \"-\" \"-\" - {host_id}= - - - - - - - -");
            return;
        }
        let key = if path.is_empty() { "-".into() } else { path.replace('%', "%25") };
        let method = operation.split('.').nth(1).unwrap_or("GET");
        let turnaround = 6 + rng.u64(..20) + skewed(rng, 200);
        let total = turnaround + 1 + self.sent.max(if method == "PUT" { self.size } else { 0 }) / 60_000;
        let (signature, auth) = if requester == "-" { ("-", "-") } else { (self.signature, "AuthHeader") };
        let cipher = if *tls == "TLSv1.3" { "TLS_AES_128_GCM_SHA256" } else { "ECDHE-RSA-AES128-SHA" };
        let _ = writeln!(
            text,
            "{key} \"{method} /{path}{query} HTTP/1.1\" {status} {error} {sent} {size} {total} {turnaround} \"{referrer}\" \"{agent}\" \
             - {host_id}= {signature} {cipher} {auth} {bucket}.s3.{region}.amazonaws.com {tls} - - {source_region}"
        );
    }
}
