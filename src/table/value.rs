//! How each column comes from a record, and which stored columns that takes.

use std::borrow::Cow;

use chrono::Datelike;
use chrono_tz::Tz;

use super::Column;
use crate::calendar::{self, HOUR, MICROS};
use crate::record::text::lossless;
use crate::record::{Field, KeyForm, Record, agent, caller, host, key, operation, uri};

/// A record, and what is known of it beside its line.
pub(super) struct Row<'a> {
    pub(super) record: &'a Record<'a>,
    pub(super) log_object: &'a str,
    pub(super) delivered: Option<i64>,
    pub(super) line_hash: u64,
    /// Its place among the rows that came with it.
    pub(super) index: usize,
    /// These two are set when it joins a batch.
    pub(super) traffic: u32,
    pub(super) bytes_moved: i64,
}

impl<'a> Row<'a> {
    #[inline(always)]
    pub(super) fn new(
        index: usize,
        record: &'a Record<'a>,
        line_hash: u64,
        log_object: &'a str,
        delivered: Option<i64>,
    ) -> Self {
        Self { record, log_object, delivered, line_hash, index, traffic: 0, bytes_moved: 0 }
    }
}

/// So many records go through each step together. They fit a core's nearest cache.
pub(super) const RUN_LENGTH: usize = 48;

fn slice<'a>(text: Cow<'a, str>, part: impl Fn(&str) -> &str) -> Cow<'a, str> {
    match text {
        Cow::Borrowed(text) => part(text).into(),
        Cow::Owned(text) => part(&text).to_owned().into(),
    }
}

/// Whether the record's object size counts as bytes moved.
pub(super) fn moves_bytes(record: &Record) -> bool {
    let name = record.raw(Field::Operation);
    operation::is_upload(name, record.status)
        || (operation::is_copy_source(name) && matches!(record.status, Some(200..300)))
}

impl Column {
    /// The field that is the [`Self::source`] of every row, if there is one.
    pub(super) fn plain_source(&self) -> Option<Field> {
        match self {
            _ if self.never_repeats() => None,
            Self::Text(Field::Extra | Field::Key) => None,
            Self::Text(field) => Some(*field),
            Self::Account | Self::Principal => Some(Field::Requester),
            Self::Client => Some(Field::UserAgent),
            _ => None,
        }
    }

    /// The bytes that alone decide a text's value, where there are such and they tend to repeat.
    #[inline(always)]
    pub(super) fn source<'a>(&self, row: &Row<'a>) -> Option<&'a [u8]> {
        let record = row.record;
        let has_usual_key =
            || record.key_form == KeyForm::ByOperation && operation::is_request(record.raw(Field::Operation));
        match self {
            Self::Text(Field::Extra) => Some(record.raw(Field::Extra)).filter(|_| !record.has_stray()),
            Self::Text(Field::Key) | Self::KeyRaw | Self::Prefix(_) => {
                has_usual_key().then(|| record.raw(Field::Key))
            }
            Self::LogObject => Some(row.log_object.as_bytes()),
            _ => self.plain_source().map(|field| record.raw(field)),
        }
    }

    pub(super) fn text<'a>(&self, row: &Row<'a>, zone: Tz) -> Option<Cow<'a, str>> {
        let record = row.record;
        let (requester, name) = (record.raw(Field::Requester), record.raw(Field::Operation));
        match self {
            Self::Text(field) => record.text(*field),
            Self::KeyRaw => {
                record.present(Field::Key).filter(|key| key::is_encoded(key)).map(lossless).filter(|raw| {
                    key::surely_changes(raw.as_bytes(), record.key_form)
                        || record.text(Field::Key).as_ref() != Some(raw)
                })
            }
            Self::LogObject => Some(row.log_object.into()),
            Self::Month => {
                let date = calendar::utc_date(calendar::wall_clock(record.time, zone));
                Some(format!("{:04}-{:02}", date.year(), date.month()).into())
            }
            Self::Account => caller::account(requester).map(lossless),
            Self::Principal => caller::principal(requester).map(lossless),
            Self::Method => {
                uri::method(record.raw(Field::RequestUri)).or_else(|| operation::method(name)).map(lossless)
            }
            Self::StatusClass => {
                let classes = ["0xx", "1xx", "2xx", "3xx", "4xx", "5xx", "6xx", "7xx", "8xx", "9xx"];
                classes.get(usize::from(record.status? / 100)).map(|&class| class.into())
            }
            Self::Client => Some(slice(record.text(Field::UserAgent)?, agent::family)),
            Self::Api => Some(operation::api(name).into()),
            Self::Addressing if name.starts_with(b"WEBSITE.") => Some("website".into()),
            Self::Addressing => {
                Some(host::addressing(record.present(Field::HostHeader)?, record.raw(Field::Bucket)).into())
            }
            Self::Prefix(depth) => Some(slice(record.text(Field::Key)?, |key| key::prefix(key, *depth))),
            Self::Parameter(name) => {
                memchr::memchr(b'?', record.raw(Field::RequestUri))?;
                Some(uri::parameter(&record.text(Field::RequestUri)?, name)?.into_owned().into())
            }
            _ => None,
        }
    }

    /// Times are microseconds, a day is days since 1970, and true is 1.
    #[inline]
    pub(super) fn number(&self, row: &Row, zone: Tz) -> Option<i64> {
        let record = row.record;
        let start_of =
            |unit: i64| (record.time - calendar::wall_clock(record.time, zone).rem_euclid(unit)) * MICROS;
        match self {
            Self::Time => Some(record.time * MICROS + i64::from(record.microseconds)),
            Self::Status => record.status.map(Into::into),
            Self::ObjectSize => record.object_size,
            Self::TotalTime => record.total_time_ms,
            Self::TurnaroundTime => record.turnaround_time_ms,
            Self::AclRequired => {
                record.present(Field::AclRequired).map(|word| word.eq_ignore_ascii_case(b"yes").into())
            }
            Self::LineHash => Some(row.line_hash.cast_signed()),
            Self::Day => Some(calendar::day_number(calendar::wall_clock(record.time, zone)).into()),
            Self::Hour => Some(start_of(HOUR)),
            Self::Minute => Some(start_of(60)),
            Self::Delivered => row.delivered,
            _ => None,
        }
    }

    /// The stored columns that a derived one is computed from.
    pub(super) fn inputs(&self) -> Vec<Self> {
        let fields = |fields: &[Field]| fields.iter().copied().map(Self::Text).collect();
        match self {
            Self::Month | Self::Day | Self::Hour | Self::Minute => vec![Self::Time],
            Self::Account | Self::Principal => fields(&[Field::Requester]),
            Self::Method => fields(&[Field::RequestUri, Field::Operation]),
            Self::StatusClass => vec![Self::Status],
            Self::Client => fields(&[Field::UserAgent]),
            Self::Api => fields(&[Field::Operation]),
            Self::Addressing => fields(&[Field::HostHeader, Field::Bucket, Field::Operation]),
            Self::Prefix(_) => fields(&[Field::Key]),
            Self::Parameter(_) => fields(&[Field::RequestUri]),
            Self::BytesMoved => vec![Self::Text(Field::Operation), Self::Status, Self::ObjectSize],
            Self::Traffic => vec![Self::Text(Field::Operation), Self::Status, Self::BytesSent],
            _ => Vec::new(),
        }
    }
}
