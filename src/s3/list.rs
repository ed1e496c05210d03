//! Listing keys and buckets, page by page.

use std::collections::HashSet;
use std::sync::Arc;

use chrono::DateTime;
use reqwest::Method;
use twox_hash::XxHash3_64;

use super::request::Request;
use super::xml::Element;
use super::{Client, Error, Location};
use crate::record::text::form_decode;

/// A versioned bucket full of delete markers gives long runs of empty pages, but not this long.
const MAX_EMPTY_PAGES: u32 = 10_000;

#[derive(Debug, Clone)]
pub(crate) struct Object {
    pub(crate) key: String,
    pub(crate) size: u64,
    /// Without its quotes. Empty where the store gives none.
    pub(crate) etag: String,
    /// Seconds since 1970.
    pub(crate) modified: Option<i64>,
}

#[derive(Debug, Default)]
pub(crate) struct Page {
    pub(crate) objects: Vec<Object>,
    pub(crate) folders: Vec<String>,
}

pub(crate) struct Listing {
    client: Arc<Client>,
    prefix: Location,
    by_folder: bool,
    /// The store knows only the first version of the call.
    is_v1: bool,
    /// Whether keys that the store calls encoded are so, once that has mattered.
    really_encodes: Option<bool>,
    /// The last key handed out, or skipped to.
    after: Option<String>,
    token: Option<String>,
    /// Hashes of the tokens and last keys so far. One that comes again means a loop.
    milestones: HashSet<u64>,
    empty_pages: u32,
    is_done: bool,
}

fn stuck(how: &str) -> Error {
    Error::Hopeless(format!(
        "the listing does not advance: {how}. The server is at fault; try a longer prefix"
    ))
}

fn time(entry: &Element, name: &str) -> Option<i64> {
    Some(DateTime::parse_from_rfc3339(entry.get(name)?).ok()?.timestamp())
}

impl Listing {
    pub(crate) fn new(client: &Arc<Client>, prefix: &Location) -> Self {
        Self {
            client: client.clone(),
            prefix: prefix.clone(),
            by_folder: false,
            is_v1: false,
            really_encodes: None,
            after: None,
            token: None,
            milestones: HashSet::new(),
            empty_pages: 0,
            is_done: false,
        }
    }

    /// Stops at each `/`, and names the folders.
    pub(crate) fn by_folder(self) -> Self {
        Self { by_folder: true, ..self }
    }

    /// Goes on after this key, if it lies ahead.
    pub(crate) fn skip_past(&mut self, key: String) {
        if self.after.as_ref().is_none_or(|after| *after < key) {
            (self.after, self.token) = (Some(key), None);
        }
    }

    pub(crate) async fn all(mut self) -> Result<Vec<Object>, Error> {
        let mut objects = Vec::new();
        while let Some(page) = self.next_page().await? {
            objects.extend(page.objects);
        }
        Ok(objects)
    }

    pub(crate) async fn next_page(&mut self) -> Result<Option<Page>, Error> {
        if self.is_done {
            return Ok(None);
        }
        let reply = self.fetch().await?;
        let is_encoded = reply.get("EncodingType") == Some("url") && self.encodes(&reply).await;
        let name = |text: &str| match is_encoded {
            true => String::from_utf8_lossy(&form_decode(text.as_bytes())).into_owned(),
            false => text.to_owned(),
        };
        let mut page = Page::default();
        for entry in reply.all("Contents") {
            let (key, size) = (entry.get("Key"), entry.get("Size").and_then(|size| size.trim().parse().ok()));
            let (key, size) = key
                .zip(size)
                .ok_or(Error::Hopeless("the listing has an entry with no key or size".into()))?;
            let etag = entry.get("ETag").unwrap_or_default().trim_matches('"').into();
            page.objects.push(Object { key: name(key), size, etag, modified: time(entry, "LastModified") });
        }
        page.folders =
            reply.all("CommonPrefixes").filter_map(|folder| folder.get("Prefix")).map(name).collect();
        let last = page.objects.last().map(|object| &object.key).max(page.folders.last()).cloned();
        // A key comes twice from a store that ignores where to start, and must count once.
        if let Some(after) = self.after.as_ref().filter(|_| self.token.is_none()) {
            page.objects.retain(|object| object.key > *after);
            page.folders.retain(|folder| folder > after);
        }
        self.is_done = reply.get("IsTruncated").map(str::trim) != Some("true");
        if !self.is_done {
            self.advance(last, reply.get("NextMarker").map(name), reply.get("NextContinuationToken"))?;
        }
        Ok(Some(page))
    }

