//! A report's files into a folder or a bucket, so that a failure leaves the previous ones.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, bail};
use bytes::Bytes;

use crate::output::report::File;
use crate::output::{Destination, Folder};
use crate::s3::{Client, Condition, Download, Location};

/// Every file is written out before any takes its place.
pub(super) fn to_folder(files: &[File], folder: &Path) -> Result<()> {
    let folder = Folder::create(folder)?;
    let written = files.iter().map(|file| folder.prepare(file.name, &file.bytes));
    written.collect::<Result<Vec<_>>>()?.into_iter().try_for_each(Destination::finish)
}

/// S3 cannot replace several objects in one step, so after a failure the old ones are put back.
pub(super) async fn to_bucket(files: &[File], client: &Arc<Client>, folder: &Location) -> Result<()> {
    let mut replaced = Vec::new();
    for file in files {
        let location = folder.child(file.name);
        let previous = Download::new(client, location.clone(), None).whole().await;
        let bytes = Bytes::copy_from_slice(&file.bytes);
        if let Err(error) = client.put(&location, file.content_type, bytes, Condition::None).await {
            let stuck = put_back(replaced, client, folder).await;
            if stuck.is_empty() {
                bail!("cannot write {location}: {error}");
            }
            bail!(
                "cannot write {location}: {error}. The previous {} could not be put back",
                stuck.join(", ")
            );
        }
        if !previous.as_ref().is_err_and(|error| error.is_absence()) {
            replaced.push((file, previous.ok()));
        }
    }
    Ok(())
}

/// Takes each file with its previous bytes, if they could be read. Names those that stay replaced.
async fn put_back(
    replaced: Vec<(&File, Option<Bytes>)>,
    client: &Client,
    folder: &Location,
) -> Vec<&'static str> {
    let mut stuck = Vec::new();
    for (file, previous) in replaced {
        let location = folder.child(file.name);
        let is_restored = match previous {
            Some(bytes) => client.put(&location, file.content_type, bytes, Condition::None).await.is_ok(),
            None => false,
        };
        if !is_restored {
            stuck.push(file.name);
        }
    }
    stuck
}
