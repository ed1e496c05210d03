//! Adding what is new to a store, a round and a commit at a time.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use anyhow::Result;
use chrono_tz::Tz;

use super::flaws::NewFlaws;
use super::held::Held;
use super::ledger::{Entry, Ledger};
use super::manifest::Addition;
use super::parquet_reader::ParquetReader;
use super::round::{Gain, Round};
use super::{Address, Date, Logs, Snapshot, Writer, compact, flaws, grown};
use crate::billing::{Detail, PriceList, Rules};
use crate::calendar::{self, ALWAYS, DAY, Span};
use crate::record::Field;
use crate::s3::Location;
use crate::source::remote::{Lister, Windows};
use crate::source::{Feed, KeyWindow, LogKey, Object, Order, Place};
use crate::table::{Column, Findings, Scan, Scanner, Sink, Summary};
use crate::threads::block_on;

/// A round ends at whichever comes first, so a killed sync loses a minute's work at most.
const ROUND_OBJECTS: usize = 10_000;
const ROUND_BYTES: u64 = 1 << 30;
const ADDITIONS_KEPT: i64 = 35 * DAY;

pub(crate) struct SyncPlan<'a> {
    pub(crate) logs: &'a Logs,
    /// Chooses objects by their keys. Each is then taken whole.
    pub(crate) period: Span,
    pub(crate) rescan: bool,
    pub(crate) threads: usize,
    /// Sees each flaw.
    pub(crate) observer: &'a dyn Sink,
}

#[derive(Debug, Default)]
pub(crate) struct Synced {
    pub(crate) summary: Summary,
    pub(crate) objects_known: u64,
    pub(crate) added: BTreeMap<Date, u64>,
    /// Records of days that were expired.
    pub(crate) expired: u64,
    added_bytes: u64,
}

pub(super) struct Session<'a> {
    pub(super) writer: &'a mut Writer,
    pub(super) plan: &'a SyncPlan<'a>,
    ledger: Ledger,
    pub(super) synced: Synced,
    pub(super) waiting: Vec<Arc<Object>>,
    /// Each listed stream's latest key.
    pub(super) latest_keys: BTreeMap<String, i64>,
    held: Held,
    waiting_bytes: u64,
    waiting_names: HashSet<String>,
    started: i64,
    days_before: BTreeSet<Date>,
}

pub(crate) fn sync(writer: &mut Writer, plan: &SyncPlan) -> Result<Synced> {
    let mut session = Session::new(writer, plan);
    let target = session.writer.files.backend.address();
    if let ([store], true) =
        (&plan.logs.stores[..], plan.logs.local.is_empty() && plan.logs.prefixes.is_empty())
        && store.backend.address().is_same_as(&target)
    {
        return Err(crate::mistake::mistake!(
            "{target} is both the source and the store. Keep the logs in a folder of their own"
        ));
    }
    for store in plan.logs.stores.iter().filter(|store| !store.backend.address().is_same_as(&target)) {
        session.read(Some(store))?;
    }
    session.choose(&mut |session| session.read(None))?;
    session.read(None)?;
    session.finish()
}

impl<'a> Session<'a> {
    pub(super) fn new(writer: &'a mut Writer, plan: &'a SyncPlan<'a>) -> Self {
        Self {
            synced: Synced { summary: plan.logs.surveyed.clone(), ..Synced::default() },
            started: calendar::now(),
            days_before: writer.manifest.days.keys().copied().collect(),
            ledger: Ledger::default(),
            held: Held::default(),
            waiting: Vec::new(),
            waiting_bytes: 0,
            waiting_names: HashSet::new(),
            latest_keys: BTreeMap::new(),
            writer,
            plan,
        }
    }

