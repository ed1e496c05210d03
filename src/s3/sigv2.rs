//! Signature Version 2, in a header and in a URL, for old buckets and compatible stores.

use aws_credential_types::Credentials;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use chrono::{DateTime, Utc};
use hmac::{Hmac, KeyInit, Mac};
use reqwest::Url;
use sha1::Sha1;

use super::endpoint::Target;
use super::request::{Pairs, Request, query_string};

/// The parameters that are signed. Ownership controls and encryption came after the list was closed.
const SUBRESOURCES: [&str; 11] = [
    "acl",
    "delete",
    "location",
    "logging",
    "object-lock",
    "partNumber",
    "policy",
    "requestPayment",
    "uploadId",
    "uploads",
    "versionId",
];

/// Adds the date and the authorization to `headers`.
pub(super) fn sign(
    credentials: &Credentials,
    now: DateTime<Utc>,
    request: &Request,
    target: &Target,
    headers: &mut Pairs,
) {
    let date = now.format("%a, %d %b %Y %H:%M:%S GMT").to_string();
    let signature = signature(credentials, request, &resource(request, target), headers, &date);
    headers.push(("date".into(), date));
    headers.push(("authorization".into(), format!("AWS {}:{signature}", credentials.access_key_id())));
}

pub(super) fn presign(credentials: &Credentials, expires: i64, request: &Request, target: &Target) -> Url {
    let mut query = request.query.clone();
    query.extend(credentials.session_token().map(|token| ("x-amz-security-token".into(), token.into())));
    let signature = signature(credentials, request, &resource(request, target), &query, &expires.to_string());
    query.push(("AWSAccessKeyId".into(), credentials.access_key_id().into()));
    query.push(("Expires".into(), expires.to_string()));
    query.push(("Signature".into(), signature));
    let mut url = target.url.clone();
    url.set_query(Some(&query_string(&query)));
    url
}

fn resource(request: &Request, target: &Target) -> String {
    let mut signed: Vec<String> = (request.query.iter())
        .filter(|(name, _)| SUBRESOURCES.contains(&name.as_str()))
        .map(|(name, value)| if value.is_empty() { name.clone() } else { format!("{name}={value}") })
        .collect();
    signed.sort();
    let bucket = if target.bucket_in_host { format!("/{}", request.bucket) } else { String::new() };
    let mark = if signed.is_empty() { "" } else { "?" };
    format!("{bucket}{}{mark}{}", target.url.path(), signed.join("&"))
}

fn signature(
    credentials: &Credentials,
    request: &Request,
    resource: &str,
    headers: &Pairs,
    date: &str,
) -> String {
    let value = |wanted| headers.iter().find(|(name, _)| name == wanted).map_or("", |(_, value)| value);
    let mut amazon: Vec<_> = headers.iter().filter(|(name, _)| name.starts_with("x-amz-")).collect();
    amazon.sort();
    let amazon: String = amazon.iter().map(|(name, value)| format!("{name}:{}\n", value.trim())).collect();
    let text = format!(
        "{}\n{}\n{}\n{date}\n{amazon}{resource}",
        request.method,
        value("content-md5"),
        value("content-type")
    );
    let mac = Hmac::<Sha1>::new_from_slice(credentials.secret_access_key().as_bytes());
    BASE64_STANDARD
        .encode(mac.expect("HMAC takes a key of any length").chain_update(text).finalize().into_bytes())
}

#[cfg(test)]
mod tests {
    use reqwest::Method;

    use super::*;

    /// The key pair of Amazon's worked examples, which opens nothing.
    fn example() -> Credentials {
        Credentials::new(
            "0PN5J17HBGZHT7JJ3X82",
            "uV3F3YluFJax1cknvbcGwgjvx4QpvB+leU8dUj2o",
            None,
            None,
            "test",
        )
    }

    fn target(host: &str, path: &str) -> Target {
        let url = Url::parse(&format!("http://{host}{path}")).unwrap();
        Target { url, host: host.into(), bucket_in_host: host.starts_with("johnsmith.") }
    }

    #[test]
    fn amazons_header_examples_hold() {
        let get = || Request::bucket(Method::GET, "johnsmith");
        let delete = Request::bucket(Method::DELETE, "johnsmith")
            .header("x-amz-date", "Tue, 27 Mar 2007 21:20:26 +0000");
        let list = get().query("prefix", "photos").query("max-keys", "50").query("marker", "puppy");
        let hosted = |path| target("johnsmith.s3.amazonaws.com", path);
        let by_path = |path| target("s3.amazonaws.com", path);
        for (request, target, date, expected) in [
            (
                get(),
                hosted("/photos/puppy.jpg"),
                "Tue, 27 Mar 2007 19:36:42 +0000",
                "xXjDGYUmKxnwqr5KXNPGldn5LbA=",
            ),
            (list, hosted("/"), "Tue, 27 Mar 2007 19:42:41 +0000", "jsRt/rhG+Vtp88HrYL706QhE4w4="),
            (
                get().query("acl", ""),
                hosted("/"),
                "Tue, 27 Mar 2007 19:44:46 +0000",
                "thdUi9VAkzhkniLj96JIrOPGi0g=",
            ),
            (delete, by_path("/johnsmith/photos/puppy.jpg"), "", "k3nL7gH3+PadhTEVn5Ip83xlYzk="),
            (
                get(),
                by_path("/dictionary/fran%C3%A7ais/pr%c3%a9f%c3%a8re"),
                "Wed, 28 Mar 2007 01:49:49 +0000",
                "dxhSBHoI6eVSPcXJqEghlUzZMnY=",
            ),
        ] {
            assert_eq!(
                signature(&example(), &request, &resource(&request, &target), &request.headers, date),
                expected
            );
        }
    }

    #[test]
    fn amazons_query_string_example_holds() {
        let target = target("johnsmith.s3.amazonaws.com", "/photos/puppy.jpg");
        let url = presign(&example(), 1_175_139_620, &Request::bucket(Method::GET, "johnsmith"), &target);
        let signature = url.query_pairs().find(|(name, _)| name == "Signature").unwrap().1;
        assert_eq!(signature, "rucSbH0yNEcP9oM2XNlouVI3BH4=");
    }
}
