//! Dropping old days for good.

use anyhow::Result;

use super::ledger::UNDATED;
use super::{Date, Writer};

/// Drops the days before `before`, with their flaws, and bars them from later syncs.
pub(crate) fn expire(writer: &mut Writer, before: Date) -> Result<()> {
    let manifest = &mut writer.manifest;
    manifest.expired_before = manifest.expired_before.max(Some(before));
    manifest.days = manifest.days.split_off(&before);
    manifest.additions.retain(|addition| addition.day >= before);
    // Keys of those days prove that their objects are needless, so no sync will ask about them.
    manifest.ledgers.retain(|day, _| day == UNDATED || *day >= before.to_string());
    writer.commit()?;
    // No copy may linger for the sake of a reader.
    writer.files.backend.forget_retired(i64::MAX)
}
