//! A bucket's settings: region, logging, payer, and what can keep logs out of it.

use reqwest::Method;

use super::error::header;
use super::request::Request;
use super::xml::{Element, document, leaf};
use super::{Client, Error, Grant, Location, Policy};

/// How S3 names the log objects that it delivers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum KeyLayout {
    /// PREFIX, then the time of delivery
    Simple,
    /// PREFIX, then account/region/bucket/year/month/day/ of the requests
    EventTime,
    /// PREFIX, then account/region/bucket/year/month/day/ of the delivery
    DeliveryTime,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Logging {
    pub(crate) target: Location,
    pub(crate) layout: KeyLayout,
    pub(crate) grants: Vec<Grant>,
}

impl Logging {
    fn to_xml(&self) -> String {
        let grants: String = self.grants.iter().map(Grant::to_xml).collect();
        let grants =
            if grants.is_empty() { grants } else { format!("<TargetGrants>{grants}</TargetGrants>") };
        let partitioned = |source| {
            let source = leaf("PartitionDateSource", source);
            let prefix = format!("<PartitionedPrefix>{source}</PartitionedPrefix>");
            format!("<TargetObjectKeyFormat>{prefix}</TargetObjectKeyFormat>")
        };
        let layout = match self.layout {
            KeyLayout::Simple => String::new(),
            KeyLayout::EventTime => partitioned("EventTime"),
            KeyLayout::DeliveryTime => partitioned("DeliveryTime"),
        };
        let (bucket, prefix) =
            (leaf("TargetBucket", &self.target.bucket), leaf("TargetPrefix", &self.target.key));
        format!("<LoggingEnabled>{bucket}{prefix}{grants}{layout}</LoggingEnabled>")
    }
}

/// A setting that was never made, or that the store lacks, is absent and no error.
fn optional<T>(outcome: Result<T, Error>) -> Result<Option<T>, Error> {
    match outcome {
        Err(error) if error.is_absence() || error.status() == Some(501) => Ok(None),
        outcome => outcome.map(Some),
    }
}

impl Client {
    pub(super) async fn setting(&self, bucket: &str, name: &str, root: &str) -> Result<Element, Error> {
        self.call_for(&Request::bucket(Method::GET, bucket).query(name, ""), root).await
    }

    pub(super) async fn configure(
        &self,
        bucket: &str,
        name: &str,
        content_type: &str,
        body: String,
    ) -> Result<(), Error> {
        self.call(&Request::bucket(Method::PUT, bucket).query(name, "").body(content_type, body), |_, _| {
            Ok(())
        })
        .await
    }

    pub(crate) async fn region(&self, bucket: &str) -> Result<String, Error> {
        let request = Request::bucket(Method::HEAD, bucket);
        match self
            .call(&request, |headers, _| Ok(header(headers, "x-amz-bucket-region").map(String::from)))
            .await
        {
            Ok(Some(region)) => Ok(region),
            // HEAD's errors have no body, so the older call also serves to get a reason.
            Ok(None) | Err(Error::Service(_)) => {
                Ok(match self.setting(bucket, "location", "LocationConstraint").await?.text.trim() {
                    "" => "us-east-1".into(),
                    "EU" => "eu-west-1".into(),
                    region => region.into(),
                })
            }
            Err(error) => Err(error),
        }
    }

    pub(crate) async fn logging(&self, bucket: &str) -> Result<Option<Logging>, Error> {
        let reply = self.setting(bucket, "logging", "BucketLoggingStatus").await?;
        let Some(enabled) = reply.find("LoggingEnabled") else { return Ok(None) };
        let [bucket, key] =
            ["TargetBucket", "TargetPrefix"].map(|name| enabled.get(name).unwrap_or_default().into());
        let layout = match enabled.find("TargetObjectKeyFormat/PartitionedPrefix") {
            None => KeyLayout::Simple,
            Some(layout) if layout.get("PartitionDateSource") == Some("DeliveryTime") => {
                KeyLayout::DeliveryTime
            }
            Some(_) => KeyLayout::EventTime,
        };
        Ok(Some(Logging {
            target: Location { bucket, key },
            layout,
            grants: Grant::read_all(enabled.find("TargetGrants"))?,
        }))
    }

    pub(crate) async fn set_logging(&self, bucket: &str, logging: Option<&Logging>) -> Result<(), Error> {
        let content = logging.map(Logging::to_xml).unwrap_or_default();
        self.configure(bucket, "logging", "application/xml", document("BucketLoggingStatus", &content)).await
    }

    /// Whether the requester pays, if the server has such a setting.
    pub(crate) async fn payment_setting(&self, bucket: &str) -> Result<Option<bool>, Error> {
        let reply = optional(self.setting(bucket, "requestPayment", "RequestPaymentConfiguration").await)?;
        Ok(reply.and_then(|reply| Some(reply.get("Payer")? == "Requester")))
    }

    pub(crate) async fn is_requester_pays(&self, bucket: &str) -> Result<bool, Error> {
        Ok(self.payment_setting(bucket).await? == Some(true))
    }

    pub(crate) async fn set_requester_pays(&self, bucket: &str, requester_pays: bool) -> Result<(), Error> {
        let payer = leaf("Payer", if requester_pays { "Requester" } else { "BucketOwner" });
        self.configure(
            bucket,
            "requestPayment",
            "application/xml",
            document("RequestPaymentConfiguration", &payer),
        )
        .await
    }

    pub(crate) async fn policy(&self, bucket: &str) -> Result<Policy, Error> {
        let request = Request::bucket(Method::GET, bucket).query("policy", "");
        optional(self.call(&request, |_, body| Policy::parse(&body)).await).map(Option::unwrap_or_default)
    }

    pub(crate) async fn set_policy(&self, bucket: &str, policy: &Policy) -> Result<(), Error> {
        self.configure(bucket, "policy", "application/json", policy.to_string()).await
    }

    pub(super) async fn has_acls_disabled(&self, bucket: &str) -> Result<bool, Error> {
        let reply = optional(self.setting(bucket, "ownershipControls", "OwnershipControls").await)?;
        Ok(reply.is_some_and(|reply| reply.get("Rule/ObjectOwnership") == Some("BucketOwnerEnforced")))
    }

    pub(super) async fn has_object_lock(&self, bucket: &str) -> Result<bool, Error> {
        let reply = optional(self.setting(bucket, "object-lock", "ObjectLockConfiguration").await)?;
        Ok(reply.is_some_and(|reply| reply.get("ObjectLockEnabled") == Some("Enabled")))
    }

    pub(super) async fn encrypts_with_kms(&self, bucket: &str) -> Result<bool, Error> {
        let reply = optional(self.setting(bucket, "encryption", "ServerSideEncryptionConfiguration").await)?;
        let algorithm = reply
            .as_ref()
            .and_then(|reply| reply.get("Rule/ApplyServerSideEncryptionByDefault/SSEAlgorithm"));
        Ok(algorithm.is_some_and(|algorithm| algorithm.starts_with("aws:kms")))
    }
}
