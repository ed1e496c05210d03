//! The fields after the agent: none in 2009, one until 2019, ten today, more one day.

use super::token::{field, gap};
use super::{DASH, Field, Record};

const FIELDS: [Field; 10] = [
    Field::VersionId,
    Field::HostId,
    Field::SignatureVersion,
    Field::CipherSuite,
    Field::AuthType,
    Field::HostHeader,
    Field::TlsVersion,
    Field::AccessPointArn,
    Field::AclRequired,
    Field::SourceRegion,
];

/// The fields through the host header arrived together, in March 2019.
const FULL_LENGTH: usize = 6;

/// How well text matches the known trailing fields.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Fit {
    /// At least the six fields of 2019, each of the right shape.
    Full,
    /// Fewer, and then the end of the line.
    Short,
    /// A field has the wrong shape. It and all after it went to `extra`.
    None,
}

/// Fills the record's trailing fields from the text after the agent's closing quote.
#[inline(always)]
pub(super) fn parse<'a>(input: &'a [u8], record: &mut Record<'a>) -> Fit {
    record.stray = b"";
    record.set(Field::Extra, DASH);
    let mut rest = input;
    for (index, name) in FIELDS.into_iter().enumerate() {
        let Ok((mut after, mut value)) = field(rest) else { return stop(index, rest, record) };
        if name == Field::HostId
            && is_iam_unique_id(value)
            && let Ok(host_id) = field(after)
            && !has_shape(Field::SignatureVersion, host_id.1)
        {
            record.stray = value;
            (after, value) = host_id;
        }
        if !has_shape(name, value) {
            return stop(index, rest, record);
        }
        record.set(name, value);
        rest = after;
    }
    if let Ok((extra, ())) = gap(rest) {
        record.set(Field::Extra, extra);
    }
    Fit::Full
}

#[inline(always)]
fn stop<'a>(length: usize, rest: &'a [u8], record: &mut Record<'a>) -> Fit {
    for name in &FIELDS[length..] {
        record.set(*name, DASH);
    }
    match rest {
        [] if length >= FULL_LENGTH => Fit::Full,
        [] => Fit::Short,
        _ => {
            record.set(Field::Extra, rest.trim_ascii_start());
            Fit::None
        }
    }
}

/// Loose on purpose: a new signature or TLS version must still fit.
#[inline(always)]
fn has_shape(name: Field, value: &[u8]) -> bool {
    match name {
        Field::SignatureVersion => matches!(value, b"-" | [b'S', b'i', b'g', ..]),
        Field::TlsVersion => matches!(value, b"-" | [b'T', b'L', b'S', ..] | [b'S', b'S', b'L', ..]),
        Field::AclRequired => matches!(value, b"-" | b"Yes" | b"No"),
        _ => value[0] != b'"',
    }
}

#[inline(always)]
fn is_iam_unique_id(value: &[u8]) -> bool {
    (16..=32).contains(&value.len())
        && value[0] == b'A'
        && value.iter().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit())
}
