//! Where a request goes, and where a redirect may take it.

use reqwest::Url;

use super::request::{Request, encode_path, query_string};
use super::{Addressing, Error};
use crate::record::host;

pub(super) struct Endpoint {
    custom: Option<Url>,
    addressing: Addressing,
    fips: bool,
    dual_stack: bool,
}

#[derive(Debug, Clone)]
pub(super) struct Target {
    pub(super) url: Url,
    /// The `Host` header. It can name the bucket where the URL is a bare address.
    pub(super) host: String,
    pub(super) bucket_in_host: bool,
}

/// A dot would break the wildcard certificate.
fn is_one_label(bucket: &str) -> bool {
    bucket.len() <= 63 && bucket.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'))
}

impl Endpoint {
    pub(super) fn new(
        url: Option<&str>,
        addressing: Addressing,
        fips: bool,
        dual_stack: bool,
    ) -> Result<Self, Error> {
        let parse = |text: &str| {
            let is_plain =
                |url: &Url| matches!(url.scheme(), "http" | "https") && !url.authority().contains('@');
            Url::parse(text).ok().filter(is_plain).ok_or_else(|| {
                Error::Hopeless(
                    "the endpoint must be a URL like https://host:9000, with no user name in it".into(),
                )
            })
        };
        Ok(Self { custom: url.map(parse).transpose()?, addressing, fips, dual_stack })
    }

    pub(super) fn target(&self, request: &Request, region: &str) -> Result<Target, Error> {
        let Request { bucket, key, .. } = request;
        if key.split('/').any(|segment| matches!(segment, "." | "..")) {
            return Err(Error::Hopeless(
                "the key has a `.` or `..` folder, which a URL cannot name. Copy it to another key".into(),
            ));
        }
        let invalid = || {
            Error::Hopeless(format!(
                "`{bucket}` in `{region}` gives no valid host. Check --region and --addressing"
            ))
        };
        let mut url = match &self.custom {
            Some(url) => url.clone(),
            None if host::is_region(region.as_bytes()) => {
                let fips = if self.fips { "-fips" } else { "" };
                let dual_stack = if self.dual_stack { ".dualstack" } else { "" };
                let china = if region.starts_with("cn-") { ".cn" } else { "" };
                Url::parse(&format!("https://s3{fips}{dual_stack}.{region}.amazonaws.com{china}"))
                    .map_err(|_| invalid())?
            }
            None => return Err(invalid()),
        };
        let service = url.host_str().unwrap_or_default().to_owned();
        let bucket_host = match self.addressing {
            _ if bucket.is_empty() => None,
            Addressing::Auto if self.custom.is_some() || !is_one_label(bucket) => None,
            Addressing::Path => None,
            Addressing::Auto | Addressing::Virtual => Some(format!("{bucket}.{service}")),
            Addressing::Cname => Some(bucket.clone()),
        };
        // A bare address has no subdomains, and a CNAME's endpoint says where to connect.
        let connects_to_service = url.domain().is_none_or(|name| name == "localhost")
            || (self.addressing == Addressing::Cname && self.custom.is_some());
        if bucket_host.is_some() && !connects_to_service {
            url.set_host(bucket_host.as_deref()).map_err(|_| invalid())?;
        }
        let path = match (&bucket_host, key.as_str()) {
            (None, "") => bucket.clone(),
            (None, _) => format!("{bucket}/{}", encode_path(key)),
            (Some(_), _) => encode_path(key),
        };
        url.set_path(&format!("{}/{path}", url.path().trim_end_matches('/')));
        url.set_query(Some(query_string(&request.query).as_str()).filter(|query| !query.is_empty()));
        let port = url.port().map(|port| format!(":{port}")).unwrap_or_default();
        Ok(Target {
            bucket_in_host: bucket_host.is_some(),
            host: bucket_host.unwrap_or(service) + &port,
            url,
        })
    }

