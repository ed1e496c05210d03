//! The log line of a table bucket (S3 Tables), which has other fields in another order.
//!
//! ```text
//! bucket-arn [time] table-arn namespace table key size ip requester id operation status error
//! bytes total turnaround "referrer" "agent" sig cipher auth host tls iso-time region
//! ```

use memchr::memmem;
use nom::Parser;

use super::numbers::{count, milliseconds};
use super::time::LastDate;
use super::words::{Line, word};
use super::{Ambiguity, Dialect, Field, Record};

/// The table's ARN, namespace and name go to `extra`, and so does any field that AWS appends.
pub(crate) fn parse<'a>(line: &Line<'a, '_>) -> Option<Record<'a>> {
    let line = line.words();
    let mut record = Record { dialect: Dialect::TableBucket, ..Record::BLANK };
    let (at_table, (arn, time)) = (word, |rest| LastDate::default().timestamp(rest)).parse(line).ok()?;
    let [b"arn", _, b"s3tables", _, account, resource] =
        arn.split(|&byte| byte == b':').collect::<Vec<_>>()[..]
    else {
        return None;
    };
    let (rest, _) = (word, word, word).parse(at_table).ok()?;
    record.set(Field::Extra, at_table.until(rest));
    let (rest, (key, size, address, requester, id, operation)) =
        (word, count, word, word, word, word).parse(rest).ok()?;
    let (rest, (status, error_code, sent, total, turnaround)) =
        (count, word, count, milliseconds, milliseconds).parse(rest).ok()?;
    let (referrer, agent, rest) = headers(rest.rest())?;
    let (rest, (signature, cipher, auth, host, tls, _, region)) =
        (word, word, word, word, word, word, word).parse(line.in_suffix(rest)?).ok()?;
    record.stray = rest.rest().trim_ascii();
    record.ambiguity = memmem::find(agent, b"\" \"").map(|_| Ambiguity::ReferrerEnd);
    (record.time, record.status) = (time, status.map(u16::try_from).transpose().ok()?);
    (record.bytes_sent, record.object_size, record.total_time_ms, record.turnaround_time_ms) =
        (sent.unwrap_or(0), size, total, turnaround);
    for (name, value) in [
        (Field::BucketOwner, account),
        (Field::Bucket, resource.strip_prefix(b"bucket/")?),
        (Field::Key, key),
        (Field::RemoteIp, address),
        (Field::Requester, requester),
        (Field::RequestId, id),
        (Field::Operation, operation),
        (Field::ErrorCode, error_code),
        (Field::Referrer, referrer),
        (Field::UserAgent, agent),
        (Field::SignatureVersion, signature),
        (Field::CipherSuite, cipher),
        (Field::AuthType, auth),
        (Field::HostHeader, host),
        (Field::TlsVersion, tls),
        (Field::SourceRegion, region),
    ] {
        record.set(name, value);
    }
    Some(record)
}

/// The referrer, the agent and the rest. Either can be a bare dash, and the last quote ends them.
fn headers(input: &[u8]) -> Option<(&[u8], &[u8], &[u8])> {
    let Some(last_quote) = memchr::memrchr(b'"', input) else {
        return Some((b"-", b"-", input.strip_prefix(b"- -")?));
    };
    let (quoted, rest) = (&input[..last_quote], &input[last_quote + 1..]);
    if let Some(agent) = quoted.strip_prefix(b"- \"") {
        return Some((b"-", agent, rest));
    }
    let quoted = quoted.strip_prefix(b"\"")?;
    match memmem::find(quoted, b"\" \"") {
        Some(between) => Some((&quoted[..between], &quoted[between + 3..], rest)),
        None => Some((quoted, b"-", rest.strip_prefix(b" -")?)),
    }
}
