//! Rules 1 to 4 applied to a kind of traffic: its class, whether it is billed, who pays, where to.

use foldhash::HashMap;

use super::class::{self, OperationClass};
use super::prices::FALLBACK_REGION;
use super::waiver::{self, Waiver};
use super::{BucketRules, Evidence, Peer, RequestClass, Rules, StorageClass, Traffic, Unpriced};
use crate::record::caller::Caller;
use crate::record::operation;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Destination<'a> {
    Internet,
    CloudFront,
    SameRegion,
    OtherRegion(Option<&'a str>),
    Unknown,
}

impl Destination<'_> {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Internet => "internet",
            Self::CloudFront => "cloudfront",
            Self::SameRegion => "same-region",
            Self::OtherRegion(_) => "other-region",
            Self::Unknown => "unknown",
        }
    }
}

/// How a bucket's region came to be known.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum RegionBasis {
    Configured,
    Proven,
    Default,
    Assumed,
}

/// The part of rule 3 that chose the payer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum PayerRule {
    NotRequesterPays,
    Anonymous,
    Service,
    Owner,
    Soap,
    Forbidden,
    Lifecycle,
    Configured,
    Requester,
}

impl PayerRule {
    pub(super) fn reason(self) -> &'static str {
        match self {
            Self::NotRequesterPays => "owner pays: not Requester Pays at the time",
            Self::Anonymous => "owner pays: anonymous caller",
            Self::Service => "owner pays: an AWS service called",
            Self::Owner => "owner pays: the owner called",
            Self::Soap => "owner pays: SOAP request",
            Self::Forbidden => "owner pays: status 403",
            Self::Lifecycle => "owner pays: lifecycle action",
            Self::Configured => "owner pays: the config's [rules] say so",
            Self::Requester => "requester pays: Requester Pays bucket",
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Assessment<'a> {
    pub(crate) traffic: &'a Traffic,
    pub(crate) class: RequestClass,
    /// Whose request prices apply, or where a transition goes.
    pub(super) storage_class: StorageClass,
    pub(crate) is_known_operation: bool,
    pub(crate) unpriced: Option<Unpriced>,
    pub(crate) waiver: Option<Waiver>,
    pub(super) payer_rule: PayerRule,
    /// An account, or a canonical ID where the account is unknown.
    pub(crate) payer: &'a str,
    pub(crate) owner_account: Option<&'a str>,
    pub(crate) region: &'a str,
    pub(crate) region_basis: RegionBasis,
    pub(crate) destination: Destination<'a>,
    /// It stands for nothing but the retrieval fees of another kind, which have another payer.
    pub(crate) is_retrieval_only: bool,
}

impl Assessment<'_> {
    /// The owner's part in a requester's GETs, for when the owner pays their retrieval.
    pub(crate) fn owners_retrieval(&self) -> Self {
        let payer = self.owner_account.unwrap_or(&self.traffic.bucket_owner);
        Self { payer, payer_rule: PayerRule::Configured, is_retrieval_only: true, ..self.clone() }
    }

    pub(crate) fn is_paid_by_requester(&self) -> bool {
        self.payer_rule == PayerRule::Requester
    }

    pub(crate) fn paid_by(&self) -> &'static str {
        if self.is_paid_by_requester() { "requester" } else { "owner" }
    }
}

pub(crate) struct Assessor<'a> {
    rules: &'a Rules,
    evidence: &'a Evidence,
    /// What one bucket shows of its owner's account holds for the owner's other buckets.
    accounts_by_canonical_id: HashMap<&'a str, &'a str>,
    /// Kinds are tens of thousands, and their operations a few dozen.
    classes: HashMap<&'a str, OperationClass>,
}

impl<'a> Assessor<'a> {
    pub(crate) fn new(rules: &'a Rules, evidence: &'a Evidence, traffic: &'a [Traffic]) -> Self {
        let mut assessor = Self {
            rules,
            evidence,
            accounts_by_canonical_id: HashMap::default(),
            classes: HashMap::default(),
        };
        for name in traffic.iter().map(|kind| &*kind.operation) {
            assessor.classes.entry(name).or_insert_with(|| operation_class(name, rules));
        }
        for kind in traffic.iter().filter(|kind| &*kind.bucket_owner != "-") {
            let configured = assessor.bucket(&kind.bucket).and_then(|bucket| bucket.owner_account.as_deref());
            if let Some(account) = configured.or_else(|| evidence.account(&kind.bucket)) {
                let known = assessor.accounts_by_canonical_id.entry(&kind.bucket_owner).or_insert(account);
                // Should they conflict, the choice must not follow the order of the files.
                *known = account.min(known);
            }
        }
        assessor
    }

