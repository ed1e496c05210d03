//! What the host header says about addressing and the bucket's region.

/// An S3 host name, read from the right, since a bucket's name can imitate any part of it.
struct S3Host<'a> {
    /// What stands before the service label: a bucket or an access point, or nothing.
    subdomain: &'a [u8],
    /// Such as `s3` or `s3-website-us-east-1`.
    service: &'a [u8],
    region: Option<&'a [u8]>,
}

#[inline]
fn split_last_label(name: &[u8]) -> (&[u8], &[u8]) {
    match name.iter().rposition(|&byte| byte == b'.') {
        Some(dot) => (&name[..dot], &name[dot + 1..]),
        None => (&[], name),
    }
}

fn without_port(host: &[u8]) -> &[u8] {
    let digits = host.iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
    host[..host.len() - digits].strip_suffix(b":").unwrap_or(host)
}

fn s3_host(host: &[u8]) -> Option<S3Host<'_>> {
    let name = without_port(host);
    let name = name.strip_suffix(b".cn").unwrap_or(name).strip_suffix(b".amazonaws.com")?;
    let (mut subdomain, mut service) = split_last_label(name.strip_suffix(b".vpce").unwrap_or(name));
    let mut region = None;
    if !service.starts_with(b"s3") && is_region(service) {
        region = Some(service);
        (subdomain, service) = split_last_label(subdomain);
    }
    if service == b"dualstack" {
        (subdomain, service) = split_last_label(subdomain);
    }
    let dashed = service.strip_prefix(b"s3")?;
    let dashed = dashed.strip_prefix(b"-website").unwrap_or(dashed);
    let dashed = dashed.strip_prefix(b"-fips").unwrap_or(dashed);
    let region = region.or(dashed.strip_prefix(b"-").filter(|name| is_region(name)));
    Some(S3Host { subdomain, service, region })
}

/// Whether the text has the form of an AWS region, such as `us-gov-west-1`.
pub(crate) fn is_region(text: &[u8]) -> bool {
    let parts = || text.split(|&byte| byte == b'-');
    let is_word = |part: &[u8]| !part.is_empty() && part.iter().all(u8::is_ascii_lowercase);
    let is_number = |part: &[u8]| !part.is_empty() && part.iter().all(u8::is_ascii_digit);
    (3..=4).contains(&parts().count())
        && parts().next_back().is_some_and(is_number)
        && parts().rev().skip(1).all(is_word)
}

/// The region of a regional endpoint. The global one proves nothing.
pub(crate) fn region(host: &[u8]) -> Option<&[u8]> {
    s3_host(host)?.region
}

/// Whether the host is one of S3's own REST endpoints.
pub(crate) fn is_s3_endpoint(host: &[u8]) -> bool {
    s3_host(host).is_some_and(|host| host.service == b"s3" || host.service.starts_with(b"s3-"))
}

#[inline]
pub(crate) fn is_accelerated(host: &[u8]) -> bool {
    let name = without_port(host);
    name.ends_with(b".s3-accelerate.amazonaws.com")
        || name.ends_with(b".s3-accelerate.dualstack.amazonaws.com")
}

/// How the request named its bucket.
pub(crate) fn addressing(host: &[u8], bucket: &[u8]) -> &'static str {
    let host = host.to_ascii_lowercase();
    let Some(S3Host { subdomain, service, .. }) = s3_host(&host) else {
        return match without_port(&host).strip_prefix(bucket) {
            Some([]) => "cname",
            Some([b'.', ..]) => "virtual",
            _ => "path",
        };
    };
    match service {
        b"s3-accelerate" => "accelerate",
        b"s3-global" | b"s3-object-lambda" => "access-point",
        _ if service.starts_with(b"s3-accesspoint") => "access-point",
        _ if service.starts_with(b"s3-website") => "website",
        // An interface endpoint is called `bucket.vpce-…` whatever the bucket.
        _ if subdomain.is_empty() || subdomain.starts_with(b"bucket.vpce-") => "path",
        _ => "virtual",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hosts_give_addressing_and_region() {
        for (host, style, proven) in [
            ("s3.amazonaws.com", "path", None),
            ("s3-us-west-2.amazonaws.com", "path", Some("us-west-2")),
            ("b.s3.amazonaws.com", "virtual", None),
            ("b.s3.eu-west-1.s3.amazonaws.com", "virtual", None),
            ("b.s3.dualstack.us-east-1.amazonaws.com:80", "virtual", Some("us-east-1")),
            ("b.s3-fips.us-gov-west-1.amazonaws.com", "virtual", Some("us-gov-west-1")),
            ("b.s3.cn-north-1.amazonaws.com.cn", "virtual", Some("cn-north-1")),
            ("bucket.vpce-1a.s3.eu-west-2.vpce.amazonaws.com", "path", Some("eu-west-2")),
            ("b.s3-website-us-east-1.amazonaws.com", "website", Some("us-east-1")),
            ("b.s3-website.us-east-2.amazonaws.com", "website", Some("us-east-2")),
            ("b.s3-accelerate.dualstack.amazonaws.com", "accelerate", None),
            ("ap-111122223333.s3-accesspoint.us-west-2.amazonaws.com", "access-point", Some("us-west-2")),
            ("x.mrap.accesspoint.s3-global.amazonaws.com", "access-point", None),
            ("b:8080", "cname", None),
            ("b.objects.example.org", "virtual", None),
            ("localhost", "path", None),
        ] {
            assert_eq!(addressing(host.as_bytes(), b"b"), style, "{host}");
            assert_eq!(region(host.as_bytes()), proven.map(str::as_bytes), "{host}");
        }
    }
}
