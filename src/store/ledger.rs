//! Which objects a store has read: 36 bytes for each, in one file for each day of keys.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::Result;
use twox_hash::{XxHash3_64, XxHash3_128};

use super::writer::Files;
use super::{Backend, Date, Manifest};
use crate::calendar::DAY;
use crate::source::Object;

pub(super) const ENTRY_BYTES: usize = 36;
pub(super) const UNDATED: &str = "undated";
/// Keys come in order of their days, so few files are needed at once.
const FILES_KEPT_LOADED: usize = 64;

#[derive(Debug, Clone, Copy)]
pub(super) struct Entry {
    version: u64,
    /// Where the file stopped in the middle of a line, or 0.
    pub(super) unended_at: u64,
    /// Of its earliest line. The least possible day means that some line could not be kept.
    pub(super) earliest: Date,
}

#[derive(Default)]
struct Page {
    entries: BTreeMap<u128, Entry>,
    is_changed: bool,
}

#[derive(Default)]
pub(super) struct Ledger(BTreeMap<String, Page>);

fn version(object: &Object) -> Option<u64> {
    object.version.as_ref().map(|version| XxHash3_64::oneshot(version.as_bytes()))
}

impl Entry {
    pub(super) fn of(object: &Object) -> Option<Self> {
        let earliest = object.earliest.load(Relaxed).div_euclid(DAY).clamp(i32::MIN.into(), i32::MAX.into());
        Some(Self {
            version: version(object)?,
            unended_at: object.unended_at.load(Relaxed),
            earliest: Date(earliest as i32),
        })
    }

    pub(super) fn is_current(&self, object: &Object) -> bool {
        Some(self.version) == version(object)
    }

    fn to_bytes(self, identity: u128) -> Vec<u8> {
        [
            &identity.to_le_bytes()[..],
            &self.version.to_le_bytes(),
            &self.unended_at.to_le_bytes(),
            &self.earliest.0.to_le_bytes(),
        ]
        .concat()
    }

    fn from_bytes(mut bytes: &[u8]) -> (u128, Self) {
        use bytes::Buf;
        let identity = bytes.get_u128_le();
        (
            identity,
            Self {
                version: bytes.get_u64_le(),
                unended_at: bytes.get_u64_le(),
                earliest: Date(bytes.get_i32_le()),
            },
        )
    }
}

impl Ledger {
    fn page(&mut self, object: &Object, manifest: &Manifest, backend: &dyn Backend) -> Result<&mut Page> {
        let name = object.log_key().map_or(UNDATED.into(), |key| Date::of(key.time).to_string());
        if !self.0.contains_key(&name) {
            if self.0.len() >= FILES_KEPT_LOADED {
                self.0.retain(|_, page| page.is_changed);
            }
            let bytes =
                manifest.ledgers.get(&name).map(|blob| blob.read(backend)).transpose()?.unwrap_or_default();
            self.0.insert(
                name.clone(),
                Page {
                    entries: bytes.chunks_exact(ENTRY_BYTES).map(Entry::from_bytes).collect(),
                    is_changed: false,
                },
            );
        }
        Ok(self.0.entry(name).or_default())
    }

    pub(super) fn get(
        &mut self,
        object: &Object,
        manifest: &Manifest,
        backend: &dyn Backend,
    ) -> Result<Option<Entry>> {
        Ok(self
            .page(object, manifest, backend)?
            .entries
            .get(&XxHash3_128::oneshot(object.identity.as_bytes()))
            .copied())
    }

    pub(super) fn set(
        &mut self,
        object: &Object,
        entry: Entry,
        manifest: &Manifest,
        backend: &dyn Backend,
    ) -> Result<()> {
        let page = self.page(object, manifest, backend)?;
        page.entries.insert(XxHash3_128::oneshot(object.identity.as_bytes()), entry);
        page.is_changed = true;
        Ok(())
    }

    /// Writes the files that changed, and names them in the manifest.
    pub(super) fn save(&mut self, manifest: &mut Manifest, files: &Files) -> Result<()> {
        for (name, page) in self.0.iter_mut().filter(|(_, page)| page.is_changed) {
            let bytes: Vec<u8> =
                page.entries.iter().flat_map(|(&identity, entry)| entry.to_bytes(identity)).collect();
            manifest.ledgers.insert(name.clone(), files.publish_blob(&bytes, "state/objects", "bin")?);
            page.is_changed = false;
        }
        Ok(())
    }
}