    /// Puts each new object on the waiting list, and calls `on_full` when that makes a round.
    pub(super) fn choose(&mut self, on_full: &mut dyn FnMut(&mut Self) -> Result<()>) -> Result<()> {
        let (logs, window) = (self.plan.logs, self.window());
        for object in &logs.local {
            if object.log_key().is_none_or(|key| window.skip(&key, false).is_none())
                && self.offer(object.clone())?
            {
                on_full(self)?;
            }
        }
        for (prefix, client) in logs.prefixes.iter().zip(logs.client.iter().cycle()) {
            let mut lister = Lister::new(client, prefix, self.windows(prefix));
            let mut latest_keys = BTreeMap::new();
            while let Some(page) = block_on(lister.next_page()) {
                for object in page {
                    if let Some(key) = object.log_key().filter(|key| {
                        key.stream.starts_with(&prefix.to_string()) && key.time < self.started + DAY
                    }) {
                        latest_keys.insert(key.stream.to_owned(), key.time);
                    }
                    if self.offer(object)? {
                        on_full(self)?;
                    }
                }
            }
            let remarks = lister.finish();
            if remarks.failures.is_empty() && self.plan.period == ALWAYS {
                self.latest_keys.extend(latest_keys);
            }
            self.synced.summary.merge(remarks.into());
        }
        Ok(())
    }

    fn window(&self) -> KeyWindow {
        let period = self.plan.period.start.max(self.writer.manifest.keeps_from())..self.plan.period.end;
        KeyWindow { period, gap: 0..0, max_delay: self.plan.logs.max_delay }
    }

    /// Each stream is listed from a while before the last key that it was read up to.
    fn windows(&self, prefix: &Location) -> Windows {
        let (window, prefix) = (self.window(), prefix.to_string());
        let looks_back = self.plan.period == ALWAYS && !self.plan.rescan;
        let mut read_up_to = self.writer.manifest.streams.clone();
        read_up_to.retain(|stream, _| looks_back && stream.starts_with(&prefix));
        Arc::new(move |stream| {
            let start = read_up_to.get(stream).map_or(ALWAYS.start, |time| time - window.max_delay);
            KeyWindow { period: window.period.start.max(start)..window.period.end, ..window.clone() }
        })
    }

    /// Says whether the waiting list now makes a round.
    fn offer(&mut self, object: Arc<Object>) -> Result<bool> {
        let backend = self.writer.files.backend.clone();
        if let (Address::Bucket(root), Place::Remote(location)) = (backend.address(), &object.place)
            && location.to_string().starts_with(&root.child("").to_string())
        {
            return Ok(false);
        }
        match self.ledger.get(&object, &self.writer.manifest, &*backend)? {
            Some(entry) if entry.is_current(&object) => {
                self.synced.objects_known += 1;
                return Ok(false);
            }
            Some(entry) if entry.unended_at > 0 => {
                grown::retract_half_line(self.writer, &object, entry.unended_at)?
            }
            _ => {}
        }
        if self.waiting_names.insert(object.identity.clone()) {
            self.plan.logs.progress.expect(1, object.size);
            self.waiting_bytes += object.size;
            self.waiting.push(object);
        }
        Ok(self.waiting.len() >= ROUND_OBJECTS || self.waiting_bytes >= ROUND_BYTES)
    }

    /// Reads a store, or else the waiting objects, and commits what they add.
    fn read(&mut self, store: Option<&Snapshot>) -> Result<()> {
        let objects = std::mem::take(&mut self.waiting);
        (self.waiting_bytes, self.waiting_names) = Default::default();
        if objects.is_empty() && store.is_none() {
            return Ok(());
        }
        let (logs, rules) = (self.plan.logs, Rules::with_prices(PriceList::built_in()));
        let period = if store.is_some() {
            self.window().period
        } else {
            self.writer.manifest.keeps_from()..ALWAYS.end
        };
        let scan = scan_for_store(period, &rules, self.plan.threads);
        let round = Round::new(&self.writer.files, &self.writer.manifest, &self.held, self.plan.observer);
        let scanner = Scanner::new(&scan, &round);
        if let Some(store) = store {
            scanner.add_summary(Summary {
                failures: store.read(&scanner, scan.threads, &logs.progress)?,
                ..Summary::default()
            });
            store
                .manifest
                .days
                .values()
                .try_for_each(|day| flaws::for_each(day, &*store.backend, |flaw| round.flaw(&flaw)))?;
        }
        scanner.read_feed(&Feed::of(&objects, logs.client.as_ref(), &logs.progress, Order::Loose))?;
        let findings = scanner.finish()?;
        let (gains, flaws) = round.finish()?;
        self.settle(findings, &objects, gains, flaws)
    }