    /// Where a `Location` header leads, if credentials may go there.
    pub(super) fn redirect(&self, from: &Target, location: &str, bucket: &str) -> Result<Target, Error> {
        let url =
            from.url.join(location).map_err(|_| Error::Hopeless("a redirect names no valid URL".into()))?;
        let name = url.host_str().unwrap_or_default();
        let refuse = |why: &str| {
            let place = format!("{}://{name}", url.scheme());
            Err(Error::Hopeless(format!(
                "refused a redirect to {place}, {why}. If it is right, name it in --endpoint-url"
            )))
        };
        if url.scheme() != "https" && url.scheme() != from.url.scheme() {
            return refuse("which is not encrypted");
        }
        let is_aws = |name: &str| host::is_s3_endpoint(name.as_bytes()) && !name.contains(".s3-website");
        let is_in_service = match self.custom.as_ref().and_then(Url::host_str) {
            Some(service) if !is_aws(service) => name == service || name.ends_with(&format!(".{service}")),
            _ => is_aws(name) || Some(name) == from.url.host_str(),
        };
        if !is_in_service || url.authority().contains('@') {
            return refuse("which is outside the service in use");
        }
        if url.authority() == from.url.authority() {
            return Ok(Target { url, ..from.clone() });
        }
        let bucket_in_host =
            name.strip_prefix(bucket).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'));
        Ok(Target { host: url.authority().into(), bucket_in_host, url })
    }
}

#[cfg(test)]
mod tests {
    use super::Addressing::*;
    use super::*;

    fn aim(custom: Option<&str>, addressing: Addressing, bucket: &str, region: &str) -> (Endpoint, Target) {
        let endpoint = Endpoint::new(custom, addressing, false, false).unwrap();
        let request = Request { key: "a b+é".into(), ..Request::bucket(reqwest::Method::GET, bucket) };
        let target = endpoint.target(&request, region).unwrap();
        (endpoint, target)
    }

    #[test]
    fn each_style_names_the_bucket_in_its_place() {
        for (custom, addressing, bucket, region, url, host) in [
            (None, Auto, "logs", "eu-west-1", "https://logs.s3.eu-west-1.amazonaws.com", None),
            (None, Auto, "a.b", "cn-north-1", "https://s3.cn-north-1.amazonaws.com.cn/a.b", None),
            (None, Path, "logs", "us-east-1", "https://s3.us-east-1.amazonaws.com/logs", None),
            (None, Cname, "files.test", "us-east-1", "https://files.test", None),
            (Some("http://store.test:81/s3/"), Auto, "logs", "any", "http://store.test:81/s3/logs", None),
            (Some("http://store.test"), Virtual, "logs", "any", "http://logs.store.test", None),
            (
                Some("http://localhost:81"),
                Virtual,
                "logs",
                "any",
                "http://localhost:81",
                Some("logs.localhost:81"),
            ),
            (Some("http://store.test"), Cname, "files.test", "any", "http://store.test", Some("files.test")),
        ] {
            let (_, target) = aim(custom, addressing, bucket, region);
            assert_eq!(target.url.as_str(), format!("{url}/a%20b%2B%C3%A9"));
            assert_eq!(target.host, host.unwrap_or(target.url.authority()));
        }
    }

    #[test]
    fn credentials_stay_encrypted_and_inside_the_service() {
        for (custom, location, is_followed) in [
            (None, "https://logs.s3-eu-west-1.amazonaws.com/k?rk=1", true),
            (None, "http://logs.s3.amazonaws.com/k", false),
            (None, "https://ec2-1-2-3-4.compute-1.amazonaws.com/k", false),
            (None, "https://s3.amazonaws.com.evil.test/k", false),
            (Some("https://store.test"), "https://node2.store.test:9000/k", true),
            (Some("https://store.test"), "/elsewhere", true),
            (Some("https://store.test"), "https://evilstore.test/k", false),
            (Some("https://store.test"), "https://logs.s3.amazonaws.com/k", false),
            (Some("https://store.test"), "http://store.test/k", false),
        ] {
            let (endpoint, target) = aim(custom, Auto, "logs", "us-east-1");
            assert_eq!(endpoint.redirect(&target, location, "logs").is_ok(), is_followed, "{location}");
        }
    }
}
