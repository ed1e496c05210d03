//! What a request line or referrer says, and what it must not keep.

use std::borrow::Cow;

use super::text;

const SECRET_PARAMETERS: [&[u8]; 3] = [b"x-amz-signature", b"signature", b"x-amz-security-token"];
const MASK: &[u8] = b"REDACTED";

/// The text with the values of signatures and session tokens masked, so that no link in it works.
/// That includes a link escaped inside another's parameter.
pub(crate) fn masked(written: &[u8]) -> Cow<'_, str> {
    let mut rewritten = Vec::new();
    let mut copied = 0;
    for at in memchr::memchr2_iter(b'=', b'%', written) {
        if at < copied || !ends_with_secret_name(&written[..at]) {
            continue;
        }
        let (start, is_nested) = match written[at..] {
            [b'=', ..] => (at + 1, false),
            [b'%', b'3', b'D' | b'd', ..] => (at + 3, true),
            _ => continue,
        };
        let is_end = |&at: &usize| {
            matches!(written[at], b'&' | b' ' | b'"' | b'#')
                || (is_nested && written[at..].starts_with(b"%26"))
        };
        let end = (start..written.len()).find(is_end).unwrap_or(written.len());
        if end > start {
            rewritten.extend_from_slice(&written[copied..start]);
            rewritten.extend_from_slice(MASK);
            copied = end;
        }
    }
    if copied == 0 {
        return text::lossless(written);
    }
    rewritten.extend_from_slice(&written[copied..]);
    text::lossless_cow(Cow::Owned(rewritten))
}

fn ends_with_secret_name(text: &[u8]) -> bool {
    SECRET_PARAMETERS.iter().any(|name| {
        let Some(start) = text.len().checked_sub(name.len()) else { return false };
        text[start..].eq_ignore_ascii_case(name)
            && matches!(text[..start], [] | [.., b'?' | b'&' | b';' | b' '] | [.., b'%', _, _])
    })
}

/// The HTTP method that starts a request line.
pub(crate) fn method(request_line: &[u8]) -> Option<&[u8]> {
    let word = &request_line[..memchr::memchr(b' ', request_line)?];
    (!word.is_empty() && word.iter().all(u8::is_ascii_uppercase)).then_some(word)
}

/// The decoded value of the first query parameter called `name`. One with no `=` is empty.
pub(crate) fn parameter<'a>(request_line: &'a str, name: &str) -> Option<Cow<'a, str>> {
    let (_, query) = request_line.split_once('?')?;
    let query = query.rsplit_once(" HTTP/").map_or(query, |(query, _)| query);
    query.split('&').find_map(|pair| {
        let (key, value) = pair.split_once('=').unwrap_or((pair, ""));
        (*text::form_decode(key.as_bytes()) == *name.as_bytes())
            .then(|| text::lossless_cow(text::form_decode(value.as_bytes())))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_are_masked_and_nothing_else() {
        for (written, expected) in [
            ("GET /a?Signature=abc%3D&Expires=1 HTTP/1.1", "GET /a?Signature=REDACTED&Expires=1 HTTP/1.1"),
            ("GET /a?X-Amz-Signature=f00 HTTP/1.1", "GET /a?X-Amz-Signature=REDACTED HTTP/1.1"),
            ("/a?x=1&x-amz-security-token=a/b+c==", "/a?x=1&x-amz-security-token=REDACTED"),
            ("/a?x=1&amp;Signature=abc", "/a?x=1&amp;Signature=REDACTED"),
            ("/v?u=a%3FX-Amz-Signature%3Df00%26b%3D1", "/v?u=a%3FX-Amz-Signature%3DREDACTED%26b%3D1"),
            ("/a?SignatureVersion=2&email-signature=x", "/a?SignatureVersion=2&email-signature=x"),
            ("/a?Signature=", "/a?Signature="),
        ] {
            assert_eq!(masked(written.as_bytes()), expected);
            assert_eq!(masked(expected.as_bytes()), expected, "a store's text is masked again");
        }
    }

    #[test]
    fn parameters_are_found_by_their_whole_name_and_decoded() {
        let line = "GET /a?ax-user=no&x-user=ann+%C3%A9&acl HTTP/1.1";
        assert_eq!(parameter(line, "x-user").as_deref(), Some("ann é"));
        assert_eq!(parameter(line, "acl").as_deref(), Some(""));
        assert_eq!(parameter(line, "user"), None);
    }
}