    /// The kind must be one of those that it was made with.
    pub(crate) fn assess(&self, traffic: &'a Traffic) -> Assessment<'a> {
        let operation = self.classes[&*traffic.operation];
        let stored = self.bucket(&traffic.bucket).map(|bucket| bucket.storage_class).unwrap_or_default();
        let owner_account = self.owner_account(traffic);
        let caller = match &traffic.caller {
            Caller::Account(account) => Some(&**account),
            Caller::Canonical(id) => Some(self.accounts_by_canonical_id.get(&**id).copied().unwrap_or(id)),
            _ => None,
        };
        let is_owner = matches!(&traffic.caller, Caller::Canonical(id) if *id == traffic.bucket_owner)
            || (caller.is_some() && caller == owner_account);
        let is_insider = is_owner
            || caller
                .zip(owner_account)
                .is_some_and(|(caller, owner)| self.rules.share_organization(caller, owner));
        let payer_rule = payer_rule(traffic, is_owner, self.rules);
        let (region, region_basis) = self.region(&traffic.bucket);
        Assessment {
            traffic,
            class: operation.class,
            storage_class: operation
                .transition_to
                .unwrap_or_else(|| class::priced_as(&traffic.operation, stored)),
            is_known_operation: operation.is_known,
            unpriced: operation.unpriced.or(traffic.accelerated.then_some(Unpriced::Acceleration)),
            waiver: self.waiver(traffic, is_insider),
            payer_rule,
            payer: match caller {
                Some(caller) if payer_rule == PayerRule::Requester => caller,
                _ => owner_account.unwrap_or(&traffic.bucket_owner),
            },
            is_retrieval_only: false,
            owner_account,
            region,
            region_basis,
            destination: match &traffic.peer {
                Peer::Internet => Destination::Internet,
                Peer::CloudFront => Destination::CloudFront,
                Peer::Unknown => Destination::Unknown,
                Peer::SameRegion => Destination::SameRegion,
                Peer::OtherRegion => Destination::OtherRegion(None),
                Peer::Region(other) if **other == *region => Destination::SameRegion,
                Peer::Region(other) => Destination::OtherRegion(Some(other)),
            },
        }
    }

    fn bucket(&self, name: &str) -> Option<&'a BucketRules> {
        self.rules.buckets.get(name.as_bytes())
    }

    fn owner_account(&self, traffic: &Traffic) -> Option<&'a str> {
        let configured = self.bucket(&traffic.bucket).and_then(|bucket| bucket.owner_account.as_deref());
        configured
            .or(self.rules.owner_account.as_deref())
            .or_else(|| self.evidence.account(&traffic.bucket))
            .or_else(|| self.accounts_by_canonical_id.get(&*traffic.bucket_owner).copied())
    }

    fn region(&self, bucket: &str) -> (&'a str, RegionBasis) {
        let configured = self.bucket(bucket).and_then(|bucket| bucket.region.as_deref());
        [
            (configured, RegionBasis::Configured),
            (self.evidence.region(bucket), RegionBasis::Proven),
            (self.rules.default_region.as_deref(), RegionBasis::Default),
        ]
        .into_iter()
        .find_map(|(region, basis)| Some((region?, basis)))
        .unwrap_or((FALLBACK_REGION, RegionBasis::Assumed))
    }

    fn waiver(&self, traffic: &Traffic, is_insider: bool) -> Option<Waiver> {
        let uncertain = &self.rules.uncertain;
        let serves_error_page = uncertain.bill_website_errors && traffic.operation.starts_with("WEBSITE.");
        match (traffic.status, &*traffic.error_code) {
            (Some(500..600), _) => Some(Waiver::ServerError),
            _ if traffic.day < uncertain.unbilled_errors_from || serves_error_page => None,
            (Some(304), _) if !uncertain.bill_not_modified => Some(Waiver::ListedError),
            (_, "AccessDenied") if !is_insider => Some(Waiver::OutsiderDenied),
            (_, code) => waiver::is_listed(code).then_some(Waiver::ListedError),
        }
    }
}

fn operation_class(name: &str, rules: &Rules) -> OperationClass {
    let uncertain = &rules.uncertain;
    let usual = class::classify(name);
    match uncertain.operations.get(name) {
        Some(&class) => OperationClass { class, transition_to: None, unpriced: None, is_known: true },
        None if operation::is_copy_source(name.as_bytes()) => {
            OperationClass { class: uncertain.copy_source, ..usual }
        }
        None if class::is_multi_object_delete(name) => {
            OperationClass { class: uncertain.multi_object_delete, ..usual }
        }
        None => usual,
    }
}

fn payer_rule(traffic: &Traffic, is_owner: bool, rules: &Rules) -> PayerRule {
    match traffic.caller {
        _ if traffic.operation.starts_with("S3.") => PayerRule::Lifecycle,
        _ if !traffic.requester_pays => PayerRule::NotRequesterPays,
        Caller::Anonymous => PayerRule::Anonymous,
        Caller::Service | Caller::CloudFront => PayerRule::Service,
        _ if is_owner => PayerRule::Owner,
        _ if traffic.operation.starts_with("SOAP.") => PayerRule::Soap,
        _ if traffic.status == Some(403) => PayerRule::Forbidden,
        _ if traffic.status >= Some(400) && !rules.uncertain.requester_pays_errors => PayerRule::Configured,
        _ => PayerRule::Requester,
    }
}
