//! What the logs prove about each bucket's region and account.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::record::{Field, Record, host, operation, text};

/// Sets, so that evidence merges in any order.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Evidence(BTreeMap<String, BucketEvidence>);

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
struct BucketEvidence {
    key_accounts: BTreeSet<String>,
    key_regions: BTreeSet<String>,
    host_regions: BTreeSet<String>,
}

fn only(values: &BTreeSet<String>) -> Option<&str> {
    values.first().filter(|_| values.len() == 1).map(String::as_str)
}

impl Evidence {
    /// Takes in the account and region that a partitioned log key names.
    pub(crate) fn note_key(&mut self, bucket: &str, account: &str, region: &str) {
        let evidence = self.0.entry(bucket.into()).or_default();
        evidence.key_accounts.insert(account.into());
        evidence.key_regions.insert(region.into());
    }

    /// Whether the record's host can prove its bucket's region. A regional endpoint serves only
    /// its own buckets, but the source half of a copy carries the destination's host.
    #[inline]
    pub(crate) fn is_witness(record: &Record) -> bool {
        matches!(record.status, Some(200..300 | 304))
            && !operation::is_copy_source(record.raw(Field::Operation))
    }

    pub(crate) fn note_host(&mut self, bucket: &[u8], host: &[u8]) {
        if let Some(region) = host::region(host) {
            let evidence = self.0.entry(text::lossless(bucket).into()).or_default();
            evidence.host_regions.insert(text::lossless(region).into());
        }
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        for (bucket, theirs) in &other.0 {
            let ours = self.0.entry(bucket.clone()).or_default();
            ours.key_accounts.extend(theirs.key_accounts.iter().cloned());
            ours.key_regions.extend(theirs.key_regions.iter().cloned());
            ours.host_regions.extend(theirs.host_regions.iter().cloned());
        }
    }

    /// The bucket's region, unless the logs show none or several.
    pub(crate) fn region(&self, bucket: &str) -> Option<&str> {
        let evidence = self.0.get(bucket)?;
        only(if evidence.key_regions.is_empty() { &evidence.host_regions } else { &evidence.key_regions })
    }

    pub(crate) fn account(&self, bucket: &str) -> Option<&str> {
        only(&self.0.get(bucket)?.key_accounts)
    }
}
