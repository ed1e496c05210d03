//! Object keys, which S3 encodes once or twice depending on the operation.

use std::borrow::Cow;

use super::{operation, text};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum KeyForm {
    /// AWS's text logs. The depth cannot be guessed from the text (`a%2525b` decodes either way), so
    /// the operation decides: twice for a client's request, once for S3's own records.
    ByOperation,
    EncodedOnce,
    /// Once, and a `+` is itself.
    PercentEncoded,
    Plain,
}

/// The real key.
pub(super) fn decode<'a>(written: &'a [u8], form: KeyForm, operation: &[u8]) -> Cow<'a, str> {
    let unescaped = || text::percent_decode(written);
    text::lossless_cow(match form {
        _ if form == KeyForm::Plain || !is_encoded(written) => written.into(),
        KeyForm::ByOperation if operation::is_request(operation) => {
            text::form_decode(&unescaped()).into_owned().into()
        }
        KeyForm::PercentEncoded => unescaped(),
        _ => text::form_decode(written),
    })
}

#[inline]
pub(crate) fn is_encoded(written: &[u8]) -> bool {
    memchr::memchr2(b'%', b'+', written).is_some()
}

/// Whether decoding changes a key, where that shows without doing it: by an escaped ASCII character.
pub(crate) fn surely_changes(written: &[u8], form: KeyForm) -> bool {
    let is_escape =
        |at: usize| matches!(written[at + 1..], [b'0'..=b'7', digit, ..] if digit.is_ascii_hexdigit());
    form != KeyForm::Plain && memchr::memchr_iter(b'%', written).any(is_escape)
}

/// The key through its `depth`-th slash, or through its last if it has fewer.
pub(crate) fn prefix(key: &str, depth: usize) -> &str {
    let end = memchr::memchr_iter(b'/', key.as_bytes()).take(depth).last();
    end.map_or("", |slash| &key[..=slash])
}
