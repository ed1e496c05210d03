//! The fields after the agent: none in 2009, one until 2019, ten today, more one day.

use std::hint::{cold_path, select_unpredictable};

use super::words::{Words, word};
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
pub(super) fn parse<'a, const MAY_HOLD_QUOTES: bool>(input: Words<'a, '_>, record: &mut Record<'a>) -> Fit {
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
            if !has_shape(FIELDS[$index], value) || (MAY_HOLD_QUOTES && value[0] == b'"') {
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
    let third = value.len().min(3) - 1;
    let start = || u32::from_le_bytes([value[0], value[third / 2], value[third], 0]);
    match name {
        Field::SignatureVersion => {
            start()
                == select_unpredictable(
                    value.len() == 1,
                    u32::from_le_bytes(*b"---\0"),
                    u32::from_le_bytes(*b"Sig\0"),
                )
        }
        Field::TlsVersion => matches!(value, [b'T', b'L', b'S', ..] | b"-" | [b'S', b'S', b'L', ..]),
        Field::AclRequired => matches!(value, b"-" | b"Yes" | b"No"),
        _ => true,
    }
}

#[inline(always)]
fn is_iam_unique_id(value: &[u8]) -> bool {
    (16..=32).contains(&value.len())
        && value[0] == b'A'
        && value.iter().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit())
}
