//! A request, before it has a host or a signature.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use md5::{Digest, Md5};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::Method;

use super::Location;

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const RESERVED_IN_PATH: &AsciiSet = &RESERVED.remove(b'/');

/// Header names are in lower case.
pub(super) type Pairs = Vec<(String, String)>;

#[derive(Debug, Clone)]
pub(super) struct Request {
    pub(super) method: Method,
    /// Empty for a request to the service itself.
    pub(super) bucket: String,
    pub(super) key: String,
    pub(super) query: Pairs,
    pub(super) headers: Pairs,
    pub(super) body: Bytes,
}

impl Request {
    pub(super) fn bucket(method: Method, bucket: &str) -> Self {
        let (bucket, key) = (bucket.into(), String::new());
        Self { method, bucket, key, query: Vec::new(), headers: Vec::new(), body: Bytes::new() }
    }

    pub(super) fn object(method: Method, location: &Location) -> Self {
        Self { key: location.key.clone(), ..Self::bucket(method, &location.bucket) }
    }

    pub(super) fn query(mut self, name: &str, value: &str) -> Self {
        self.query.push((name.into(), value.into()));
        self
    }

    pub(super) fn header(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    /// Content-MD5 is the one checksum that AWS and every compatible store accept.
    pub(super) fn body(mut self, content_type: &str, body: impl Into<Bytes>) -> Self {
        self.body = body.into();
        let checksum = BASE64_STANDARD.encode(Md5::digest(&self.body));
        self.header("content-md5", &checksum).header("content-type", content_type)
    }
}

pub(super) fn encode(text: &str) -> String {
    utf8_percent_encode(text, RESERVED).to_string()
}

pub(super) fn encode_path(key: &str) -> String {
    utf8_percent_encode(key, RESERVED_IN_PATH).to_string()
}

/// A parameter with no value is written bare, as in `?acl`.
pub(super) fn query_string(pairs: &[(String, String)]) -> String {
    let written = pairs.iter().map(|(name, value)| match value.as_str() {
        "" => encode(name),
        _ => format!("{}={}", encode(name), encode(value)),
    });
    written.collect::<Vec<_>>().join("&")
}
