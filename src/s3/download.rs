//! An object's bytes, each exactly once, however often the connection is cut.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use reqwest::{Method, Response, StatusCode};
use tokio::sync::OwnedSemaphorePermit;

use super::client::read_body;
use super::error::header;
use super::request::Request;
use super::retry::Attempts;
use super::{Client, Error, Location};

pub(crate) struct Download {
    client: Arc<Client>,
    location: Location,
    /// The next byte to hand out.
    position: u64,
    /// Where the object or the wanted part ends, once known.
    end: Option<u64>,
    is_part: bool,
    /// Of the first reply. Every later one must match it.
    etag: Option<String>,
    open: Option<Body>,
    attempts: Attempts,
}

struct Body {
    response: Response,
    /// Bytes to drop, from a server that ignored the range.
    surplus: u64,
    slot: Option<OwnedSemaphorePermit>,
}

fn changed() -> Error {
    Error::Hopeless("the object was replaced while it was being read. Run again".into())
}

impl Download {
    pub(crate) fn new(client: &Arc<Client>, location: Location, listed_size: Option<u64>) -> Self {
        let (client, attempts) = (client.clone(), Attempts::default());
        Self {
            client,
            location,
            position: 0,
            end: listed_size,
            is_part: false,
            etag: None,
            open: None,
            attempts,
        }
    }

    pub(crate) fn part(client: &Arc<Client>, location: Location, range: Range<u64>) -> Self {
        Self { position: range.start, is_part: true, ..Self::new(client, location, Some(range.end)) }
    }

    pub(crate) fn etag(&self) -> Option<&str> {
        self.etag.as_deref()
    }

    /// Lets another request start while this one stays open.
    pub(crate) fn give_up_slot(&mut self) {
        if let Some(body) = &mut self.open {
            body.slot = None;
        }
    }

    pub(crate) async fn whole(&mut self) -> Result<Bytes, Error> {
        let mut chunks = Vec::new();
        while let Some(chunk) = self.next_chunk().await? {
            chunks.push(chunk);
        }
        // A copy, so that a small object does not hold on to the connection's large buffer.
        Ok(chunks.concat().into())
    }

    pub(crate) async fn next_chunk(&mut self) -> Result<Option<Bytes>, Error> {
        loop {
            match self.read().await {
                Ok(chunk) => {
                    // Only failures with no progress between them count against the bound.
                    self.attempts = Attempts::default();
                    return Ok(chunk);
                }
                Err(error) if error.status() == Some(412) => return Err(changed()),
                Err(error) => self.client.retry.pause(&mut self.attempts, error).await?,
            }
        }
    }

    async fn read(&mut self) -> Result<Option<Bytes>, Error> {
        let has_all = self.end.is_some_and(|end| self.position >= end);
        let mut body = match self.open.take() {
            Some(body) => body,
            None if has_all && self.position > 0 => return Ok(None),
            None => self.connect().await?,
        };
        while let Some(mut chunk) = body.response.chunk().await? {
            let dropped = body.surplus.min(chunk.len() as u64);
            body.surplus -= dropped;
            let mut chunk = chunk.split_off(dropped as usize);
            if let Some(end) = self.end.filter(|_| self.is_part) {
                chunk.truncate((end - self.position) as usize);
            }
            if !chunk.is_empty() {
                self.position += chunk.len() as u64;
                self.open = Some(body);
                return Ok(Some(chunk));
            }
        }
        if self.end.is_some_and(|end| self.position < end) {
            return Err(Error::Broken(format!(
                "the download ended early, at byte {}. Run again",
                self.position
            )));
        }
        self.client.succeeded();
        Ok(None)
    }

    async fn connect(&mut self) -> Result<Body, Error> {
        let mut request = Request::object(Method::GET, &self.location);
        let is_resuming = self.position > 0 && (!self.is_part || self.etag.is_some());
        if self.position > 0 || self.is_part {
            let last = self.end.filter(|_| self.is_part).map(|end| (end - 1).to_string()).unwrap_or_default();
            request = request.header("range", &format!("bytes={}-{last}", self.position));
        }
        if is_resuming {
            let unguarded = || {
                Error::Hopeless("the download was cut, and with no ETag it cannot resume. Run again".into())
            };
            request = request.header("if-match", self.etag.as_deref().ok_or_else(unguarded)?);
        }
        let slot = self.client.throttle.slot().await;
        let mut response = self.client.send(&request).await?;
        let headers = response.headers().clone();
        let start = match response.status() {
            StatusCode::PARTIAL_CONTENT => header(&headers, "content-range")
                .and_then(|range| range.strip_prefix("bytes ")?.split_once('-')?.0.parse::<u64>().ok())
                .filter(|&start| start <= self.position)
                .ok_or(Error::Broken("the server sent another range than was asked for".into()))?,
            _ => 0,
        };
        let end = response.content_length().map(|length| start + length);
        if end != self.end && header(&headers, "content-type").is_some_and(|kind| kind.ends_with("/xml")) {
            let body = read_body(response).await?;
            self.client.check_for_error(&headers, &body)?;
            response = http::Response::new(body).into();
        }
        let etag = header(&headers, "etag").map(String::from);
        if is_resuming && etag != self.etag {
            return Err(changed());
        }
        self.etag = etag;
        if !self.is_part && !is_resuming {
            self.end = end.or(self.end);
        }
        Ok(Body { response, surplus: self.position - start, slot: Some(slot) })
    }
}
