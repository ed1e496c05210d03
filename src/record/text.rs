//! Bytes to text, with nothing lost.

use std::borrow::Cow;
use std::fmt::Write;

/// The bytes as text, with `%XX` for each that is not UTF-8.
#[inline]
pub(crate) fn lossless(bytes: &[u8]) -> Cow<'_, str> {
    match simdutf8::basic::from_utf8(bytes) {
        Ok(text) => Cow::Borrowed(text),
        Err(_) => Cow::Owned(escape_invalid(bytes)),
    }
}

/// [`lossless`] for bytes that an earlier step may have rewritten.
#[inline]
pub(super) fn lossless_cow(bytes: Cow<'_, [u8]>) -> Cow<'_, str> {
    match bytes {
        Cow::Borrowed(bytes) => lossless(bytes),
        Cow::Owned(bytes) => {
            Cow::Owned(String::from_utf8(bytes).unwrap_or_else(|error| escape_invalid(error.as_bytes())))
        }
    }
}

#[cold]
fn escape_invalid(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len() + 8);
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        for byte in chunk.invalid() {
            let _ = write!(text, "%{byte:02X}");
        }
    }
    text
}

/// Undoes form encoding: `+` is a space, and an invalid escape stays as it is.
pub(crate) fn form_decode(bytes: &[u8]) -> Cow<'_, [u8]> {
    if !bytes.contains(&b'+') {
        return percent_decode(bytes);
    }
    let spaced: Vec<u8> = bytes.iter().map(|&byte| if byte == b'+' { b' ' } else { byte }).collect();
    Cow::Owned(percent_decode(&spaced).into_owned())
}

/// Hands the crate only the escapes, since it goes through the text between them byte by byte.
pub(super) fn percent_decode(bytes: &[u8]) -> Cow<'_, [u8]> {
    let (mut decoded, mut copied) = (Vec::new(), 0);
    for at in memchr::memchr_iter(b'%', bytes) {
        if let Some(escape) =
            bytes.get(at..at + 3).filter(|escape| escape[1..].iter().all(u8::is_ascii_hexdigit))
        {
            decoded.reserve(bytes.len() - copied);
            decoded.extend_from_slice(&bytes[copied..at]);
            decoded.extend(percent_encoding::percent_decode(escape).next());
            copied = at + 3;
        }
    }
    if copied == 0 {
        return bytes.into();
    }
    decoded.extend_from_slice(&bytes[copied..]);
    decoded.into()
}