    fn advance(
        &mut self,
        last: Option<String>,
        marker: Option<String>,
        token: Option<&str>,
    ) -> Result<(), Error> {
        self.empty_pages = if last.is_none() { self.empty_pages + 1 } else { 0 };
        if self.empty_pages > MAX_EMPTY_PAGES {
            return Err(stuck("its pages stay empty"));
        }
        if self.is_v1 {
            let next = marker.or(last).filter(|next| Some(next) > self.after.as_ref());
            self.after = Some(next.ok_or_else(|| stuck("a page promises more, but names no later key"))?);
            return Ok(());
        }
        let token = token.ok_or_else(|| stuck("a page promises more, but has no continuation token"))?;
        let milestones = [Some(format!("token {token}")), last.as_ref().map(|key| format!("key {key}"))];
        if !milestones
            .iter()
            .flatten()
            .all(|milestone| self.milestones.insert(XxHash3_64::oneshot(milestone.as_bytes())))
        {
            return Err(stuck("a page came twice"));
        }
        (self.token, self.after) = (Some(token.into()), self.after.take().max(last));
        Ok(())
    }

    fn request(&self) -> Request {
        let mut request = Request::bucket(Method::GET, &self.prefix.bucket);
        let position = match (self.is_v1, &self.token) {
            (true, _) => ("marker", self.after.as_deref()),
            (false, None) => ("start-after", self.after.as_deref()),
            (false, Some(token)) => ("continuation-token", Some(token.as_str())),
        };
        let prefix = ("prefix", Some(self.prefix.key.as_str()).filter(|key| !key.is_empty()));
        let version = ("list-type", (!self.is_v1).then_some("2"));
        for (name, value) in [version, prefix, ("delimiter", self.by_folder.then_some("/")), position] {
            request.query.extend(value.map(|value| (name.into(), value.into())));
        }
        request
    }

    /// Some stores claim to encode and do not. Their page is the same when it is asked for plain.
    async fn encodes(&mut self, reply: &Element) -> bool {
        let odd_names = |page: &Element| -> Vec<String> {
            let names = page
                .all("Contents")
                .chain(page.all("CommonPrefixes"))
                .filter_map(|entry| entry.get("Key").or(entry.get("Prefix")));
            names.filter(|name| name.contains(['+', '%'])).map(Into::into).collect()
        };
        if self.really_encodes.is_none() && !odd_names(reply).is_empty() {
            let plain = self.client.call_for(&self.request(), "ListBucketResult").await;
            self.really_encodes = Some(!plain.is_ok_and(|plain| {
                plain.find("EncodingType").is_none() && odd_names(&plain) == odd_names(reply)
            }));
        }
        self.really_encodes != Some(false)
    }

    async fn fetch(&mut self) -> Result<Element, Error> {
        loop {
            let request = self.request().query("encoding-type", "url");
            let reply = self.client.call_for(&request, "ListBucketResult").await;
            // An old store either refuses the second version, or answers as if asked for the first.
            let lacks_v2 = match &reply {
                Ok(reply) => {
                    ["KeyCount", "NextContinuationToken"].iter().all(|name| reply.find(name).is_none())
                }
                Err(error) => error
                    .refusal()
                    .is_some_and(|refusal| matches!(&*refusal.code, "NotImplemented" | "InvalidArgument")),
            };
            if self.is_v1 || self.token.is_some() || !lacks_v2 {
                return reply;
            }
            self.is_v1 = true;
            if reply.is_ok() && self.after.is_none() {
                return reply;
            }
        }
    }
}

pub(crate) struct Bucket {
    pub(crate) name: String,
    pub(crate) region: Option<String>,
    pub(crate) created: Option<i64>,
}

impl Client {
    pub(crate) async fn buckets(&self) -> Result<Vec<Bucket>, Error> {
        let (mut buckets, mut tokens) = (Vec::new(), Vec::<String>::new());
        loop {
            let mut request = Request::bucket(Method::GET, "").query("max-buckets", "1000");
            request.query.extend(tokens.last().map(|token| ("continuation-token".into(), token.clone())));
            let reply = self.call_for(&request, "ListAllMyBucketsResult").await?;
            buckets.extend(reply.all("Buckets").flat_map(|list| list.all("Bucket")).map(|bucket| Bucket {
                name: bucket.get("Name").unwrap_or_default().into(),
                region: bucket.get("BucketRegion").map(Into::into),
                created: time(bucket, "CreationDate"),
            }));
            match reply.get("ContinuationToken") {
                None => return Ok(buckets),
                Some(token) if tokens.iter().any(|seen| seen == token) => {
                    return Err(stuck("a page came twice"));
                }
                Some(token) => tokens.push(token.into()),
            }
        }
    }
}
