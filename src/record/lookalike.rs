//! Lines that are no records: known headers, and other things that people mistake for these logs.

/// Whether the line is one of the two that start a Wasabi log.
pub(crate) fn is_header(line: &[u8]) -> bool {
    line.starts_with(b"Record format: [") || (line.len() >= 8 && line.iter().all(|&byte| byte == b'='))
}

/// What input that starts with this line seems to be.
pub(crate) fn describe(line: &[u8]) -> &'static str {
    let has = |mark: &str| memchr::memmem::find(line, mark.as_bytes()).is_some();
    let words: Vec<&[u8]> = line.splitn(6, |&byte| byte == b' ').collect();
    let is_iso_time = |word: &[u8]| word.len() >= 20 && word[4] == b'-' && word[10] == b'T';
    match (line, words.as_slice()) {
        ([b'P', b'A', b'R', b'1', ..], _) => {
            "a Parquet file; if it is a store's, name the store's own folder"
        }
        ([b'P', b'K', 3, 4, ..], _) => "a zip archive; unpack it first",
        ([b'B', b'Z', b'h', ..] | [0xFD, b'7', b'z', ..], _) => {
            "bzip2 or xz data; only gzip and zstd are read"
        }
        _ if line.get(257..262) == Some(b"ustar") => "a tar archive; unpack it first",
        ([1..=255, 0, 1..=255, 0, ..] | [0, 1..=255, 0, 1..=255, ..], _) => {
            "UTF-16 text with no byte-order mark; save it as UTF-8"
        }
        _ if line.contains(&0) => "binary data",
        _ if has("#Version:") || has("#Fields:") || has("x-edge-location") || has(".cloudfront.net\t") => {
            "a CloudFront log"
        }
        _ if has("\"eventSource\"") || has("{\"Records\"") => "a CloudTrail log",
        ([b'{' | b'[', ..], _) => "JSON, but not one S3 record on each line",
        ([b'<', ..], _) => "XML or HTML",
        (_, [first, second, ..]) if is_iso_time(second) || (is_iso_time(first) && has(" \"GET ")) => {
            "a load balancer log"
        }
        (_, [_, _, _, [b'[', ..], ..]) => "a web server log (Apache or nginx)",
        (_, [_, _, [b'[', ..], _, operation, _]) if operation.starts_with(b"REST.") => {
            "a Ceph journal-mode log"
        }
        (_, [_, _, [b'[', ..], ..]) => "an S3 access log whose lines are damaged",
        _ if line.iter().filter(|&&byte| matches!(byte, b',' | b'\t' | b';')).count() >= 3 => {
            "CSV or another table"
        }
        _ => "plain text",
    }
}

#[cfg(test)]
mod tests {
    use super::describe;

    #[test]
    fn zeros_are_binary_and_text_between_zeros_is_utf16() {
        assert_eq!(describe(&[0; 16]), "binary data");
        assert!(describe(b"7\x009\x00a\x00").starts_with("UTF-16"));
        assert!(describe(b"\x007\x009\x00a").starts_with("UTF-16"));
    }
}
