//! The fields after the agent: none in 2009, one until 2019, ten today, more one day.

use super::token::{field, field_likely, gap};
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
const HOST_ID_LENGTH: usize = 76;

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
    // Written out field by field, so that each gets code of its own.
    macro_rules! next {
        ($index:literal, $usual_length:expr) => {
            let Ok((after, value)) = field_likely::<{ $usual_length }>(rest) else {
                return stop($index, rest, record);
            };
            let (after, value) = if FIELDS[$index] == Field::HostId {
                skip_stray(after, value, record)
            } else {
                (after, value)
            };
            if !has_shape(FIELDS[$index], value) {
                return stop($index, rest, record);
            }
            record.set(FIELDS[$index], value);
            rest = after;
        };
    }
    next!(0, 1);
    next!(1, HOST_ID_LENGTH);
    next!(2, "SigV4".len());
    next!(3, "TLS_AES_128_GCM_SHA256".len());
    next!(4, "AuthHeader".len());
    next!(5, 1);
    next!(6, "TLSv1.3".len());
    next!(7, 1);
    next!(8, 1);
    next!(9, 1);
    if let Ok((extra, ())) = gap(rest) {
        record.set(Field::Extra, extra);
    }
    Fit::Full
}

/// Some lines of March 2019 have an IAM ID before the host ID.
#[inline(always)]
fn skip_stray<'a>(rest: &'a [u8], value: &'a [u8], record: &mut Record<'a>) -> (&'a [u8], &'a [u8]) {
    if is_iam_unique_id(value)
        && let Ok(host_id) = field(rest)
        && !has_shape(Field::SignatureVersion, host_id.1)
    {
        record.stray = value;
        return host_id;
    }
    (rest, value)
}

#[cold]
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
