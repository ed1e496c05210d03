//! The one file that says what a store holds.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use anyhow::{Context, Result, bail, ensure};
use bytes::Bytes;
use chrono::NaiveDate;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use twox_hash::XxHash3_64;

use super::Backend;
use crate::billing::Evidence;
use crate::calendar::{self, DAY, HOUR, Span};
use crate::table::KeptForms;

pub(super) const MANIFEST: &str = "s3ledger-store.json";
const FORMAT: u64 = 1;
/// The upper limits of the classes in [`Day::delays`]. One more class holds all that is later.
pub(crate) const DELAY_LIMITS: [i64; 7] = [HOUR, 3 * HOUR, 12 * HOUR, DAY, 2 * DAY, 7 * DAY, 14 * DAY];

/// A UTC day, in days since 1970.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Date(pub(crate) i32);

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Manifest {
    /// Counts the writers. Each one's files carry its number.
    pub(super) epoch: u64,
    /// Makes each commit's bytes unlike any other's.
    pub(super) nonce: String,
    pub(crate) synced_at: Option<i64>,
    pub(crate) expired_before: Option<Date>,
    /// The periods of its syncs, for as long as each had time flags.
    #[serde(default)]
    pub(super) only_periods: Vec<Span>,
    pub(crate) days: BTreeMap<Date, Day>,
    /// The objects that were read, by the day in their keys.
    pub(super) ledgers: BTreeMap<String, Blob>,
    /// For each stream, the time up to which every key has been read.
    pub(super) streams: BTreeMap<String, i64>,
    pub(super) evidence: Evidence,
    pub(super) forms: KeptForms,
    /// What recent syncs added to days that the store already had.
    pub(crate) additions: Vec<Addition>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Day {
    pub(super) files: Vec<DataFile>,
    pub(super) flaws: Option<Blob>,
    pub(crate) rejects: u64,
    pub(crate) ambiguous: u64,
    /// Records by how long after the request they were delivered, where that is known.
    pub(crate) delays: [u64; DELAY_LIMITS.len() + 1],
    pub(crate) longest_delay: i64,
}

/// A file that is read whole.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Blob {
    pub(super) path: String,
    pub(super) bytes: u64,
    pub(super) checksum: String,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct DataFile {
    pub(super) path: String,
    pub(super) bytes: u64,
    pub(super) records: u64,
    pub(super) first: i64,
    pub(super) last: i64,
    /// Where the footer starts. It holds the checksums of all that comes before it.
    pub(super) footer_at: u64,
    pub(super) footer_checksum: String,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Addition {
    pub(crate) at: i64,
    pub(crate) day: Date,
    pub(crate) records: u64,
    pub(crate) bytes_sent: i64,
}

pub(super) fn checksum(bytes: &[u8]) -> String {
    format!("{:016x}", XxHash3_64::oneshot(bytes))
}

impl Manifest {
    /// The manifest and its version, if there is a store.
    pub(super) fn load(backend: &dyn Backend) -> Result<Option<(Self, String)>> {
        let Some((bytes, version)) = backend.read(MANIFEST)? else { return Ok(None) };
        Ok(Some((Self::parse(&bytes).with_context(|| backend.name(MANIFEST))?, version)))
    }

    fn parse(bytes: &[u8]) -> Result<Self> {
        #[derive(Deserialize)]
        struct Head {
            format: u64,
            #[serde(default)]
            checksum: String,
        }
        const DAMAGED: &str =
            "the manifest is damaged. Restore the whole store from one backup, or sync into a new store";
        let head: Head = serde_json::from_slice(bytes).context(DAMAGED)?;
        if head.format > FORMAT {
            bail!(
                "the store has format {}, which is newer than this s3ledger's format {FORMAT}. Upgrade \
                 s3ledger",
                head.format
            );
        }
        let body = bytes.splitn(2, |&byte| byte == b'\n').nth(1).unwrap_or_default();
        ensure!(checksum(body) == head.checksum, DAMAGED);
        serde_json::from_slice(bytes).context(DAMAGED)
    }

    /// The first line holds the format, and the checksum of the other lines.
    pub(super) fn to_bytes(&self) -> Result<Bytes> {
        let body = format!("{}\n", &serde_json::to_string(self)?[1..]);
        Ok(format!("{{\"format\": {FORMAT}, \"checksum\": \"{}\",\n{body}", checksum(body.as_bytes())).into())
    }

    pub(super) fn files(&self) -> impl Iterator<Item = &DataFile> {
        self.days.values().flat_map(|day| &day.files)
    }

    pub(super) fn blobs(&self) -> impl Iterator<Item = &Blob> {
        self.ledgers.values().chain(self.days.values().flat_map(|day| &day.flaws))
    }

    pub(super) fn paths(&self) -> BTreeSet<String> {
        self.files().map(|file| file.path.clone()).chain(self.blobs().map(|blob| blob.path.clone())).collect()
    }

    pub(crate) fn days_in(&self, period: &Span) -> impl Iterator<Item = &Day> {
        let touched =
            self.days.iter().filter(|(date, _)| !calendar::overlap(&date.span(), period).is_empty());
        touched.map(|(_, day)| day)
    }

    /// The time from which the store keeps records.
    pub(crate) fn keeps_from(&self) -> i64 {
        self.expired_before.map_or(calendar::ALWAYS.start, |date| date.span().start)
    }

    /// The periods that the store was synced for, if they leave out some of this one.
    pub(crate) fn periods_short_of(&self, period: &Span) -> Option<&[Span]> {
        let is_covered =
            self.only_periods.iter().any(|synced| synced.start <= period.start && period.end <= synced.end);
        (!self.only_periods.is_empty() && !is_covered).then_some(&self.only_periods)
    }

    pub(super) fn note_synced(&mut self, period: &Span, is_first: bool) {
        if is_first || !self.only_periods.is_empty() {
            let (touching, mut apart): (Vec<_>, Vec<_>) =
                self.only_periods.drain(..).partition(|other| calendar::between(other, period).is_empty());
            apart.push(touching.iter().fold(period.clone(), |all, other| calendar::hull(&all, other)));
            apart.retain(|span| *span != calendar::ALWAYS);
            apart.sort_by_key(|span| span.start);
            self.only_periods = apart;
        }
    }

    pub(crate) fn object_count(&self) -> u64 {
        self.ledgers.values().map(|blob| blob.bytes).sum::<u64>() / super::ledger::ENTRY_BYTES as u64
    }
}

impl Day {
    pub(crate) fn records(&self) -> u64 {
        self.files.iter().map(|file| file.records).sum()
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.files.iter().map(|file| file.bytes).sum()
    }

    pub(crate) fn records_over_a_day_late(&self) -> u64 {
        self.delays[DELAY_LIMITS.partition_point(|&limit| limit <= DAY)..].iter().sum()
    }

    pub(crate) fn file_count(&self) -> u64 {
        self.files.len() as u64
    }
}

impl DataFile {
    pub(super) fn extent(&self) -> Span {
        self.first..self.last + 1
    }

    pub(super) fn overlaps(&self, span: &Span) -> bool {
        self.first < span.end && span.start <= self.last
    }
}

impl Blob {
    pub(super) fn read(&self, backend: &dyn Backend) -> Result<Bytes> {
        match backend.read(&self.path)? {
            Some((bytes, _)) if checksum(&bytes) == self.checksum => Ok(bytes),
            Some(_) => bail!("{} is damaged: its checksum is wrong", backend.name(&self.path)),
            None => bail!("{} is missing", backend.name(&self.path)),
        }
    }
}

impl Date {
    pub(crate) fn of(time: i64) -> Self {
        Self(calendar::day_number(time))
    }

    pub(crate) fn span(self) -> Span {
        calendar::day_start(self.0)..calendar::day_start(self.0) + DAY
    }
}

impl fmt::Display for Date {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        calendar::date(self.0).fmt(formatter)
    }
}

impl Serialize for Date {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Date {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let date: NaiveDate = String::deserialize(deserializer)?.parse().map_err(de::Error::custom)?;
        Ok(Self(date.to_epoch_days()))
    }
}
