//! The S3 protocol: credentials, signing, addressing, retries, list, get and put. It knows nothing
//! of logs.

mod acl;
mod audit;
mod bucket;
mod client;
mod credentials;
mod download;
mod endpoint;
mod error;
mod list;
mod policy;
mod request;
mod retry;
mod settings;
mod sigv2;
mod sigv4;
mod throttle;
mod transport;
mod write;
mod xml;

use std::fmt;
use std::str::FromStr;

pub(crate) use acl::Grant;
pub(crate) use bucket::{KeyLayout, Logging};
pub(crate) use client::Client;
pub(crate) use download::Download;
pub(crate) use error::Error;
pub(crate) use list::{Listing, Object};
pub(crate) use policy::{Delivery, Policy};
pub(crate) use settings::{Addressing, Settings, Signature};
pub(crate) use write::Condition;

/// A bucket and a key, or the start of keys.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Location {
    pub(crate) bucket: String,
    pub(crate) key: String,
}

impl Location {
    pub(crate) fn with_key(&self, key: impl Into<String>) -> Self {
        Self { bucket: self.bucket.clone(), key: key.into() }
    }

    /// The key `name` in the folder that this location stands for.
    pub(crate) fn child(&self, name: &str) -> Self {
        let slash = if self.key.is_empty() || self.key.ends_with('/') { "" } else { "/" };
        self.with_key(format!("{}{slash}{name}", self.key))
    }
}

/// Wide enough for old buckets, whose names may hold capitals and underscores.
pub(crate) fn check_bucket_name(name: &str) -> Result<(), String> {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b".-_".contains(&byte);
    if name.starts_with(|first: char| first.is_ascii_alphanumeric()) && name.bytes().all(is_allowed) {
        Ok(())
    } else {
        Err(format!("`{name}` is not a bucket name, which has letters, digits, dots and hyphens"))
    }
}

impl FromStr for Location {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let rest = text.strip_prefix("s3://").ok_or_else(|| format!("`{text}` does not start with s3://"))?;
        let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
        if bucket.is_empty() {
            return Err(format!("`{text}` names no bucket: write s3://BUCKET/PREFIX"));
        }
        check_bucket_name(bucket)?;
        Ok(Self { bucket: bucket.into(), key: key.into() })
    }
}

impl fmt::Display for Location {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "s3://{}/{}", self.bucket, self.key)
    }
}
