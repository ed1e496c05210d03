//! Serves a folder from memory as a bucket on loopback, 20 ms late, and prints its URL. It checks no
//! signature, so that it leaves the cores to the clients that are measured.

use std::collections::{BTreeMap, HashMap};
use std::convert::Infallible;
use std::ops::Bound;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use bytes::Bytes;
use http_body_util::Full;
use hyper::{Response, Uri};
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;

const DELAY: Duration = Duration::from_millis(20);
const PAGE: usize = 1000;

type Objects = BTreeMap<String, Bytes>;

fn page(objects: &Objects, query: &str) -> Bytes {
    let query: HashMap<_, _> = query.split('&').filter_map(|pair| pair.split_once('=')).collect();
    let after = query.get("continuation-token").map_or(Bound::Unbounded, |&key| Bound::Excluded(key));
    let listed: Vec<_> = objects.range::<str, _>((after, Bound::Unbounded)).take(PAGE).collect();
    let entries = listed.iter().map(|(key, bytes)| {
        format!("<Contents><Key>{key}</Key><Size>{}</Size><LastModified>2026-11-09T00:00:00.000Z</LastModified></Contents>", bytes.len())
    });
    let more = listed.get(PAGE - 1).map(|(last, _)| {
        format!("<IsTruncated>true</IsTruncated><NextContinuationToken>{last}</NextContinuationToken>")
    });
    format!(
        "<ListBucketResult><KeyCount>{}</KeyCount>{}{}</ListBucketResult>",
        listed.len(),
        more.unwrap_or_default(),
        entries.collect::<String>()
    )
    .into()
}

fn answer(objects: &Objects, uri: &Uri) -> Response<Full<Bytes>> {
    let key = uri.path()[1..].split_once('/').map_or("", |(_, key)| key);
    let body = if key.is_empty() {
        Some(page(objects, uri.query().unwrap_or_default()))
    } else {
        objects.get(key).cloned()
    };
    let reply = Response::builder().status(if body.is_some() { 200 } else { 404 }).header("etag", "\"1\"");
    reply.body(Full::new(body.unwrap_or_default())).expect("the status and the header are valid")
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let files = std::fs::read_dir(std::env::args().nth(1).context("usage: serve DIR")?)?;
    let read = |file: std::fs::DirEntry| {
        Ok((file.file_name().to_string_lossy().into(), std::fs::read(file.path())?.into()))
    };
    let objects = Arc::new(files.map(|file| read(file?)).collect::<Result<Objects>>()?);
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    println!("http://{}", listener.local_addr()?);
    loop {
        let ((stream, _), objects) = (listener.accept().await?, objects.clone());
        stream.set_nodelay(true)?;
        let service = hyper::service::service_fn(move |request: hyper::Request<_>| {
            let reply = answer(&objects, request.uri());
            async {
                tokio::time::sleep(DELAY).await;
                Ok::<_, Infallible>(reply)
            }
        });
        tokio::spawn(
            hyper::server::conn::http1::Builder::new().serve_connection(TokioIo::new(stream), service),
        );
    }
}
