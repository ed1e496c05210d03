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
        let previous = Download::new(client, location.clone(), None).whole().await.ok();
        if let Err(error) = client
            .put(&location, file.content_type, Bytes::copy_from_slice(&file.bytes), Condition::None)
            .await
        {
            let mut stuck = Vec::new();
            for (file, previous) in replaced {
                let File { name, content_type, .. } = file;
                let restored = client.put(&folder.child(name), content_type, previous, Condition::None).await;
                stuck.extend(restored.is_err().then_some(name));
            }
            let mixed = if stuck.is_empty() {
                String::new()
            } else {
                format!(". The previous {} could not be put back", stuck.join(", "))
            };
            bail!("cannot write {location}: {error}{mixed}");
        }
        replaced.extend(previous.map(|previous| (File { bytes: Vec::new(), ..*file }, previous)));
    }
    Ok(())
}
