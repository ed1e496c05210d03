//! Object keys, which S3 encodes once or twice depending on the operation.

use std::borrow::Cow;

use super::{operation, text};

/// The real key. The depth cannot be guessed from the text (`a%2525b` decodes either way), so the
/// operation decides: twice for a client's request, once for S3's own records.
pub(super) fn decode<'a>(written: &'a [u8], operation: &[u8]) -> Cow<'a, str> {
    if !is_encoded(written) {
        return text::lossless(written);
    }
    let decoded = if operation::is_request(operation) {
        let once: Cow<[u8]> = percent_encoding::percent_decode(written).into();
        text::form_decode(&once).into_owned()
    } else {
        text::form_decode(written).into_owned()
    };
    text::lossless_cow(Cow::Owned(decoded))
}

#[inline]
pub(crate) fn is_encoded(written: &[u8]) -> bool {
    memchr::memchr2(b'%', b'+', written).is_some()
}

/// The key through its `depth`-th slash, or through its last if it has fewer.
pub(crate) fn prefix(key: &str, depth: usize) -> &str {
    let end = memchr::memchr_iter(b'/', key.as_bytes()).take(depth).last();
    end.map_or("", |slash| &key[..=slash])
}
