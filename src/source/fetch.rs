//! Downloads that run ahead of the parsers, within a budget of memory. Nothing touches the disk.

use std::collections::HashSet;
use std::io::{self, Read};
use std::sync::Arc;

use bytes::Bytes;
use futures::{Stream, StreamExt, stream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

use super::decode::Reader;
use super::remote::Lister;
use super::{Feed, Object, Order, Place, Progress};
use crate::s3::{self, Client, Download};
use crate::threads::{lock, runtime};

const BUDGET_BYTES: u64 = 128 << 20;
/// A larger object is parsed while it arrives.
const LARGEST_HELD_WHOLE: u64 = 4 << 20;
const CHUNKS_AHEAD: usize = 16;
const STREAM_BYTES: u64 = 8 << 20;
const LEAST_BYTES: u64 = 4 << 10;
const PAGES_AHEAD: usize = 8;

/// An object's bytes, which hold their share of the budget until they are read.
struct Incoming {
    current: Bytes,
    rest: Option<mpsc::Receiver<Result<Bytes, s3::Error>>>,
    _share: OwnedSemaphorePermit,
}

impl Read for Incoming {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.current.is_empty()
            && let Some(chunk) = self.rest.as_mut().and_then(mpsc::Receiver::blocking_recv)
        {
            self.current = chunk.map_err(io::Error::other)?;
        }
        let count = buffer.len().min(self.current.len());
        buffer[..count].copy_from_slice(&self.current.split_to(count));
        Ok(count)
    }
}

async fn fetch(mut download: Download, size: u64, share: OwnedSemaphorePermit) -> Result<Reader, s3::Error> {
    if size <= LARGEST_HELD_WHOLE {
        return Ok(Box::new(Incoming { current: download.whole().await?, rest: None, _share: share }));
    }
    let current = download.next_chunk().await?.unwrap_or_default();
    let (sender, receiver) = mpsc::channel(CHUNKS_AHEAD);
    runtime().spawn(async move {
        while let Some(chunk) = download.next_chunk().await.transpose() {
            // While it waits for a parser it is no load on S3, and a stream that the parser is
            // waiting for may need the slot.
            download.give_up_slot();
            let has_failed = chunk.is_err();
            if sender.send(chunk).await.is_err() || has_failed {
                break;
            }
        }
    });
    Ok(Box::new(Incoming { current, rest: Some(receiver), _share: share }))
}

impl Feed {
    /// Lists prefixes, and fetches what they hold while the listing goes on.
    pub(crate) fn add_prefixes(self: &Arc<Self>, client: &Arc<Client>, listers: Vec<Lister>) {
        let (sender, mut receiver) = mpsc::channel(PAGES_AHEAD);
        let (feed, may_overlap) = (self.clone(), listers.len() > 1);
        runtime().spawn(async move {
            let mut named = HashSet::new();
            for mut lister in listers {
                while let Some(mut page) = lister.next_page().await {
                    page.retain(|object| {
                        !may_overlap || named.insert(twox_hash::XxHash3_128::oneshot(object.name.as_bytes()))
                    });
                    feed.progress.expect(page.len() as u64, page.iter().map(|object| object.size).sum());
                    if sender.send(page).await.is_err() {
                        return;
                    }
                }
                lock(&feed.remarks).add(lister.finish());
            }
        });
        self.add_stream(
            client,
            stream::poll_fn(move |context| receiver.poll_recv(context)).flat_map(stream::iter),
        );
    }

    /// A feed of objects that are already listed, on disk or in S3.
    pub(crate) fn of(
        objects: &[Arc<Object>],
        client: Option<&Arc<Client>>,
        progress: &Arc<Progress>,
        order: Order,
    ) -> Arc<Self> {
        let feed = Self::new(progress, order);
        let (remote, local): (Vec<_>, Vec<_>) =
            objects.iter().cloned().partition(|object| matches!(object.place, Place::Remote(_)));
        feed.add_local(local);
        if let Some(client) = client {
            feed.add_stream(client, stream::iter(remote));
        }
        feed
    }

    fn add_stream(
        self: &Arc<Self>,
        client: &Arc<Client>,
        objects: impl Stream<Item = Arc<Object>> + Send + 'static,
    ) {
        let (feed, busy, client) = (self.clone(), self.hold_open(), client.clone());
        let (budget, concurrency) = (Arc::new(Semaphore::new(BUDGET_BYTES as usize)), client.concurrency());
        let stream_share = STREAM_BYTES.max(BUDGET_BYTES / concurrency as u64);
        // Shares are taken in order, so the object that an ordered run waits for always has one.
        let funded = objects.then(move |object| {
            let bytes =
                if object.size <= LARGEST_HELD_WHOLE { object.size.max(LEAST_BYTES) } else { stream_share };
            let share = budget.clone().acquire_many_owned(bytes as u32);
            async move { (object, share.await.expect("the semaphore is never closed")) }
        });
        let downloads = funded.filter_map(move |(object, share)| {
            let task = match &object.place {
                Place::Remote(location) => Some(runtime().spawn(fetch(
                    Download::new(&client, location.clone(), Some(object.size)),
                    object.size,
                    share,
                ))),
                _ => None,
            };
            std::future::ready(task.map(|task| async move { (object, task.await) }))
        });
        runtime().spawn(async move {
            let _busy = busy;
            let mut arrivals = match feed.is_ordered() {
                true => downloads.buffered(concurrency).boxed(),
                false => downloads.buffer_unordered(concurrency).boxed(),
            };
            while let Some((object, outcome)) = arrivals.next().await.filter(|_| !feed.is_stopped()) {
                match outcome {
                    Ok(Ok(bytes)) => feed.add_fetched(object, bytes),
                    Ok(Err(error)) => feed.fail(&object.name, error),
                    Err(error) => feed.fail(&object.name, error),
                }
            }
        });
    }
}
