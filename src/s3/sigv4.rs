//! Signature Version 4, in a header and in a URL.

use aws_credential_types::Credentials;
use chrono::{DateTime, Utc};
use hmac::{Hmac, KeyInit, Mac};
use reqwest::Url;
use sha2::{Digest, Sha256};

use super::endpoint::Target;
use super::request::{Pairs, Request, encode, query_string};

const ALGORITHM: &str = "AWS4-HMAC-SHA256";

pub(super) struct Signer<'a> {
    pub(super) credentials: &'a Credentials,
    pub(super) region: &'a str,
    pub(super) now: DateTime<Utc>,
}

fn hmac(key: &[u8], message: &str) -> Vec<u8> {
    let mac = Hmac::<Sha256>::new_from_slice(key).expect("HMAC takes a key of any length");
    mac.chain_update(message).finalize().into_bytes().to_vec()
}

fn names(headers: &Pairs) -> String {
    headers.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(";")
}

impl Signer<'_> {
    /// Adds the date and the authorization to `headers`, all of which are signed.
    pub(super) fn sign(&self, request: &Request, url: &Url, headers: &mut Pairs) {
        let payload = hex::encode(Sha256::digest(&request.body));
        headers.push(("x-amz-content-sha256".into(), payload.clone()));
        headers.push(("x-amz-date".into(), self.stamp()));
        headers.sort();
        let signature = self.signature(request, url, headers, &payload);
        let (credential, names) = (self.credential(), names(headers));
        let authorization =
            format!("{ALGORITHM} Credential={credential}, SignedHeaders={names}, Signature={signature}");
        headers.push(("authorization".into(), authorization));
    }

    pub(super) fn presign(&self, request: &Request, target: &Target, seconds: u64) -> Url {
        let mut query = request.query.clone();
        let mut add = |name: &str, value: String| query.push((name.into(), value));
        add("X-Amz-Algorithm", ALGORITHM.into());
        add("X-Amz-Credential", self.credential());
        add("X-Amz-Date", self.stamp());
        add("X-Amz-Expires", seconds.to_string());
        add("X-Amz-SignedHeaders", "host".into());
        if let Some(token) = self.credentials.session_token() {
            add("X-Amz-Security-Token", token.into());
        }
        let (mut url, query) = (target.url.clone(), query_string(&query));
        url.set_query(Some(&query));
        let signature =
            self.signature(request, &url, &vec![("host".into(), target.host.clone())], "UNSIGNED-PAYLOAD");
        url.set_query(Some(&format!("{query}&X-Amz-Signature={signature}")));
        url
    }

    fn stamp(&self) -> String {
        self.now.format("%Y%m%dT%H%M%SZ").to_string()
    }

    fn scope(&self) -> String {
        format!("{}/{}/s3/aws4_request", self.now.format("%Y%m%d"), self.region)
    }

    fn credential(&self) -> String {
        format!("{}/{}", self.credentials.access_key_id(), self.scope())
    }

    fn signature(&self, request: &Request, url: &Url, sorted_headers: &Pairs, payload: &str) -> String {
        let mut query: Pairs =
            url.query_pairs().map(|(name, value)| (encode(&name), encode(&value))).collect();
        query.sort();
        let query = query.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join("&");
        let lines: String =
            sorted_headers.iter().map(|(name, value)| format!("{name}:{}\n", value.trim())).collect();
        let canonical =
            [request.method.as_str(), url.path(), &query, &lines, &names(sorted_headers), payload].join("\n");
        let scope = self.scope();
        let text = [ALGORITHM, &self.stamp(), &scope, &hex::encode(Sha256::digest(canonical))].join("\n");
        let secret = format!("AWS4{}", self.credentials.secret_access_key()).into_bytes();
        hex::encode(hmac(&scope.split('/').fold(secret, |key, part| hmac(&key, part)), &text))
    }
}