    /// Commits what was read, and marks the objects that were read to their end.
    pub(super) fn settle(
        &mut self,
        findings: Findings,
        objects: &[Arc<Object>],
        gains: Vec<(Date, Gain)>,
        flaws: NewFlaws,
    ) -> Result<()> {
        let failed: HashSet<_> =
            findings.summary.failures.iter().map(|failure| failure.name.clone()).collect();
        self.synced.expired += findings.summary.records - findings.summary.records_in_period;
        self.synced.summary.merge(findings.summary);
        // Input that is no log at all must not pass for read, and so become prunable.
        if self.synced.summary.holds_no_log() {
            return Ok(());
        }
        self.check_forms()?;
        self.writer.manifest.evidence.merge(&findings.evidence);
        flaws.save(&mut self.writer.manifest, &self.writer.files)?;
        for object in objects.iter().filter(|object| !failed.contains(&object.name)) {
            if let Some(entry) = Entry::of(object) {
                self.ledger.set(object, entry, &self.writer.manifest, &*self.writer.files.backend)?;
            }
        }
        self.commit(gains)
    }

    /// Refuses JSON of a bucket and day that the store has as text, and the other way round.
    fn check_forms(&mut self) -> Result<()> {
        let (forms, manifest) = (&mut self.synced.summary.forms, &mut self.writer.manifest);
        forms.note_store(&manifest.forms);
        for day in forms.new_json_days().map(|(_, day)| day).collect::<BTreeSet<_>>() {
            for file in manifest.days.get(&Date(day)).into_iter().flat_map(|day| &day.files) {
                ParquetReader::for_each(
                    &*self.writer.files.backend,
                    file,
                    &[Column::Text(Field::Bucket)],
                    |rows| {
                        rows.column("bucket")?
                            .str()?
                            .iter()
                            .flatten()
                            .for_each(|bucket| forms.note_stored(bucket.as_bytes(), day));
                        Ok(())
                    },
                )?;
            }
        }
        forms.note_store(&manifest.forms);
        manifest.forms = forms.kept();
        forms.check()
    }

    fn commit(&mut self, gains: Vec<(Date, Gain)>) -> Result<()> {
        let manifest = &mut self.writer.manifest;
        for (day, gain) in gains {
            gain.add_to(day, manifest);
            let (records, bytes) = gain.file.map_or((0, 0), |file| (file.records, file.bytes));
            *self.synced.added.entry(day).or_default() += records;
            self.synced.added_bytes += bytes;
            if self.days_before.contains(&day) {
                manifest.additions.push(Addition {
                    at: self.started,
                    day,
                    records,
                    bytes_sent: gain.bytes_sent,
                });
            }
        }
        self.ledger.save(manifest, &self.writer.files)?;
        self.writer.commit()
    }

    pub(super) fn finish(mut self) -> Result<Synced> {
        // An object that failed must stay inside the next listing, however long that takes.
        for key in self.synced.summary.failures.iter().filter_map(|failure| LogKey::parse(&failure.name)) {
            let marks =
                [self.latest_keys.get_mut(key.stream), self.writer.manifest.streams.get_mut(key.stream)];
            marks.into_iter().flatten().for_each(|time| *time = key.time.min(*time));
        }
        let manifest = &mut self.writer.manifest;
        if !self.synced.summary.holds_no_log() {
            manifest
                .streams
                .extend(self.latest_keys.into_iter().map(|(stream, time)| (stream, time.min(self.started))));
            manifest.note_synced(&self.plan.period, manifest.synced_at.is_none());
            manifest.synced_at =
                self.synced.summary.failures.is_empty().then_some(self.started).or(manifest.synced_at);
        }
        manifest.additions.retain(|addition| addition.at > self.started - ADDITIONS_KEPT);
        let (settled_before, added) = (Date::of(self.started - self.plan.logs.max_delay), &self.synced.added);
        compact::compact(self.writer, settled_before, self.synced.added_bytes, |date| {
            added.contains_key(&date)
        })?;
        self.writer.commit()?;
        Ok(self.synced)
    }
}

pub(super) fn scan_for_store(period: Span, rules: &Rules, threads: usize) -> Scan<'_> {
    Scan {
        columns: Column::stored().chain([Column::Delivered]).collect(),
        reach: period.clone(),
        period,
        zone: Tz::UTC,
        // For the evidence of regions and accounts, which a store keeps.
        detail: Detail { billing: true, ..Detail::default() },
        gap: 0..0,
        required: Vec::new(),
        rules,
        keep_duplicates: false,
        threads,
    }
}
