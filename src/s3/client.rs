//! One request from start to end: aimed, signed, redirected and tried again.

use std::collections::HashMap;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use aws_credential_types::Credentials;
use chrono::{DateTime, TimeDelta, Utc};
use reqwest::header::HeaderMap;
use reqwest::{Method, Response};

use super::endpoint::Target;
use super::error::{Refusal, header};
use super::request::Request;
use super::retry::{Attempts, RetryPolicy};
use super::settings::Environment;
use super::throttle::Throttle;
use super::xml::Element;
use super::{Error, Location, Settings, Signature, sigv2, sigv4};
use crate::record::host;
use crate::threads::lock;

const MAX_REDIRECTS: usize = 5;
/// A full page of the longest keys is 4 MB.
const MAX_REPLY_BYTES: usize = 32 << 20;
/// S3 allows 15 minutes.
const HARMLESS_SKEW: TimeDelta = TimeDelta::minutes(5);

pub(crate) struct Client {
    settings: Settings,
    environment: Environment,
    /// Of buckets that turned out to be elsewhere.
    regions: Mutex<HashMap<String, String>>,
    /// Seconds that S3's clock is ahead of this machine's.
    skew: AtomicI64,
    pub(super) throttle: Throttle,
    pub(super) retry: RetryPolicy,
}

/// A presigned URL, and when the credentials behind it run out if that is sooner than asked.
pub(crate) struct Link {
    pub(crate) url: String,
    pub(crate) cut_short_at: Option<DateTime<Utc>>,
}

pub(super) async fn read_body(mut response: Response) -> Result<Vec<u8>, Error> {
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await? {
        body.extend_from_slice(&chunk);
        if body.len() > MAX_REPLY_BYTES {
            return Err(Error::Hopeless(format!(
                "the reply is over {} MB. Check --endpoint-url",
                MAX_REPLY_BYTES >> 20
            )));
        }
    }
    Ok(body)
}

impl Client {
    pub(crate) async fn new(settings: Settings) -> Result<Arc<Self>, Error> {
        let environment = settings.resolve().await?;
        Ok(Arc::new(Self {
            regions: Mutex::default(),
            skew: AtomicI64::new(0),
            throttle: Throttle::new(settings.concurrency),
            retry: RetryPolicy::new(environment.max_attempts),
            settings,
            environment,
        }))
    }

    pub(crate) fn concurrency(&self) -> usize {
        self.settings.concurrency
    }

    /// The caller's account, where the source of the credentials tells it.
    pub(crate) async fn account(&self) -> Option<String> {
        Some(self.credentials().await.ok()??.account_id()?.as_str().into())
    }

    pub(super) fn region_of(&self, bucket: &str) -> String {
        lock(&self.regions).get(bucket).unwrap_or(&self.environment.region).clone()
    }

