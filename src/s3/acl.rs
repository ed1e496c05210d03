//! Access control lists, which older buckets use to let log delivery in.

use std::fmt;
use std::str::FromStr;

use super::xml::{Element, document, leaf};
use super::{Client, Error};

const LOG_DELIVERY: &str = "http://acs.amazonaws.com/groups/s3/LogDelivery";

#[derive(Debug, Clone, PartialEq, Eq)]
enum Grantee {
    Id(String),
    Email(String),
    Group(String),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Grant {
    grantee: Grantee,
    permission: String,
}

#[derive(Debug, Clone)]
pub(crate) struct Acl {
    /// The canonical ID of the bucket's owner.
    pub(super) owner: String,
    grants: Vec<Grant>,
}

impl Grant {
    pub(super) fn read_all(list: Option<&Element>) -> Result<Vec<Self>, Error> {
        let read = |grant: &Element| {
            let named = |path, make: fn(String) -> Grantee| grant.get(path).map(|name| make(name.into()));
            let grantee = named("Grantee/ID", Grantee::Id)
                .or_else(|| named("Grantee/URI", Grantee::Group))
                .or_else(|| named("Grantee/EmailAddress", Grantee::Email))?;
            Some(Self { grantee, permission: grant.get("Permission")?.into() })
        };
        // Writing the list back without a grant that was not understood would revoke it.
        let unknown = || Error::Hopeless("the bucket has a grant of an unknown kind".into());
        list.iter().flat_map(|list| list.all("Grant")).map(|grant| read(grant).ok_or_else(unknown)).collect()
    }

    pub(super) fn to_xml(&self) -> String {
        let (kind, name) = match &self.grantee {
            Grantee::Id(id) => ("CanonicalUser", leaf("ID", id)),
            Grantee::Email(address) => ("AmazonCustomerByEmail", leaf("EmailAddress", address)),
            Grantee::Group(uri) => ("Group", leaf("URI", uri)),
        };
        let attributes =
            format!("xmlns:xsi=\"http://www.w3.org/2001/XMLSchema-instance\" xsi:type=\"{kind}\"");
        format!(
            "<Grant><Grantee {attributes}>{name}</Grantee>{}</Grant>",
            leaf("Permission", &self.permission)
        )
    }
}

impl FromStr for Grant {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const FORM: &str =
            "write READ, WRITE or FULL_CONTROL, a colon, and id=ID, email=ADDRESS or uri=GROUP";
        let (permission, grantee) = text.split_once(':').ok_or(FORM)?;
        let permission = permission.to_uppercase().replace('-', "_");
        let grantee = match grantee.split_once('=').filter(|(_, name)| !name.is_empty()) {
            _ if !matches!(&*permission, "READ" | "WRITE" | "FULL_CONTROL") => return Err(FORM),
            Some(("id", id)) => Grantee::Id(id.into()),
            Some(("email", address)) => Grantee::Email(address.into()),
            Some(("uri", uri)) => Grantee::Group(uri.into()),
            _ => return Err(FORM),
        };
        Ok(Self { grantee, permission })
    }
}

impl fmt::Display for Grant {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Grantee::Id(name) | Grantee::Email(name) | Grantee::Group(name)) = &self.grantee;
        write!(formatter, "{} to {name}", self.permission)
    }
}

impl Acl {
    /// The grants that log delivery needs and lacks.
    fn missing_for_delivery(&self) -> Vec<Grant> {
        let grant = |permission: &str| Grant {
            grantee: Grantee::Group(LOG_DELIVERY.into()),
            permission: permission.into(),
        };
        let is_missing =
            |needed: &Grant| !self.grants.contains(needed) && !self.grants.contains(&grant("FULL_CONTROL"));
        ["WRITE", "READ_ACP"].map(grant).into_iter().filter(is_missing).collect()
    }

    pub(super) fn allows_delivery(&self) -> bool {
        self.missing_for_delivery().is_empty()
    }

    pub(crate) fn allow_delivery(&mut self) {
        self.grants.extend(self.missing_for_delivery());
    }
}

impl Client {
    pub(crate) async fn acl(&self, bucket: &str) -> Result<Acl, Error> {
        let reply = self.setting(bucket, "acl", "AccessControlPolicy").await?;
        Ok(Acl {
            owner: reply.get("Owner/ID").unwrap_or_default().into(),
            grants: Grant::read_all(reply.find("AccessControlList"))?,
        })
    }

    pub(crate) async fn set_acl(&self, bucket: &str, acl: &Acl) -> Result<(), Error> {
        let grants: String = acl.grants.iter().map(Grant::to_xml).collect();
        let content = format!(
            "<Owner>{}</Owner><AccessControlList>{grants}</AccessControlList>",
            leaf("ID", &acl.owner)
        );
        self.configure(bucket, "acl", "application/xml", document("AccessControlPolicy", &content)).await
    }
}
