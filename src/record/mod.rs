//! Bytes to a borrowed record. Nothing here does I/O or knows polars.

pub(crate) mod agent;
pub(crate) mod caller;
mod dialect;
mod error;
mod grammar;
pub(crate) mod host;
pub(crate) mod json;
pub(crate) mod key;
pub(crate) mod lookalike;
mod marks;
mod numbers;
pub(crate) mod operation;
pub(crate) mod table_bucket;
mod tail;
pub(crate) mod text;
mod time;
pub(crate) mod uri;
mod words;

#[cfg(test)]
mod properties;
#[cfg(test)]
mod quirks;

use std::borrow::Cow;

pub(crate) use dialect::Dialect;
pub use error::{Ambiguity, ParseError};
pub(crate) use grammar::parse_into;
pub(crate) use key::KeyForm;
pub(crate) use marks::Marks;
pub(crate) use time::LastDate;
pub(crate) use words::Line;

/// How the log writes a missing value.
pub(crate) const DASH: &[u8] = b"-";

/// A text field of a record.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Field {
    /// Canonical ID of the bucket's owner.
    BucketOwner,
    /// The bucket's name.
    Bucket,
    /// The caller's address as S3 saw it.
    RemoteIp,
    /// An ARN, a canonical ID or a service name.
    Requester,
    /// S3's request ID. Several records can share one.
    RequestId,
    /// Such as `REST.GET.OBJECT`.
    Operation,
    /// The object's key.
    Key,
    /// The HTTP request line.
    RequestUri,
    /// S3's name for the error.
    ErrorCode,
    /// The `Referer` header.
    Referrer,
    /// The `User-Agent` header.
    UserAgent,
    /// The object version named in the request.
    VersionId,
    /// The `x-amz-id-2` of the reply.
    HostId,
    /// `SigV2` or `SigV4`.
    SignatureVersion,
    /// The TLS cipher.
    CipherSuite,
    /// `AuthHeader` or `QueryString`.
    AuthType,
    /// The endpoint that the caller named.
    HostHeader,
    /// Such as `TLSv1.3`.
    TlsVersion,
    /// The access point used.
    AccessPointArn,
    /// `Yes` when only an ACL allowed the request.
    AclRequired,
    /// The AWS region that the request came from.
    SourceRegion,
    /// Fields that this version does not know, as written.
    Extra,
}

const FIELD_COUNT: usize = Field::Extra as usize + 1;

/// One log line, borrowed from the bytes that it was parsed from.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Record<'a> {
    fields: [&'a [u8]; FIELD_COUNT],
    /// The IAM unique ID that some lines of March 2019 carry before the host ID.
    stray: &'a [u8],
    pub(crate) time: i64,
    pub(crate) status: Option<u16>,
    pub(crate) bytes_sent: i64,
    pub(crate) object_size: Option<i64>,
    pub(crate) total_time_ms: Option<i64>,
    pub(crate) turnaround_time_ms: Option<i64>,
    pub(crate) ambiguity: Option<Ambiguity>,
    /// Past the second. Only JSON has any.
    pub(crate) microseconds: u32,
    pub(crate) key_form: KeyForm,
    pub(crate) dialect: Dialect,
}

/// Parses one line of a server access log. A line end is ignored.
///
/// ```
/// use s3ledger::{Field, parse_line};
///
/// let line = br#"0a1b maps [02/Mar/2026:10:00:00 +0000] 192.0.2.1 - R1 REST.GET.OBJECT a%253Db "GET /a%3Db HTTP/1.1" 200 - 512 512 9 8 "-" "curl/8""#;
/// let record = parse_line(line)?;
/// assert_eq!(record.text(Field::Key).as_deref(), Some("a=b"));
/// assert_eq!(record.bytes_sent(), 512);
/// # Ok::<(), s3ledger::ParseError>(())
/// ```
pub fn parse_line(line: &[u8]) -> Result<Record<'_>, ParseError> {
    let mut record = Record::BLANK;
    if line.len() > u32::MAX as usize / 2 {
        return Err(ParseError { cause: error::Cause::Length, column: 1 });
    }
    parse_into(&Marks::default().whole(line), &mut LastDate::default(), &mut record)?;
    Ok(record)
}

/// Drops what editors add around a line: a byte-order mark and white space.
#[inline(always)]
pub(crate) fn trim_line(line: &[u8]) -> &[u8] {
    line.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(line).trim_ascii()
}

impl<'a> Record<'a> {
    pub(crate) const BLANK: Self = Self {
        fields: [DASH; FIELD_COUNT],
        stray: b"",
        time: 0,
        status: None,
        bytes_sent: 0,
        object_size: None,
        total_time_ms: None,
        turnaround_time_ms: None,
        ambiguity: None,
        microseconds: 0,
        key_form: KeyForm::ByOperation,
        dialect: Dialect::Aws,
    };

    /// A field as the `logs` table holds it: `None` for `-` and for an anonymous requester, the
    /// key decoded, signatures masked, and bytes that are not UTF-8 as `%XX`.
    #[inline]
    pub fn text(&self, field: Field) -> Option<Cow<'a, str>> {
        let written = self.present(field);
        match field {
            Field::Requester => written.filter(|name| !caller::is_anonymous(name)).map(text::lossless),
            Field::Key => written.map(|key| key::decode(key, self.key_form, self.raw(Field::Operation))),
            Field::RequestUri | Field::Referrer => written.map(uri::masked),
            Field::Extra if self.has_stray() => {
                let parts: Vec<_> = std::iter::once(self.stray).chain(written).map(text::lossless).collect();
                Some(parts.join(" ").into())
            }
            _ => written.map(text::lossless),
        }
    }

    /// When S3 received the request, in seconds since 1970 UTC.
    pub fn unix_time(&self) -> i64 {
        self.time
    }

    /// The HTTP status. Lifecycle records have none.
    pub fn status(&self) -> Option<u16> {
        self.status
    }

    /// The size of the reply's body.
    pub fn bytes_sent(&self) -> i64 {
        self.bytes_sent
    }

    /// The size of the whole object, or of the part in a multipart upload.
    pub fn object_size(&self) -> Option<i64> {
        self.object_size
    }

    /// Milliseconds from the request's arrival to the reply's last byte.
    pub fn total_time_ms(&self) -> Option<i64> {
        self.total_time_ms
    }

    /// Milliseconds from the request's last byte to the reply's first.
    pub fn turnaround_time_ms(&self) -> Option<i64> {
        self.turnaround_time_ms
    }

    /// Why the line could be read another way, if it could.
    pub fn ambiguity(&self) -> Option<Ambiguity> {
        self.ambiguity
    }

    #[inline(always)]
    pub(crate) fn has_stray(&self) -> bool {
        !self.stray.is_empty()
    }

    /// A field as written, less its quotes.
    #[inline(always)]
    pub(crate) fn raw(&self, field: Field) -> &'a [u8] {
        self.fields[field as usize]
    }

    #[inline(always)]
    pub(crate) fn present(&self, field: Field) -> Option<&'a [u8]> {
        match self.raw(field) {
            [b'-'] => None,
            value => Some(value),
        }
    }

    #[inline(always)]
    pub(crate) fn set(&mut self, field: Field, value: &'a [u8]) {
        self.fields[field as usize] = value;
    }
}
