//! Every column, defined once: its name, its type and its meaning.

use std::sync::Arc;

use chrono_tz::Tz;
use polars::prelude::{DataType, TimeUnit, TimeZone};

use crate::billing::Money;
use crate::mistake::{mistake, suggestion};
use crate::record::Field;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Column {
    Text(Field),
    Time,
    Status,
    BytesSent,
    ObjectSize,
    TotalTime,
    TurnaroundTime,
    AclRequired,
    KeyRaw,
    LogObject,
    LineHash,
    Month,
    Day,
    Hour,
    Minute,
    Account,
    Principal,
    Method,
    StatusClass,
    Client,
    Api,
    Addressing,
    Prefix(usize),
    Parameter(Arc<str>),
    Billing(BillingColumn),
    /// The object size of an upload or a copy source, else 0.
    BytesMoved,
    /// The record's index among the kinds of traffic.
    Traffic,
    /// When the record's log object arrived.
    Delivered,
}

/// These can hang on records that come later, so they are filled in after the scan.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum BillingColumn {
    RequestClass,
    Destination,
    Payer,
    PaidBy,
    Customer,
    Cost,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Text,
    Integer,
    SmallInteger,
    Boolean,
    Time,
    Date,
    Money,
}

use BillingColumn::{Cost, Customer, Destination, PaidBy, Payer, RequestClass};
use Column::{Billing, Text};

/// The first [`STORED`] are the ones that a store holds.
#[rustfmt::skip]
pub(crate) const CATALOG: [(&str, Column, &str); 49] = [
    ("bucket_owner", Text(Field::BucketOwner), "Canonical ID of the bucket's owner"),
    ("bucket", Text(Field::Bucket), "The bucket that the request went to"),
    ("time", Column::Time, "When S3 received the request"),
    ("remote_ip", Text(Field::RemoteIp), "The caller's address as S3 saw it"),
    ("requester", Text(Field::Requester), "An ARN, canonical ID or service; NULL if anonymous"),
    ("request_id", Text(Field::RequestId), "S3's ID of the request; several records can share one"),
    ("operation", Text(Field::Operation), "Such as REST.GET.OBJECT"),
    ("key", Text(Field::Key), "The object's real key, decoded"),
    ("request_uri", Text(Field::RequestUri), "The HTTP request line, with signatures masked"),
    ("status", Column::Status, "The HTTP status"),
    ("error_code", Text(Field::ErrorCode), "Such as NoSuchKey"),
    ("bytes_sent", Column::BytesSent, "Size of the reply's body; 0 where the log has none"),
    ("object_size", Column::ObjectSize, "Size of the whole object, or of the uploaded part"),
    ("total_time_ms", Column::TotalTime, "From the request's arrival to the reply's last byte"),
    ("turnaround_time_ms", Column::TurnaroundTime, "From the request's last byte to the reply's first"),
    ("referrer", Text(Field::Referrer), "The Referer header, with signatures masked"),
    ("user_agent", Text(Field::UserAgent), "The User-Agent header"),
    ("version_id", Text(Field::VersionId), "The object version that the request named"),
    ("host_id", Text(Field::HostId), "The reply's x-amz-id-2, which AWS Support asks for"),
    ("signature_version", Text(Field::SignatureVersion), "SigV2 or SigV4"),
    ("cipher_suite", Text(Field::CipherSuite), "The TLS cipher; NULL over plain HTTP"),
    ("auth_type", Text(Field::AuthType), "AuthHeader, or QueryString for a presigned URL"),
    ("host_header", Text(Field::HostHeader), "The endpoint that the caller named"),
    ("tls_version", Text(Field::TlsVersion), "Such as TLSv1.3"),
    ("access_point_arn", Text(Field::AccessPointArn), "The access point used"),
    ("acl_required", Column::AclRequired, "True when only an ACL allowed the request"),
    ("source_region", Text(Field::SourceRegion), "The AWS region that the request came from"),
    ("extra", Text(Field::Extra), "Fields after the last known one, as written"),
    ("key_raw", Column::KeyRaw, "The key as written, where that differs from key"),
    ("log_object", Column::LogObject, "The file or object that the record came from"),
    ("line_hash", Column::LineHash, "A stable 64-bit hash of the raw line"),
    ("month", Column::Month, "Such as 2026-11"),
    ("day", Column::Day, "Such as 2026-11-03"),
    ("hour", Column::Hour, "The start of the hour"),
    ("minute", Column::Minute, "The start of the minute"),
    ("account", Column::Account, "The requester's 12-digit account"),
    ("principal", Column::Principal, "The requester without its role session's name"),
    ("method", Column::Method, "Such as GET"),
    ("status_class", Column::StatusClass, "Such as 4xx"),
    ("client", Column::Client, "The user agent's family, such as boto3 or Chrome"),
    ("api", Column::Api, "rest, soap, website, browser-post, torrent, batch or internal"),
    ("addressing", Column::Addressing, "path, virtual, cname, website, accelerate or access-point"),
    ("prefix", Column::Prefix(1), "The key through its first slash; empty if it has none"),
    ("request_class", Billing(RequestClass), "tier1, tier2, free or lifecycle"),
    ("destination", Billing(Destination), "internet, same-region, other-region, cloudfront or unknown"),
    ("payer", Billing(Payer), "The account that AWS bills, or else its canonical ID"),
    ("paid_by", Billing(PaidBy), "owner or requester"),
    ("customer", Billing(Customer), "The first customer in the config whose condition holds"),
    ("cost", Billing(Cost), "The record's estimated cost in USD"),
];
const STORED: usize = 31;

