//! One scan: what is asked for, what its threads share, and what they found.

use std::sync::{Arc, Mutex};

use anyhow::{Result, bail};
use chrono_tz::Tz;
use polars::prelude::{Field, Schema};

use super::kinds::Kinds;
use super::seen::Seen;
use super::{Batch, Batcher, Column, Flaw, KeptForms, Summary};
use crate::billing::{Detail, Evidence, Rules, Traffic};
use crate::calendar::{self, Span};
use crate::record;
use crate::source::Feed;
use crate::threads::{self, lock, unlock};

/// "These columns, for this period."
#[derive(Clone)]
pub(crate) struct Scan<'a> {
    pub(crate) columns: Vec<Column>,
    pub(crate) period: Span,
    pub(crate) zone: Tz,
    /// How finely [`Column::Traffic`] tells records apart.
    pub(crate) detail: Detail,
    /// The period, and the records around it that fill the price tiers.
    pub(crate) reach: Span,
    /// A stretch inside the reach that is of no interest, as between two days that are compared.
    pub(crate) gap: Span,
    /// Fields with the only values that a filter lets through, so that other records cost no more
    /// than their parsing.
    pub(crate) required: Vec<(record::Field, Vec<String>)>,
    pub(crate) rules: &'a Rules,
    pub(crate) keep_duplicates: bool,
    pub(crate) threads: usize,
}

/// Takes batches, from several threads at once.
pub(crate) trait Sink: Sync {
    fn batch(&self, batch: Batch) -> Result<()>;

    /// About how many rows a batch of raw lines is to have.
    fn batch_rows(&self) -> usize {
        1 << 16
    }

    /// Whether [`Self::flaw`] is to see every rejected and ambiguous line.
    fn wants_flaws(&self) -> bool {
        false
    }

    fn flaw(&self, _: &Flaw) -> Result<()> {
        Ok(())
    }
}

/// The error with which a sink says that it has enough.
#[derive(Debug, thiserror::Error)]
#[error("the scan was stopped")]
pub(crate) struct Stop;

#[derive(Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Findings {
    pub(crate) summary: Summary,
    /// What the numbers in [`Column::Traffic`] stand for.
    pub(crate) traffic: Vec<Traffic>,
    /// The bytes sent by each kind over the whole of [`Scan::reach`].
    pub(crate) volumes: Vec<i64>,
    pub(crate) evidence: Evidence,
    /// Of all sizes together. While it fits an `i64`, so does every sum.
    pub(super) weight: i128,
}

impl Findings {
    /// Takes in another process's findings, and gives the numbers that its kinds have here.
    pub(crate) fn absorb(&mut self, other: Self) -> Result<Vec<i64>> {
        let mut numbers: foldhash::HashMap<Traffic, usize> = self.traffic.iter().cloned().zip(0..).collect();
        let renumbered = other.traffic.into_iter().zip(other.volumes).map(|(kind, bytes)| {
            let number = *numbers.entry(kind.clone()).or_insert_with(|| {
                self.traffic.push(kind);
                self.volumes.push(0);
                self.traffic.len() - 1
            });
            self.volumes[number] = self.volumes[number].saturating_add(bytes);
            number as i64
        });
        let renumbered = renumbered.collect();
        self.summary.merge(other.summary);
        self.evidence.merge(&other.evidence);
        self.weight += other.weight;
        self.check_weight().map(|()| renumbered)
    }

    fn check_weight(&self) -> Result<()> {
        if self.weight > i128::from(i64::MAX) {
            bail!(
                "the sizes in these logs add up to over 8 EiB, which no sum here can hold. \
                 Look for a damaged bytes_sent or object_size"
            );
        }
        Ok(())
    }
}

pub(crate) struct Scanner<'a> {
    pub(crate) scan: &'a Scan<'a>,
    pub(super) sink: &'a dyn Sink,
    pub(super) seen: Option<Seen>,
    pub(super) hashes_lines: bool,
    pub(super) kinds: Kinds,
    findings: Mutex<Findings>,
}

impl Scan<'_> {
    /// Whether a record of this time counts towards the price tiers.
    #[inline(always)]
    pub(super) fn takes_in(&self, time: i64) -> bool {
        self.reach.contains(&time) && !self.gap.contains(&time)
    }

    /// Whether every record with a time in `extent` belongs in the batches.
    #[inline(always)]
    pub(super) fn wants_all(&self, extent: &Span) -> bool {
        let is_inside = |span: &Span| span.start <= extent.start && extent.end <= span.end;
        is_inside(&self.period) && is_inside(&self.reach) && calendar::overlap(&self.gap, extent).is_empty()
    }

    pub(crate) fn schema(&self) -> Schema {
        self.columns
            .iter()
            .map(|column| Field::new(column.name().into(), column.kind().data_type(self.zone)))
            .collect()
    }
}

impl<'a> Scanner<'a> {
    pub(crate) fn new(scan: &'a Scan<'a>, sink: &'a dyn Sink) -> Self {
        let seen = (!scan.keep_duplicates).then(Seen::new);
        let hashes_lines = seen.is_some() || scan.columns.contains(&Column::LineHash);
        Self { scan, sink, seen, hashes_lines, kinds: Kinds::default(), findings: Mutex::default() }
    }

    pub(crate) fn read_feed(&self, feed: &Arc<Feed>) -> Result<()> {
        if lock(&self.findings).summary.was_stopped {
            feed.stop();
        }
        let threads = if feed.is_ordered() { 1 } else { self.scan.threads };
        threads::on_each(threads, || {
            let mut batcher = Batcher::new(self, self.scan.columns.clone(), true);
            let outcome = feed.drain(&mut |block| batcher.parse(block));
            batcher.finish(outcome).inspect_err(|_| feed.stop())
        })?;
        self.add_summary(feed.take_remarks().into());
        Ok(())
    }

    pub(crate) fn add_summary(&self, summary: Summary) {
        lock(&self.findings).summary.merge(summary);
    }

    /// Takes in what a store knows, once its rows are read.
    pub(crate) fn add_store(&self, evidence: &Evidence, forms: &KeptForms) {
        let mut all = lock(&self.findings);
        all.evidence.merge(evidence);
        all.summary.forms.note_store(forms);
    }

    /// Fails before a batch reaches a sum that it would overflow.
    pub(super) fn add_weight(&self, weight: i128) -> Result<()> {
        let mut all = lock(&self.findings);
        all.weight += weight;
        all.check_weight()
    }

    pub(super) fn add(&self, more: Findings) {
        let mut all = lock(&self.findings);
        all.summary.merge(more.summary);
        all.evidence.merge(&more.evidence);
        all.weight += more.weight;
        let kinds = all.volumes.len().max(more.volumes.len());
        all.volumes.resize(kinds, 0);
        all.volumes
            .iter_mut()
            .zip(more.volumes)
            .for_each(|(total, bytes)| *total = total.saturating_add(bytes));
    }

    pub(crate) fn finish(self) -> Result<Findings> {
        let findings = unlock(self.findings);
        findings.check_weight()?;
        Ok(Findings { traffic: self.kinds.in_order(), ..findings })
    }
}
