//! The names that AWS's bill gives to usage.

use super::{Assessment, Destination, RequestClass, StorageClass};

#[rustfmt::skip]
const REGION_CODES: [(&str, &str); 38] = [
    ("af-south-1", "AFS1"), ("ap-east-1", "APE1"), ("ap-east-2", "APE2"),
    ("ap-northeast-1", "APN1"), ("ap-northeast-2", "APN2"), ("ap-northeast-3", "APN3"),
    ("ap-south-1", "APS3"), ("ap-south-2", "APS5"), ("ap-southeast-1", "APS1"),
    ("ap-southeast-2", "APS2"), ("ap-southeast-3", "APS4"), ("ap-southeast-4", "APS6"),
    ("ap-southeast-5", "APS7"), ("ap-southeast-6", "APS8"), ("ap-southeast-7", "APS9"),
    ("ca-central-1", "CAN1"), ("ca-west-1", "CAN2"), ("cn-north-1", "CNN1"),
    ("cn-northwest-1", "CNW1"), ("eu-central-1", "EUC1"), ("eu-central-2", "EUC2"),
    ("eu-north-1", "EUN1"), ("eu-south-1", "EUS1"), ("eu-south-2", "EUS2"),
    ("eu-west-1", "EU"), ("eu-west-2", "EUW2"), ("eu-west-3", "EUW3"),
    ("il-central-1", "ILC1"), ("me-central-1", "MEC1"), ("me-south-1", "MES1"),
    ("mx-central-1", "MXC1"), ("sa-east-1", "SAE1"), ("us-east-1", "USE1"),
    ("us-east-2", "USE2"), ("us-gov-east-1", "UGE1"), ("us-gov-west-1", "UGW1"),
    ("us-west-1", "USW1"), ("us-west-2", "USW2"),
];

fn code(region: &str) -> &str {
    REGION_CODES.iter().find(|(name, _)| *name == region).map_or(region, |(_, code)| code)
}

pub(super) fn region_of(code: &str) -> Option<&'static str> {
    REGION_CODES.iter().find(|(_, known)| *known == code).map(|(name, _)| *name)
}

/// us-east-1 has no prefix, except in a pair of regions.
fn in_region(region: &str, usage: &str) -> String {
    if region == "us-east-1" { usage.into() } else { format!("{}-{usage}", code(region)) }
}

impl StorageClass {
    /// With its hyphen, or nothing for Standard.
    pub(super) fn code(self) -> &'static str {
        match self {
            Self::Standard => "",
            Self::IntelligentTiering => "-INT",
            Self::StandardIa => "-SIA",
            Self::OnezoneIa => "-ZIA",
            Self::GlacierIr => "-GIR",
            Self::Glacier => "-GLACIER",
            Self::DeepArchive => "-GDA",
        }
    }
}

impl Assessment<'_> {
    pub(super) fn request_usage_type(&self) -> String {
        let usage = match (self.class, self.storage_class) {
            (RequestClass::Free, _) => "Requests-NoCharge".into(),
            (RequestClass::Lifecycle, StorageClass::Glacier | StorageClass::DeepArchive) => {
                "Requests-Tier3".into()
            }
            (RequestClass::Lifecycle, _) => "Requests-Tier4".into(),
            (RequestClass::Tier1, class) => format!("Requests{}-Tier1", class.code()),
            (RequestClass::Tier2, class) => format!("Requests{}-Tier2", class.code()),
        };
        in_region(self.region, &usage)
    }

    pub(super) fn transfer_usage_type(&self) -> String {
        match self.destination {
            Destination::Internet => in_region(self.region, "DataTransfer-Out-Bytes"),
            Destination::CloudFront => in_region(self.region, "CloudFront-Out-Bytes"),
            Destination::SameRegion => in_region(self.region, "C3DataTransfer-Out-Bytes"),
            Destination::OtherRegion(other) => {
                format!("{}-{}-AWS-Out-Bytes", code(self.region), other.map_or("Other", code))
            }
            Destination::Unknown => in_region(self.region, "Unknown-Out-Bytes"),
        }
    }

    pub(super) fn retrieval_usage_type(&self) -> String {
        in_region(self.region, &format!("Retrieval{}", self.storage_class.code()))
    }
}
