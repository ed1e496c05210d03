//! A record as AWS delivers it in JSON, through CloudWatch.

use chrono::DateTime;
use serde_json::{Map, Value};

use super::{DASH, Dialect, Field, KeyForm, Record};

const TEXTS: [(&str, Field); 20] = [
    ("bucket_owner_id", Field::BucketOwner),
    ("bucket_name", Field::Bucket),
    ("remote_ip", Field::RemoteIp),
    ("requester", Field::Requester),
    ("request_id", Field::RequestId),
    ("operation", Field::Operation),
    ("key_name", Field::Key),
    ("request_uri", Field::RequestUri),
    ("error_code", Field::ErrorCode),
    ("referer", Field::Referrer),
    ("user_agent", Field::UserAgent),
    ("version_id", Field::VersionId),
    ("host_id", Field::HostId),
    ("signature_version", Field::SignatureVersion),
    ("cipher_suite", Field::CipherSuite),
    ("authentication_type", Field::AuthType),
    ("host_header", Field::HostHeader),
    ("tls_version", Field::TlsVersion),
    ("access_point_arn", Field::AccessPointArn),
    ("source_region", Field::SourceRegion),
];
const OTHERS: [&str; 9] = [
    "schema_version_id",
    "bucket_arn",
    "request_time",
    "http_status",
    "bytes_sent_size",
    "object_size",
    "total_duration",
    "turn_around_duration",
    "acl_required",
];

/// Owns the text that its record borrows.
pub(crate) struct JsonLine {
    fields: Map<String, Value>,
    /// The fields that this version does not know, as a JSON object.
    extra: Option<String>,
}

impl JsonLine {
    pub(crate) fn parse(line: &[u8]) -> Result<Self, String> {
        let fields: Map<String, Value> = serde_json::from_slice(line)
            .map_err(|error| format!("the JSON is broken at column {}", error.column()))?;
        let is_known = |name: &str| OTHERS.contains(&name) || TEXTS.iter().any(|(known, _)| *known == name);
        let unknown: Map<_, _> = fields
            .iter()
            .filter(|(name, _)| !is_known(name))
            .map(|(name, value)| (name.clone(), value.clone()))
            .collect();
        Ok(Self { extra: (!unknown.is_empty()).then(|| Value::Object(unknown).to_string()), fields })
    }

    fn text(&self, name: &str) -> Result<Option<&str>, String> {
        match self.fields.get(name) {
            None | Some(Value::Null) => Ok(None),
            Some(value) => value.as_str().map(Some).ok_or_else(|| format!("expected text in `{name}`")),
        }
    }

    fn number(&self, name: &str, least: i64, limit: i64) -> Result<Option<i64>, String> {
        let Some(value) = self.fields.get(name).filter(|value| !value.is_null() && **value != "-") else {
            return Ok(None);
        };
        let number = value
            .as_i64()
            .or_else(|| value.as_str()?.parse().ok())
            .filter(|number| (least..limit).contains(number));
        number.map(Some).ok_or_else(|| format!("expected a whole number in `{name}`"))
    }

    pub(crate) fn record(&self) -> Result<Record<'_>, String> {
        const LIMIT: i64 = 10i64.pow(18);
        let time =
            self.text("request_time")?.ok_or("expected a `request_time` field, as in AWS's JSON delivery")?;
        let time = DateTime::parse_from_rfc3339(time)
            .map_err(|_| "expected a time like 2026-04-01T10:00:00.000Z in `request_time`")?;
        let is_whole = ["http_status", "bytes_sent_size"].iter().all(|name| self.fields.contains_key(*name));
        let mut record = Record {
            dialect: if is_whole { Dialect::AwsJson } else { Dialect::AwsJsonSubset },
            time: time.timestamp(),
            microseconds: time.timestamp_subsec_micros().min(999_999),
            status: self.number("http_status", 0, 1000)?.map(|status| status as u16),
            bytes_sent: self.number("bytes_sent_size", 0, LIMIT)?.unwrap_or(0),
            object_size: self.number("object_size", 0, LIMIT)?,
            total_time_ms: self.number("total_duration", -LIMIT, LIMIT)?,
            turnaround_time_ms: self.number("turn_around_duration", -LIMIT, LIMIT)?,
            ..Record::BLANK
        };
        for (name, field) in TEXTS {
            record.set(field, self.text(name)?.map_or(DASH, str::as_bytes));
        }
        if record.present(Field::Bucket).is_none() {
            let arn = self.text("bucket_arn")?.ok_or("expected a `bucket_name` or `bucket_arn` field")?;
            record.set(Field::Bucket, arn.rsplit(':').next().unwrap_or(arn).as_bytes());
        }
        record.set(
            Field::AclRequired,
            if self.fields.get("acl_required").is_some_and(|value| *value == true) { b"Yes" } else { DASH },
        );
        record.set(Field::Extra, self.extra.as_deref().map_or(DASH, str::as_bytes));
        record.key_form = key_form(&record);
        Ok(record)
    }
}

/// AWS does not say whether `key_name` is encoded. The URI shows it; failing that, it is not.
fn key_form(record: &Record) -> KeyForm {
    let path = record.raw(Field::RequestUri).split(|byte| b" ?".contains(byte)).nth(1).unwrap_or_default();
    let path = percent_encoding::percent_decode(path).decode_utf8_lossy();
    let fits = |&key_form: &KeyForm| {
        Record { key_form, ..record.clone() }.text(Field::Key).is_some_and(|key| path.ends_with(&*key))
    };
    [KeyForm::Plain, KeyForm::EncodedOnce, KeyForm::ByOperation]
        .into_iter()
        .find(fits)
        .unwrap_or(KeyForm::Plain)
}
