//! What an operation's name says. The set of names is open.

/// Whether a client sent it. `BATCH.*` and `S3.*` records are S3's own bookkeeping.
#[inline(always)]
pub(crate) fn is_request(operation: &[u8]) -> bool {
    !operation.starts_with(b"S3.") && !operation.starts_with(b"BATCH.")
}

/// Whether it brought an object's bytes in. Completing a multipart upload repeats the size of its
/// parts, so it does not count.
#[inline(always)]
pub(crate) fn is_upload(operation: &[u8], status: Option<u16>) -> bool {
    match operation {
        b"REST.PUT.OBJECT" | b"REST.PUT.PART" | b"SOAP.PUT.OBJECT" => matches!(status, Some(200..300)),
        // A form that names a page to return to succeeds with a redirect.
        b"REST.POST.OBJECT" => matches!(status, Some(200..300 | 303)),
        _ => false,
    }
}

/// Whether it is the half of a copy that the source bucket logs.
#[inline(always)]
pub(crate) fn is_copy_source(operation: &[u8]) -> bool {
    matches!(operation, b"REST.COPY.OBJECT_GET" | b"REST.COPY.PART_GET")
}

/// The HTTP method that the name implies, for records with no request line.
pub(crate) fn method(operation: &[u8]) -> Option<&[u8]> {
    let mut parts = operation.split(|&byte| byte == b'.');
    match (parts.next()?, parts.next()?) {
        _ if is_copy_source(operation) => Some(b"GET"),
        (b"REST", b"COPY") => Some(b"PUT"),
        (b"REST" | b"WEBSITE", verb) => Some(verb),
        _ => None,
    }
}

/// The interface that the request came through.
pub(crate) fn api(operation: &[u8]) -> &'static str {
    match operation.split(|&byte| byte == b'.').next() {
        Some(b"SOAP") => "soap",
        Some(b"WEBSITE") => "website",
        Some(b"BATCH") => "batch",
        Some(b"S3") => "internal",
        _ if operation == b"REST.POST.OBJECT" => "browser-post",
        Some(b"BITTORRENT") => "torrent",
        _ if operation.ends_with(b".TORRENT") => "torrent",
        _ => "rest",
    }
}
