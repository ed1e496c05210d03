//! What became of every line.

use serde::{Deserialize, Serialize};

use super::forms::Forms;
use crate::source::{Failure, Remarks};

/// How many rejects, and how many ambiguous lines, a summary shows.
const SHOWN: usize = 5;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum FlawKind {
    Rejected,
    Ambiguous,
}

/// A line that is no record, or that could be read as another.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Flaw {
    pub(crate) kind: FlawKind,
    pub(crate) log_object: String,
    pub(crate) line: u64,
    pub(crate) cause: String,
    /// With signatures masked.
    pub(crate) text: String,
    pub(crate) line_hash: i64,
    /// The record's time, or else that of the line before or of the log object.
    pub(crate) time: i64,
    #[serde(skip)]
    pub(super) offset: u64,
    /// What kind of data it seems to be.
    pub(crate) looks_like: String,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Summary {
    /// Lines that are not empty: records, duplicates, headers and rejects.
    pub(crate) lines: u64,
    pub(crate) records: u64,
    pub(crate) duplicates: u64,
    pub(crate) headers: u64,
    pub(crate) rejects: u64,
    pub(crate) ambiguous: u64,
    pub(crate) records_in_period: u64,
    /// The times of the first and the last record in the period.
    pub(crate) extent: Option<(i64, i64)>,
    /// The result was complete before the input was.
    pub(crate) was_stopped: bool,
    pub(crate) forms: Forms,
    pub(crate) first_flaws: Vec<Flaw>,
    pub(crate) failures: Vec<Failure>,
    /// Files in a folder that are plainly no logs.
    pub(crate) passed_over: Vec<String>,
    pub(crate) empty_prefixes: Vec<String>,
}

impl From<Remarks> for Summary {
    fn from(Remarks { failures, passed_over, empty_prefixes }: Remarks) -> Self {
        Self { failures, passed_over, empty_prefixes, ..Self::default() }
    }
}

impl Summary {
    /// Whether there were lines, and not one of them a record.
    pub(crate) fn holds_no_log(&self) -> bool {
        self.rejects > 0 && self.records == 0
    }

    pub(crate) fn allows_no_result(&self) -> bool {
        self.holds_no_log() || (self.lines == 0 && !self.failures.is_empty()) || self.forms.check().is_err()
    }

    /// Whether a flaw at this place would be among the first, and so is worth describing.
    pub(super) fn would_show(&self, kind: FlawKind, log_object: &str, offset: u64) -> bool {
        let is_before =
            |flaw: &&Flaw| flaw.kind == kind && (&*flaw.log_object, flaw.offset) < (log_object, offset);
        self.first_flaws.iter().filter(is_before).count() < SHOWN
    }

    pub(super) fn add_flaws(&mut self, flaws: impl IntoIterator<Item = Flaw>) {
        self.first_flaws.extend(flaws);
        self.first_flaws.sort();
        let first = self
            .first_flaws
            .chunk_by(|one, other| one.kind == other.kind)
            .flat_map(|alike| alike.iter().take(SHOWN));
        self.first_flaws = first.cloned().collect();
    }

    #[inline(always)]
    pub(super) fn cover(&mut self, (first, last): (i64, i64)) {
        self.extent =
            Some(self.extent.map_or((first, last), |extent| (extent.0.min(first), extent.1.max(last))));
    }

    pub(crate) fn merge(&mut self, other: Self) {
        self.was_stopped |= other.was_stopped;
        self.lines += other.lines;
        self.records += other.records;
        self.duplicates += other.duplicates;
        self.headers += other.headers;
        self.rejects += other.rejects;
        self.ambiguous += other.ambiguous;
        self.records_in_period += other.records_in_period;
        if let Some(extent) = other.extent {
            self.cover(extent);
        }
        self.forms.merge(other.forms);
        self.add_flaws(other.first_flaws);
        self.passed_over.extend(other.passed_over);
        self.empty_prefixes.extend(other.empty_prefixes);
        self.failures.extend(other.failures);
        self.failures.sort();
        self.failures.dedup_by(|one, other| one.name == other.name);
    }
}
