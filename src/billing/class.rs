//! Rule 1: what kind of request an operation is on the bill.

use super::StorageClass;
use crate::record::operation;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum RequestClass {
    Tier1,
    Tier2,
    Free,
    #[serde(skip)]
    Lifecycle,
}

impl RequestClass {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Tier1 => "tier1",
            Self::Tier2 => "tier2",
            Self::Free => "free",
            Self::Lifecycle => "lifecycle",
        }
    }
}

/// A charge that the log shows to exist but gives no way to compute.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Unpriced {
    Restore,
    Select,
    Acceleration,
    ChecksumJob,
}

impl Unpriced {
    pub(crate) fn description(self) -> &'static str {
        match self {
            Self::Restore => "restores (the log shows no restore tier)",
            Self::Select => "Select scans (the log shows no bytes scanned)",
            Self::Acceleration => "Transfer Acceleration fees (the log does not show whether they applied)",
            Self::ChecksumJob => "checksum jobs (priced as Batch Operations)",
        }
    }
}

/// What an operation's name says about its price.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct OperationClass {
    pub(super) class: RequestClass,
    /// Where a transition goes.
    pub(super) transition_to: Option<StorageClass>,
    pub(super) unpriced: Option<Unpriced>,
    /// False when the class is a guess from the verb.
    pub(super) is_known: bool,
}

/// What REST operations act on. A name with any other resource is priced by its verb, and noted.
const RESOURCES: &str = "ACCELERATE ACL ANALYTICS BUCKET BUCKETPOLICY BUCKETVERSIONS CORS ENCRYPTION \
    INTELLIGENT_TIERING INVENTORY LEGAL_HOLD LIFECYCLE LOCATION LOGGING_STATUS METRICS NOTIFICATION OBJECT \
    OBJECT_ATTRIBUTES OBJECT_ENCRYPTION OBJECT_LOCK_CONFIGURATION OBJECT_TAGGING OWNERSHIP_CONTROLS PART \
    POLICY_STATUS PREFLIGHT PUBLIC_ACCESS_BLOCK REPLICATION REQUEST_PAYMENT RETENTION SERVICE TAGGING \
    TORRENT UPLOAD UPLOADS VERSIONING WEBSITE";

pub(super) fn classify(name: &str) -> OperationClass {
    use RequestClass::{Free, Lifecycle, Tier1, Tier2};
    let known = |class| OperationClass { class, transition_to: None, unpriced: None, is_known: true };
    let unpriced = |class, what| OperationClass { unpriced: Some(what), ..known(class) };
    let transition = |to| OperationClass { transition_to: Some(to), ..known(Lifecycle) };
    let (api, action) = name.split_once('.').unwrap_or((name, ""));
    let (verb, resource) = action.split_once('.').unwrap_or((action, ""));
    match (api, verb, resource) {
        ("S3", "TRANSITION", _) => transition(StorageClass::Glacier),
        ("S3", "TRANSITION_GDA", _) => transition(StorageClass::DeepArchive),
        ("S3", "TRANSITION_GIR", _) => transition(StorageClass::GlacierIr),
        ("S3", "TRANSITION_INT", _) => transition(StorageClass::IntelligentTiering),
        ("S3", "TRANSITION_SIA", _) => transition(StorageClass::StandardIa),
        ("S3", "TRANSITION_ZIA", _) => transition(StorageClass::OnezoneIa),
        ("S3", "COMPUTE", _) => unpriced(Free, Unpriced::ChecksumJob),
        ("S3", "EXPIRE" | "CREATE" | "DELETE" | "RESTORE", _) | ("BATCH", "DELETE", _) => known(Free),
        ("S3" | "BATCH", ..) => OperationClass { is_known: false, ..known(Free) },
        (_, "POST", "RESTORE") => unpriced(Free, Unpriced::Restore),
        (_, "POST", "SELECT") => unpriced(Tier2, Unpriced::Select),
        _ if is_multi_object_delete(name) || operation::is_copy_source(name.as_bytes()) => known(Free),
        (_, "GET", "BUCKET" | "BUCKETVERSIONS" | "UPLOADS" | "UPLOAD" | "SERVICE") => known(Tier1),
        ("S3Tables", call, "") if call.starts_with("Delete") => {
            OperationClass { is_known: false, ..known(Free) }
        }
        ("S3Tables", call, "") if !call.starts_with("Get") => {
            OperationClass { is_known: false, ..known(Tier1) }
        }
        // The first SOAP logs name the call, such as `SOAP.CreateBucket`.
        ("SOAP", call, "") => known(match call {
            _ if call.starts_with("Delete") => Free,
            _ if call.starts_with("Get") => Tier2,
            _ => Tier1,
        }),
        _ => OperationClass {
            is_known: matches!(api, "REST" | "WEBSITE" | "SOAP" | "BITTORRENT")
                && matches!(verb, "GET" | "HEAD" | "PUT" | "POST" | "COPY" | "DELETE" | "OPTIONS")
                && RESOURCES.split(' ').any(|known| known == resource),
            ..known(match verb {
                "PUT" | "POST" | "COPY" => Tier1,
                "DELETE" => Free,
                _ => Tier2,
            })
        },
    }
}

pub(super) fn is_multi_object_delete(name: &str) -> bool {
    matches!(name, "REST.POST.MULTI_OBJECT_DELETE" | "REST.POST.DELETE_MULTI_OBJECT")
}

/// Whether it reads an object's data, and so pays a cool class's retrieval fee.
pub(super) fn is_object_get(name: &str) -> bool {
    name.ends_with(".GET.OBJECT") || name == "REST.GET.PART" || name.starts_with("SOAP.GetObject")
}

/// The class whose prices the request pays in a bucket of class `stored`. Lists and bucket
/// settings cost the Standard price, and so does all of an upload to an archive but its last call.
pub(super) fn priced_as(name: &str, stored: StorageClass) -> StorageClass {
    if stored == StorageClass::Standard {
        return stored;
    }
    let is_archive = matches!(stored, StorageClass::Glacier | StorageClass::DeepArchive);
    let follows_class = match name.split_once('.').map_or("", |(_, action)| action) {
        "POST.UPLOADS" | "PUT.PART" | "COPY.PART" => !is_archive,
        "POST.UPLOAD" | "POST.SELECT" | "GET.PART" | "HEAD.PART" => true,
        action => action.ends_with(".OBJECT") || action.ends_with("_GET") || action.ends_with("Object"),
    };
    if follows_class { stored } else { StorageClass::Standard }
}
