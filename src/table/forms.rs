//! The forms in which a run's records came, and the one mix of them that would count twice.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_64;

use crate::calendar;
use crate::record::text::lossless;
use crate::record::{Dialect, Field, Record};

/// What a store remembers of them.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct KeptForms {
    dialects: BTreeSet<Dialect>,
    /// For each bucket, the UTC days that came as JSON.
    json_days: BTreeMap<String, BTreeSet<i32>>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Forms {
    read: KeptForms,
    in_stores: KeptForms,
    /// Hashes of bucket and day: of text lines, and of stored records in any form.
    text_days: foldhash::HashSet<u64>,
    stored_days: foldhash::HashSet<u64>,
}

#[inline(always)]
fn hash(bucket: &[u8], day: i32) -> u64 {
    XxHash3_64::oneshot_with_seed(day as u64, bucket)
}

impl KeptForms {
    pub(crate) fn merge(&mut self, other: &Self) {
        self.dialects.extend(&other.dialects);
        other
            .json_days
            .iter()
            .for_each(|(bucket, days)| self.json_days.entry(bucket.clone()).or_default().extend(days));
    }

    fn pairs(&self) -> impl Iterator<Item = (&str, i32)> {
        self.json_days.iter().flat_map(|(bucket, days)| days.iter().map(move |&day| (bucket.as_str(), day)))
    }
}

impl Forms {
    pub(super) fn note(&mut self, record: &Record) {
        let (bucket, day) = (record.raw(Field::Bucket), calendar::day_number(record.time));
        if record.dialect != Dialect::Aws {
            self.read.dialects.insert(record.dialect);
        }
        if matches!(record.dialect, Dialect::AwsJson | Dialect::AwsJsonSubset) {
            self.read.json_days.entry(lossless(bucket).into()).or_default().insert(day);
        } else {
            self.text_days.insert(hash(bucket, day));
        }
    }

    pub(crate) fn note_stored(&mut self, bucket: &[u8], day: i32) {
        self.stored_days.insert(hash(bucket, day));
    }

    /// Follows the store's rows. Those that it does not have as JSON came as text.
    pub(crate) fn note_store(&mut self, kept: &KeptForms) {
        for (bucket, day) in kept.pairs() {
            self.stored_days.remove(&hash(bucket.as_bytes(), day));
        }
        self.text_days.extend(self.stored_days.drain());
        self.in_stores.merge(kept);
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.read.merge(&other.read);
        self.in_stores.merge(&other.in_stores);
        self.text_days.extend(other.text_days);
        self.stored_days.extend(other.stored_days);
    }

    pub(crate) fn kept(&self) -> KeptForms {
        let mut all = self.read.clone();
        all.merge(&self.in_stores);
        all
    }

    /// The buckets and days that came as JSON and that no store has as JSON.
    pub(crate) fn new_json_days(&self) -> impl Iterator<Item = (&str, i32)> {
        self.read.pairs().filter(|(bucket, day)| {
            !self.in_stores.json_days.get(*bucket).is_some_and(|days| days.contains(day))
        })
    }

    /// Refuses text and JSON of one bucket and day.
    pub(crate) fn check(&self) -> Result<()> {
        let is_in_text =
            |(bucket, day): &(&str, i32)| self.text_days.contains(&hash(bucket.as_bytes(), *day));
        if let Some((bucket, day)) = self.read.pairs().chain(self.in_stores.pairs()).filter(is_in_text).min()
        {
            bail!(
                "{bucket} has both text and JSON logs for {}. AWS writes each request to both, so it would count twice. Name only one of the two",
                calendar::date(day)
            );
        }
        Ok(())
    }

    pub(crate) fn vendors(&self) -> Vec<&'static str> {
        self.kept().dialects.into_iter().filter_map(Dialect::vendor).collect()
    }

    pub(crate) fn remarks(&self) -> Vec<String> {
        let remarks = self.kept().dialects.into_iter().filter_map(|dialect| match dialect {
            Dialect::AwsJsonSubset => Some("Some JSON records lack `http_status` or `bytes_sent_size`, so errors, bytes and costs are too low.".into()),
            Dialect::TableBucket => Some("Some records are from a table bucket. Any price for them is that of S3 Standard.".into()),
            _ => dialect.vendor().map(|vendor| format!("Some records are from {vendor}, not AWS. Any price for them is AWS's.")),
        });
        remarks.collect()
    }
}
