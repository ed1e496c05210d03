//! The text of rejected and ambiguous lines, kept for a better parser: zstd NDJSON, a file a day.

use std::collections::{BTreeMap, HashSet};
use std::io::{BufRead, BufReader, Write};

use anyhow::Result;

use super::manifest::{Blob, Day};
use super::writer::Files;
use super::{Backend, Date, Manifest};
use crate::source::LogKey;
use crate::table::{Flaw, FlawKind};

const FOLDER: &str = "state/flaws";
const EXTENSION: &str = "ndjson.zst";
const SPOOL_BYTES: usize = 1 << 20;

pub(super) fn for_each(
    day: &Day,
    backend: &dyn Backend,
    mut visit: impl FnMut(Flaw) -> Result<()>,
) -> Result<()> {
    day.flaws.iter().try_for_each(|blob| for_each_in(blob, backend, &mut visit))
}

pub(super) fn for_each_in(
    blob: &Blob,
    backend: &dyn Backend,
    mut visit: impl FnMut(Flaw) -> Result<()>,
) -> Result<()> {
    let bytes = blob.read(backend)?;
    BufReader::new(zstd::Decoder::new(&bytes[..])?)
        .lines()
        .try_for_each(|line| visit(serde_json::from_str(&line?)?))
}

/// One day's new flaws. zstd frames can be joined, so they are packed as they come.
#[derive(Default)]
pub(super) struct Spool {
    packed: Vec<u8>,
    text: Vec<u8>,
    rejects: u64,
    ambiguous: u64,
}

impl Spool {
    pub(super) fn add(&mut self, flaw: &Flaw) -> Result<()> {
        serde_json::to_writer(&mut self.text, flaw)?;
        self.text.write_all(b"\n")?;
        match flaw.kind {
            FlawKind::Rejected => self.rejects += 1,
            FlawKind::Ambiguous => self.ambiguous += 1,
        }
        if self.text.len() >= SPOOL_BYTES { self.pack() } else { Ok(()) }
    }

    fn pack(&mut self) -> Result<()> {
        Ok(zstd::stream::copy_encode(&std::mem::take(&mut self.text)[..], &mut self.packed, 0)?)
    }

    pub(super) fn publish(self, files: &Files) -> Result<Option<Blob>> {
        let mut day = Day::default();
        if self.rejects + self.ambiguous > 0 {
            self.append_to(&mut day, files)?;
        }
        Ok(day.flaws)
    }

    fn append_to(mut self, day: &mut Day, files: &Files) -> Result<()> {
        self.pack()?;
        let earlier =
            day.flaws.as_ref().map(|blob| blob.read(&*files.backend)).transpose()?.unwrap_or_default();
        day.flaws = Some(files.publish_blob(&[&earlier[..], &self.packed].concat(), FOLDER, EXTENSION)?);
        day.rejects += self.rejects;
        day.ambiguous += self.ambiguous;
        Ok(())
    }
}

#[derive(Default)]
pub(super) struct NewFlaws {
    spools: BTreeMap<Date, Spool>,
    known: HashSet<i64>,
    days_known: HashSet<Date>,
    knows_all_days: bool,
}

impl NewFlaws {
    /// Keeps the flaw, unless the store has it or has expired its day.
    pub(super) fn add(&mut self, flaw: &Flaw, manifest: &Manifest, backend: &dyn Backend) -> Result<()> {
        let date = Date::of(flaw.time);
        // A reject can be dated by its file's last change, and so lie under any day.
        let could_be_anywhere = flaw.kind == FlawKind::Rejected && LogKey::parse(&flaw.log_object).is_none();
        let days = if could_be_anywhere && !self.knows_all_days {
            manifest.days.range(..)
        } else {
            manifest.days.range(date..=date)
        };
        self.knows_all_days |= could_be_anywhere;
        for (_, day) in days.filter(|(date, _)| self.days_known.insert(**date)) {
            for_each(day, backend, |flaw| {
                self.known.insert(flaw.line_hash);
                Ok(())
            })?;
        }
        if flaw.time >= manifest.keeps_from() && self.known.insert(flaw.line_hash) {
            self.spools.entry(date).or_default().add(flaw)?;
        }
        Ok(())
    }

    pub(super) fn save(self, manifest: &mut Manifest, files: &Files) -> Result<()> {
        self.spools
            .into_iter()
            .try_for_each(|(date, spool)| spool.append_to(manifest.days.entry(date).or_default(), files))
    }
}

/// Takes one line out of the day's flaws, if it is there.
pub(super) fn retract(line_hash: i64, day: &mut Day, files: &Files) -> Result<()> {
    let (mut rest, mut was_there) = (Spool::default(), false);
    for_each(day, &*files.backend, |flaw| {
        was_there |= flaw.line_hash == line_hash;
        if flaw.line_hash == line_hash { Ok(()) } else { rest.add(&flaw) }
    })?;
    if was_there {
        (day.flaws, day.rejects, day.ambiguous) = (None, 0, 0);
        if rest.rejects + rest.ambiguous > 0 {
            rest.append_to(day, files)?;
        }
    }
    Ok(())
}
