//! Putting and deleting objects.

use std::io::Read;

use bytes::Bytes;
use reqwest::Method;
use reqwest::header::HeaderMap;

use super::error::header;
use super::request::{Request, encode_path};
use super::xml::{document, leaf};
use super::{Client, Error, Location};

const PART_BYTES: u64 = 8 << 20;
const BINARY: &str = "application/octet-stream";
const KEYS_PER_DELETE: usize = 1000;

/// What must hold for a write to happen.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Condition<'a> {
    None,
    Absent,
    Unchanged { etag: &'a str },
}

fn etag(headers: &HeaderMap, _: Vec<u8>) -> Result<String, Error> {
    Ok(header(headers, "etag").unwrap_or_default().into())
}

impl Client {
    /// Gives the new ETag, or `None` if the condition did not hold.
    pub(crate) async fn put(
        &self,
        location: &Location,
        content_type: &str,
        body: Bytes,
        condition: Condition<'_>,
    ) -> Result<Option<String>, Error> {
        let request = Request::object(Method::PUT, location).body(content_type, body);
        let request = match condition {
            Condition::None => request,
            Condition::Absent => request.header("if-none-match", "*"),
            Condition::Unchanged { etag } => request.header("if-match", etag),
        };
        match self.call(&request, etag).await {
            // Some stores say 304 for 412.
            Err(error) if matches!(error.status(), Some(304 | 412)) => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    /// Sends a file of any size, in parts if it is large.
    pub(crate) async fn upload(
        &self,
        location: &Location,
        mut file: impl Read,
        size: u64,
    ) -> Result<(), Error> {
        let mut next_part = || {
            let mut part = Vec::new();
            let read = file.by_ref().take(PART_BYTES).read_to_end(&mut part);
            read.map(|_| Bytes::from(part))
                .map_err(|error| Error::Hopeless(format!("the file to upload is unreadable: {error}")))
        };
        if size <= PART_BYTES {
            return self.put(location, BINARY, next_part()?, Condition::None).await.map(drop);
        }
        let start =
            Request::object(Method::POST, location).query("uploads", "").header("content-type", BINARY);
        let started = self.call_for(&start, "InitiateMultipartUploadResult").await?;
        let id = started.get("UploadId").ok_or(Error::Hopeless("the server gave no upload ID".into()))?;
        let of_upload = |method| Request::object(method, location).query("uploadId", id);
        let outcome = async {
            let mut parts = String::new();
            for number in (1..=size.div_ceil(PART_BYTES)).map(|number| number.to_string()) {
                let tag = self
                    .call(
                        &of_upload(Method::PUT).query("partNumber", &number).body(BINARY, next_part()?),
                        etag,
                    )
                    .await?;
                parts += &format!("<Part>{}{}</Part>", leaf("PartNumber", &number), leaf("ETag", &tag));
            }
            let finish =
                of_upload(Method::POST).body("application/xml", document("CompleteMultipartUpload", &parts));
            self.call(&finish, |_, _| Ok(())).await
        };
        let outcome = outcome.await;
        if outcome.is_err() {
            // Parts left behind are billed. The first error is the one to report.
            let _ = self.call(&of_upload(Method::DELETE), etag).await;
        }
        outcome
    }

    pub(crate) async fn copy(&self, from: &Location, to: &Location) -> Result<(), Error> {
        let source = format!("/{}/{}", from.bucket, encode_path(&from.key));
        self.call(&Request::object(Method::PUT, to).header("x-amz-copy-source", &source), |_, _| Ok(())).await
    }

    /// Gives each key that was not deleted, with the reason.
    pub(crate) async fn delete(&self, bucket: &str, keys: &[String]) -> Vec<(String, String)> {
        let mut failures = Vec::new();
        for keys in keys.chunks(KEYS_PER_DELETE) {
            let objects: String =
                keys.iter().map(|key| format!("<Object>{}</Object>", leaf("Key", key))).collect();
            let body = document("Delete", &(objects + "<Quiet>true</Quiet>"));
            let request =
                Request::bucket(Method::POST, bucket).query("delete", "").body("application/xml", body);
            match self.call_for(&request, "DeleteResult").await {
                Ok(reply) => failures.extend(reply.all("Error").map(|failure| {
                    let [key, code, message] =
                        ["Key", "Code", "Message"].map(|name| failure.get(name).unwrap_or_default());
                    (key.to_owned(), format!("{code}: {message}"))
                })),
                Err(error) => failures.extend(keys.iter().map(|key| (key.clone(), error.to_string()))),
            }
        }
        failures
    }
}
