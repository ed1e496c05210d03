//! A prefix in S3 to the log objects under it, less those whose keys prove them needless.

use std::collections::HashSet;
use std::sync::Arc;

use super::{Failure, KeyWindow, LogKey, Object, Place, Remarks, is_clutter};
use crate::calendar::HOUR;
use crate::s3::{self, Client, Listing, Location};

/// Gives the window of a stream, which it knows as `s3://BUCKET/STREAM`.
pub(crate) type Windows = Arc<dyn Fn(&str) -> KeyWindow + Send + Sync>;

pub(crate) struct Lister {
    listing: Listing,
    pub(crate) prefix: Location,
    windows: Windows,
    /// Streams that have shown a time of day, and so are named by delivery.
    timed_streams: HashSet<String>,
    pub(crate) streams: HashSet<String>,
    remarks: Remarks,
    has_seen_key: bool,
}

impl Object {
    pub(crate) fn remote(location: Location, size: u64, etag: &str, modified: Option<i64>) -> Arc<Self> {
        let version =
            if etag.is_empty() { format!("{size} {}", modified.unwrap_or_default()) } else { etag.into() };
        Arc::new(Self {
            size,
            version: Some(version),
            modified,
            ..Self::new(location.to_string(), Place::Remote(location))
        })
    }
}

impl Lister {
    pub(crate) fn new(client: &Arc<Client>, prefix: &Location, windows: Windows) -> Self {
        let (listing, prefix) = (Listing::new(client, prefix), prefix.clone());
        Self {
            listing,
            prefix,
            windows,
            timed_streams: HashSet::new(),
            streams: HashSet::new(),
            remarks: Remarks::default(),
            has_seen_key: false,
        }
    }

    /// An error ends the listing too, and [`Self::finish`] tells of it.
    pub(crate) async fn next_page(&mut self) -> Option<Vec<Arc<Object>>> {
        let page = self.try_next_page().await;
        page.map_err(|error| self.remarks.failures.push(Failure::new(&self.prefix, error))).ok()?
    }

    pub(crate) async fn try_next_page(&mut self) -> Result<Option<Vec<Arc<Object>>>, s3::Error> {
        let Some(page) = self.listing.next_page().await? else { return Ok(None) };
        let (mut wanted, mut jump) = (Vec::new(), None);
        for entry in page.objects {
            self.has_seen_key = true;
            let key = LogKey::parse(&entry.key);
            jump = key.and_then(|key| self.skip(&key, entry.modified));
            let location = self.prefix.with_key(&entry.key);
            let file_name = entry.key.rsplit('/').next().unwrap_or_default();
            if jump.is_some() || (file_name.is_empty() && entry.size == 0) {
                continue;
            }
            if key.is_none() && is_clutter(file_name) && entry.key != self.prefix.key {
                self.remarks.passed_over.push(location.to_string());
            } else {
                wanted.push(Object::remote(location, entry.size, &entry.etag, entry.modified));
            }
        }
        if let Some(key) = jump {
            self.listing.skip_past(key);
        }
        Ok(Some(wanted))
    }

    pub(crate) fn finish(mut self) -> Remarks {
        if !self.has_seen_key && self.remarks.failures.is_empty() {
            self.remarks.empty_prefixes.push(self.prefix.to_string());
        }
        self.remarks
    }

    fn skip(&mut self, key: &LogKey, modified: Option<i64>) -> Option<String> {
        let stream = self.prefix.with_key(key.stream).to_string();
        if !key.may_be_event_time() && !self.timed_streams.contains(&stream) {
            self.timed_streams.insert(stream.clone());
        }
        // An object that was delivered at the stroke of midnight was also written about then.
        let is_event_time = !self.timed_streams.contains(&stream)
            && modified.is_some_and(|time| (time - key.time).abs() > HOUR);
        let window = (self.windows)(&stream);
        self.streams.insert(stream);
        window.skip(key, is_event_time)
    }
}
