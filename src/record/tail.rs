//! The fields after the agent: none in 2009, one until 2019, ten today, more one day.

use std::hint::cold_path;

use super::words::{Words, is_dash, word};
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

pub(super) const USUAL_LENGTH: usize = FIELDS.len();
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

/// Fills the record's trailing fields from the words after the agent's closing quote.
#[inline(always)]
pub(super) fn parse<'a>(input: Words<'a, '_>, record: &mut Record<'a>) -> Fit {
    record.stray = b"";
    record.set(Field::Extra, DASH);
    let mut rest = input;
    // Written out field by field, so that each gets code of its own.
    macro_rules! fields {
        ($($index:literal)+) => {$(
            let Ok((mut after, mut value)) = word(rest) else {
                return stop($index, b"", record);
            };
            if FIELDS[$index] == Field::HostId {
                (after, value) = skip_stray(after, value, record);
            }
            if !has_shape(FIELDS[$index], value) {
                cold_path();
                return stop($index, rest.rest(), record);
            }
            record.set(FIELDS[$index], value);
            rest = after;
        )+};
    }
    fields!(0 1 2 3 4 5 6 7 8 9);
    if rest.count() > 0 {
        record.set(Field::Extra, rest.rest());
    }
    Fit::Full
}

/// Some lines of March 2019 have an IAM ID before the host ID.
#[inline(always)]
fn skip_stray<'a, 'm>(
    rest: Words<'a, 'm>,
    value: &'a [u8],
    record: &mut Record<'a>,
) -> (Words<'a, 'm>, &'a [u8]) {
    if is_iam_unique_id(value)
        && let Ok(host_id) = word(rest)
        && !has_shape(Field::SignatureVersion, host_id.1)
    {
        cold_path();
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

/// Loose on purpose: a new signature or TLS version must still fit. Which lines have a dash is
/// chance, so these tests do not branch on it.
#[inline(always)]
fn has_shape(name: Field, value: &[u8]) -> bool {
    let byte = |at: usize| u32::from(value[at.min(value.len() - 1)]) << (8 * at);
    let starts_with = |[a, b, c]: [u8; 3]| byte(0) | byte(1) | byte(2) == u32::from_le_bytes([a, b, c, 0]);
    match name {
        Field::SignatureVersion => is_dash(value) | starts_with(*b"Sig"),
        Field::TlsVersion => value.starts_with(b"TLS") || is_dash(value) || value.starts_with(b"SSL"),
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