impl Column {
    pub(crate) fn stored() -> impl Iterator<Item = Self> {
        CATALOG.into_iter().take(STORED).map(|(_, column, _)| column)
    }

    pub(crate) fn is_stored(&self) -> bool {
        Self::stored().any(|column| column == *self)
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        CATALOG.into_iter().find(|(known, ..)| known.eq_ignore_ascii_case(name)).map(|(_, column, _)| column)
    }

    /// A name as `--by` takes it, which may be `prefix:3` or `param:x-user`.
    pub(crate) fn parse(typed: &str) -> anyhow::Result<Self> {
        match typed.split_once(':') {
            Some(("prefix", depth)) => match depth.parse() {
                Ok(depth @ 1..) => Ok(Self::Prefix(depth)),
                _ => Err(mistake!("`{typed}` needs a depth of 1 or more, like prefix:3")),
            },
            Some(("param", name)) if !name.is_empty() => Ok(Self::Parameter(name.into())),
            _ => Self::named(typed).ok_or_else(|| {
                let hint = suggestion(typed, CATALOG.iter().map(|(name, ..)| *name));
                mistake!("there is no column `{typed}`.{hint} `s3ledger usage --help` lists them all")
            }),
        }
    }

    pub(crate) fn name(&self) -> String {
        match (CATALOG.iter().find(|(_, column, _)| column == self), self) {
            (Some((name, ..)), _) => (*name).into(),
            (None, Self::Prefix(depth)) => format!("prefix:{depth}"),
            (None, Self::Parameter(name)) => format!("param:{}", hex::encode(name.as_bytes())),
            (None, Self::BytesMoved) => "__bytes_moved".into(),
            (None, Self::Delivered) => "__delivered".into(),
            (None, _) => "__traffic".into(),
        }
    }

    pub(crate) fn kind(&self) -> Kind {
        match self {
            Self::Time | Self::Hour | Self::Minute => Kind::Time,
            Self::Day => Kind::Date,
            Self::Status => Kind::SmallInteger,
            Self::BytesSent | Self::ObjectSize | Self::TotalTime | Self::TurnaroundTime | Self::LineHash => {
                Kind::Integer
            }
            Self::BytesMoved | Self::Traffic | Self::Delivered => Kind::Integer,
            Self::AclRequired => Kind::Boolean,
            Billing(Cost) => Kind::Money,
            _ => Kind::Text,
        }
    }

    pub(crate) fn never_repeats(&self) -> bool {
        matches!(self, Text(Field::RequestId | Field::HostId))
    }

    pub(crate) fn is_billing(&self) -> bool {
        matches!(self, Billing(_))
    }

    pub(crate) fn is_calendar(&self) -> bool {
        matches!(self, Self::Time | Self::Month | Self::Day | Self::Hour | Self::Minute)
    }
}

impl Kind {
    pub(crate) fn data_type(self, zone: Tz) -> DataType {
        match self {
            Self::Text => DataType::String,
            Self::Integer => DataType::Int64,
            Self::SmallInteger => DataType::Int32,
            Self::Boolean => DataType::Boolean,
            Self::Time => DataType::Datetime(TimeUnit::Microseconds, Some(TimeZone::from_chrono(&zone))),
            Self::Date => DataType::Date,
            Self::Money => DataType::Decimal(38, Money::FINE_PLACES as usize),
        }
    }
}
