//! Which raw objects a store can stand in for.

use std::sync::Arc;

use anyhow::{Context, Result};

use super::ledger::{Entry, Ledger};
use super::{Date, Manifest, Snapshot};
use crate::calendar::ALWAYS;
use crate::s3::{Client, Location};
use crate::source::remote::Lister;
use crate::source::{KeyWindow, Object};
use crate::threads::block_on;

fn reason_to_keep(object: &Object, entry: Option<Entry>, manifest: &Manifest) -> Option<&'static str> {
    let has_expired = |date| manifest.expired_before.is_some_and(|limit| date < limit);
    match entry {
        None if object.log_key().is_some_and(|key| has_expired(Date::of(key.time))) => {
            Some("its day has expired from the store")
        }
        None => Some("the store has not read it"),
        Some(entry) if !entry.is_current(object) => Some("it has changed since the store read it"),
        Some(entry) if entry.earliest == Date(i32::MIN) => {
            Some("it has a line too long for the store to keep")
        }
        Some(entry) if has_expired(entry.earliest) => Some("some of its records have expired from the store"),
        Some(_) => None,
    }
}

/// Gives each object under `prefix` that is older than `before`, with the reason to keep it if
/// there is one.
pub(crate) fn prunable(
    store: &Snapshot,
    client: &Arc<Client>,
    prefix: &Location,
    before: i64,
) -> Result<Vec<(Arc<Object>, Option<&'static str>)>> {
    let window = KeyWindow { period: ALWAYS.start..before, gap: 0..0, max_delay: 0 };
    let mut lister = Lister::new(client, prefix, Arc::new(move |_| window.clone()));
    let (mut ledger, mut verdicts) = (Ledger::default(), Vec::new());
    let own_files = store.backend.name("");
    while let Some(page) =
        block_on(lister.try_next_page()).with_context(|| format!("cannot list {prefix}"))?
    {
        for object in page.into_iter().filter(|object| !object.name.starts_with(&own_files)) {
            let time = object.log_key().map(|key| key.latest_record()).or(object.modified);
            if time.is_some_and(|time| time < before) {
                let entry = ledger.get(&object, &store.manifest, &*store.backend)?;
                let reason = reason_to_keep(&object, entry, &store.manifest);
                verdicts.push((object, reason));
            }
        }
    }
    Ok(verdicts)
}