    /// Sends the request until it succeeds or the policy gives up, and reads the whole reply.
    pub(super) async fn call<T>(
        &self,
        request: &Request,
        read: impl Fn(&HeaderMap, Vec<u8>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut attempts = Attempts::default();
        loop {
            let attempt = async {
                let _slot = self.throttle.slot().await;
                let response = self.send(request).await?;
                let headers = response.headers().clone();
                let body = read_body(response).await?;
                self.check_for_error(&headers, &body)?;
                read(&headers, body)
            };
            match attempt.await {
                Ok(value) => {
                    self.succeeded();
                    return Ok(value);
                }
                Err(error) => self.retry.pause(&mut attempts, error).await?,
            }
        }
    }

    /// Like [`Self::call`], for a reply that is an XML document with this root.
    pub(super) async fn call_for(&self, request: &Request, root: &str) -> Result<Element, Error> {
        let garbled =
            |why: String| Error::Broken(format!("the reply is not S3's {root}: {why}. Check --endpoint-url"));
        self.call(request, |_, body| match Element::parse(&body).map_err(garbled)? {
            document if document.name == root => Ok(document),
            document => Err(garbled(format!("it starts with <{}>", document.name))),
        })
        .await
    }

    /// S3 can fail after it has sent a 200.
    pub(super) fn check_for_error(&self, headers: &HeaderMap, body: &[u8]) -> Result<(), Error> {
        let is_candidate = body.trim_ascii_end().ends_with(b"</Error>");
        match is_candidate.then(|| Element::parse(body)) {
            Some(Ok(document)) if document.name == "Error" => {
                Err(self.refused(Refusal::new(500, headers, &document), None))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn succeeded(&self) {
        self.throttle.succeeded();
        self.retry.succeeded();
    }

    fn refused(&self, mut refusal: Refusal, credentials: Option<&Credentials>) -> Error {
        if refusal.asks_to_slow_down() {
            self.throttle.slow_down();
        }
        // Some stores quote the request back.
        let secrets =
            credentials.into_iter().flat_map(|used| [Some(used.secret_access_key()), used.session_token()]);
        for secret in secrets.flatten().filter(|secret| secret.len() >= 8) {
            refusal.message = refusal.message.replace(secret, "(secret)");
        }
        refusal.message = refusal.message.chars().take(300).collect();
        Error::Service(Box::new(refusal))
    }

    /// One attempt. It mends what a reply says how to mend: the place, the clock, stale credentials.
    pub(super) async fn send(&self, request: &Request) -> Result<Response, Error> {
        let mut detour = None;
        let mut has_mended = false;
        for _ in 0..=MAX_REDIRECTS {
            let region = self.region_of(&request.bucket);
            let target =
                detour.take().map_or_else(|| self.environment.endpoint.target(request, &region), Ok)?;
            let (credentials, signed_at) = (self.credentials().await?, self.now());
            let response = self.transmit(request, &target, &region, credentials.as_ref()).await?;
            if response.status().is_success() {
                return Ok(response);
            }
            let (status, headers) = (response.status().as_u16(), response.headers().clone());
            let body = Element::parse(&read_body(response).await?).unwrap_or_default();
            let refusal = Refusal::new(status, &headers, &body);
            let location = header(&headers, "location").filter(|_| matches!(status, 301 | 302 | 307 | 308));
            let is_temporary = location.is_some() && matches!(status, 302 | 307);
            if !is_temporary
                && let Some(right) = self.right_region(request, &refusal, &headers, &body).await
                && right != region
            {
                lock(&self.regions).insert(request.bucket.clone(), right);
            } else if let Some(location) = location {
                detour = Some(self.environment.endpoint.redirect(&target, location, &request.bucket)?);
            } else if !has_mended
                && self.mend(&refusal, &headers, &body, signed_at, credentials.as_ref()).await
            {
                (has_mended, detour) = (true, Some(target));
            } else {
                return Err(self.refused(refusal, credentials.as_ref()));
            }
        }
        Err(Error::Hopeless(format!(
            "redirected more than {MAX_REDIRECTS} times. Check --region and --endpoint-url"
        )))
    }

    /// The region that a reply sends the request to.
    async fn right_region(
        &self,
        request: &Request,
        refusal: &Refusal,
        headers: &HeaderMap,
        body: &Element,
    ) -> Option<String> {
        let is_misplaced = matches!(refusal.status, 301 | 302 | 307 | 308)
            || matches!(
                &*refusal.code,
                "AuthorizationHeaderMalformed" | "IllegalLocationConstraintException"
            )
            || (refusal.status == 400 && request.method == Method::HEAD);
        if !is_misplaced {
            return None;
        }
        let in_endpoint = || std::str::from_utf8(host::region(body.get("Endpoint")?.as_bytes())?).ok();
        let named = match header(headers, "x-amz-bucket-region").or(body.get("Region")).or_else(in_endpoint) {
            Some(region) => region.to_owned(),
            None => self.ask_region(&request.bucket).await.ok()??,
        };
        // It becomes part of a host name.
        named.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-').then_some(named)
    }

    /// Any region answers HeadBucket with the right one, even when it denies access.
    async fn ask_region(&self, bucket: &str) -> Result<Option<String>, Error> {
        let (request, region) = (Request::bucket(Method::HEAD, bucket), self.region_of(bucket));
        let target = self.environment.endpoint.target(&request, &region)?;
        let response = self.transmit(&request, &target, &region, self.credentials().await?.as_ref()).await?;
        Ok(header(response.headers(), "x-amz-bucket-region").map(Into::into))
    }

    async fn mend(
        &self,
        refusal: &Refusal,
        headers: &HeaderMap,
        body: &Element,
        signed_at: DateTime<Utc>,
        used: Option<&Credentials>,
    ) -> bool {
        if let (Some(cache), Some(used)) = (&self.environment.credentials, used)
            && matches!(&*refusal.code, "ExpiredToken" | "TokenRefreshRequired")
        {
            return cache.replace(used).await;
        }
        let in_body = body.get("ServerTime").and_then(|time| DateTime::parse_from_rfc3339(time).ok());
        let server_time = in_body.or_else(|| DateTime::parse_from_rfc2822(header(headers, "date")?).ok());
        let is_about_time = matches!(&*refusal.code, "RequestTimeTooSkewed" | "Forbidden");
        let Some(time) =
            server_time.filter(|time| is_about_time && (time.to_utc() - signed_at).abs() > HARMLESS_SKEW)
        else {
            return false;
        };
        self.skew.store((time.to_utc() - Utc::now()).num_seconds(), Relaxed);
        true
    }

    fn now(&self) -> DateTime<Utc> {
        Utc::now() + TimeDelta::seconds(self.skew.load(Relaxed))
    }

    async fn credentials(&self) -> Result<Option<Credentials>, Error> {
        match &self.environment.credentials {
            Some(cache) => cache.get().await.map(Some),
            None => Ok(None),
        }
    }

    async fn transmit(
        &self,
        request: &Request,
        target: &Target,
        region: &str,
        credentials: Option<&Credentials>,
    ) -> Result<Response, Error> {
        let mut headers = request.headers.clone();
        headers.push(("host".into(), target.host.clone()));
        if self.settings.request_payer {
            headers.push(("x-amz-request-payer".into(), "requester".into()));
        }
        if let Some(credentials) = credentials {
            headers.extend(
                credentials.session_token().map(|token| ("x-amz-security-token".into(), token.into())),
            );
            match self.settings.signature {
                Signature::V4 => sigv4::Signer { credentials, region, now: self.now() }.sign(
                    request,
                    &target.url,
                    &mut headers,
                ),
                Signature::V2 => sigv2::sign(credentials, self.now(), request, target, &mut headers),
            }
        }
        let mut builder = self.environment.http.request(request.method.clone(), target.url.clone());
        if matches!(request.method, Method::PUT | Method::POST) {
            builder = builder.header("content-length", request.body.len()).body(request.body.clone());
        }
        let built =
            headers.into_iter().fold(builder, |builder, (name, value)| builder.header(name, value)).build();
        let unsendable =
            |_| Error::Credentials("the credentials hold a character that no HTTP header can".into());
        Ok(self.environment.http.execute(built.map_err(unsendable)?).await?)
    }

    /// A URL that lets anyone GET the object for a while. It makes no request.
    pub(crate) async fn presign(&self, location: &Location, life: Duration) -> Result<Link, Error> {
        let mut request = Request::object(Method::GET, location);
        if self.settings.request_payer {
            request = request.query("x-amz-request-payer", "requester");
        }
        let region = self.region_of(&location.bucket);
        let target = self.environment.endpoint.target(&request, &region)?;
        let credentials = self.credentials().await?;
        let mut url = match (&credentials, self.settings.signature) {
            (None, _) => target.url.clone(),
            (Some(credentials), Signature::V4) => {
                sigv4::Signer { credentials, region: &region, now: self.now() }.presign(
                    &request,
                    &target,
                    life.as_secs(),
                )
            }
            (Some(credentials), Signature::V2) => {
                sigv2::presign(credentials, (self.now() + life).timestamp(), &request, &target)
            }
        };
        // A browser sends the URL's own host, so that must be the one that was signed.
        if target.host != url.authority() {
            let unnamed = |_| Error::Hopeless("a link to a bare address needs --addressing path".into());
            url.set_host(target.host.split(':').next()).map_err(unnamed)?;
        }
        let expiry = credentials.and_then(|credentials| credentials.expiry());
        Ok(Link {
            url: url.into(),
            cut_short_at: expiry.filter(|&at| at < SystemTime::now() + life).map(Into::into),
        })
    }
}
