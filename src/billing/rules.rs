//! What the user has said about buckets, accounts and prices.

use foldhash::HashMap;

use super::waiver::ERROR_RULES_DAY;
use super::{AddressRanges, Networks, Peer, PriceList, RequestClass, StorageClass};
use crate::calendar::Span;

#[derive(Debug, Clone, Default)]
pub(crate) struct BucketRules {
    pub(crate) region: Option<String>,
    pub(crate) owner_account: Option<String>,
    pub(crate) requester_pays: Vec<Span>,
    pub(crate) storage_class: StorageClass,
}

/// Points on which AWS's documents are silent or disagree.
#[derive(Debug, Clone)]
pub(crate) struct Uncertain {
    pub(crate) copy_source: RequestClass,
    pub(crate) multi_object_delete: RequestClass,
    /// Classes by operation name. They outrank all else.
    pub(crate) operations: HashMap<String, RequestClass>,
    /// In days since 1970. AWS took three months to roll the change out.
    pub(crate) unbilled_errors_from: i32,
    pub(crate) bill_not_modified: bool,
    pub(crate) bill_website_errors: bool,
    /// Whether a requester pays for its own billed errors, such as a 404.
    pub(crate) requester_pays_errors: bool,
    pub(crate) requester_pays_retrieval: bool,
    pub(crate) private_addresses: Peer<Box<str>>,
    pub(crate) missing_addresses: Peer<Box<str>>,
}

impl Default for Uncertain {
    fn default() -> Self {
        Self {
            copy_source: RequestClass::Free,
            multi_object_delete: RequestClass::Free,
            operations: HashMap::default(),
            unbilled_errors_from: ERROR_RULES_DAY,
            bill_not_modified: true,
            bill_website_errors: false,
            requester_pays_errors: true,
            requester_pays_retrieval: true,
            private_addresses: Peer::SameRegion,
            missing_addresses: Peer::Unknown,
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Rules {
    pub(crate) buckets: HashMap<Vec<u8>, BucketRules>,
    /// The buckets that `--requester-pays` names, so that a mistyped one can be pointed out.
    pub(crate) flagged_buckets: Vec<String>,
    /// Of buckets that name no owner of their own.
    pub(crate) owner_account: Option<String>,
    /// Each holds the accounts of one organization.
    pub(crate) organizations: Vec<Vec<String>>,
    /// Of buckets whose region nothing else shows.
    pub(crate) default_region: Option<String>,
    pub(crate) networks: Networks,
    pub(crate) ranges: AddressRanges,
    pub(crate) prices: PriceList,
    /// Internet GB a month that each owner gets free, pooled over regions.
    pub(crate) free_gb_per_month: u32,
    pub(crate) uncertain: Uncertain,
}

impl Rules {
    pub(crate) fn with_prices(prices: PriceList) -> Self {
        Self {
            buckets: HashMap::default(),
            flagged_buckets: Vec::new(),
            owner_account: None,
            organizations: Vec::new(),
            default_region: None,
            networks: Networks::default(),
            ranges: AddressRanges::default(),
            prices,
            free_gb_per_month: 0,
            uncertain: Uncertain::default(),
        }
    }

    pub(crate) fn bucket_mut(&mut self, name: &str) -> &mut BucketRules {
        self.buckets.entry(name.into()).or_default()
    }

    #[inline]
    pub(crate) fn is_requester_pays(&self, bucket: &[u8], time: i64) -> bool {
        self.buckets
            .get(bucket)
            .is_some_and(|rules| rules.requester_pays.iter().any(|span| span.contains(&time)))
    }

    pub(super) fn share_organization(&self, one: &str, other: &str) -> bool {
        let holds = |accounts: &[String], account: &str| accounts.iter().any(|member| member == account);
        self.organizations.iter().any(|accounts| holds(accounts, one) && holds(accounts, other))
    }
}
