//! Whether S3 would deliver a bucket's logs to a target. It accepts a setting that cannot work,
//! and then delivers nothing.

use super::{Client, Delivery, Error};

#[derive(Debug, Default)]
pub(crate) struct Audit {
    /// What keeps logs from arriving.
    pub(crate) obstacles: Vec<String>,
    /// What might, or could not be checked.
    pub(crate) doubts: Vec<String>,
    /// Whether the policy or the ACL lets delivery in, if that can be told.
    pub(crate) is_permitted: Option<bool>,
    pub(crate) has_acls_disabled: bool,
}

impl Audit {
    /// A caller may lack the right to read a setting, which is no reason to give up the rest.
    fn known<T>(&mut self, what: &str, outcome: Result<T, Error>) -> Option<T> {
        outcome.map_err(|error| self.doubts.push(format!("{what} could not be checked: {error}"))).ok()
    }

    fn bar(&mut self, holds: Option<bool>, obstacle: String) {
        self.obstacles.extend((holds == Some(true)).then_some(obstacle));
    }
}

impl Client {
    pub(crate) async fn audit(&self, delivery: &Delivery<'_>) -> Result<Audit, Error> {
        let (source, target, mut audit) = (delivery.source, &delivery.target.bucket, Audit::default());
        let region = match self.region(target).await {
            Err(error) if error.status() == Some(404) => {
                return Ok(Audit {
                    obstacles: vec![format!("the target bucket {target} does not exist")],
                    ..audit
                });
            }
            outcome => audit.known("the target's region", outcome),
        };
        audit.bar(
            Some(source == target),
            format!("{source} would log into itself, and each log would cause another"),
        );
        if let Some(region) = region {
            audit.bar(
                Some(region != delivery.region),
                format!(
                    "{target} is in {region}, but {source} is in {}; they must share a region",
                    delivery.region
                ),
            );
        }
        let (source_acl, target_acl) = (self.acl(source).await, self.acl(target).await);
        let acls = audit
            .known("the buckets' owners", source_acl.and_then(|source_acl| Ok((source_acl, target_acl?))));
        audit.bar(
            acls.as_ref().map(|(one, other)| one.owner != other.owner),
            format!("{target} and {source} have different owners"),
        );
        let is_requester_pays = audit.known("the target's payer", self.is_requester_pays(target).await);
        audit.bar(is_requester_pays, format!("{target} is a Requester Pays bucket, which cannot take logs"));
        let has_lock = audit.known("the target's Object Lock", self.has_object_lock(target).await);
        audit.bar(has_lock, format!("{target} has Object Lock, and so cannot take logs"));
        let uses_kms = audit.known("the target's encryption", self.encrypts_with_kms(target).await);
        audit.bar(uses_kms, format!("{target} encrypts with KMS by default, and log delivery needs SSE-S3"));
        audit.has_acls_disabled =
            audit.known("the target's object ownership", self.has_acls_disabled(target).await) == Some(true);

        let policy = audit.known("the target's policy", self.policy(target).await);
        for (name, is_certain) in policy.iter().flat_map(|policy| policy.denials(delivery)) {
            match is_certain {
                true => {
                    audit.obstacles.push(format!("statement {name} of {target}'s policy denies the delivery"))
                }
                false => {
                    audit.doubts.push(format!("statement {name} of {target}'s policy may deny the delivery"))
                }
            }
        }
        let by_acl = acls.map(|(_, acl)| acl.allows_delivery() && !audit.has_acls_disabled);
        audit.is_permitted = match (policy.and_then(|policy| policy.allows(delivery)), by_acl) {
            (Some(true), _) | (_, Some(true)) => Some(true),
            (Some(false), Some(false)) => Some(false),
            _ => None,
        };
        Ok(audit)
    }
}
