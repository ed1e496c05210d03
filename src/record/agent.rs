//! The family of a user agent.

/// A mark in the agent, and the family that it shows. Order matters: tools name the libraries
/// under them, and every browser claims to be the others.
const FAMILIES: &[(&str, &str)] = &[
    ("S3Console", "S3 console"),
    ("Amazon CloudFront", "CloudFront"),
    ("CloudFormation", "CloudFormation"),
    ("aws-cli/", "aws-cli"),
    ("Terraform/", "Terraform"),
    ("ElasticMapReduce", "EMR"),
    ("Hadoop", "Hadoop"),
    ("s5cmd", "s5cmd"),
    ("rclone", "rclone"),
    ("mountpoint-s3", "mountpoint-s3"),
    ("aiobotocore", "aiobotocore"),
    ("Boto3/", "boto3"),
    ("Botocore/", "botocore"),
    ("Boto/", "boto"),
    ("Googlebot", "Googlebot"),
    ("bingbot", "bingbot"),
    ("Edg/", "Edge"),
    ("Edge/", "Edge"),
    ("OPR/", "Opera"),
    ("SamsungBrowser/", "Samsung Internet"),
    ("Firefox/", "Firefox"),
    ("FxiOS/", "Firefox"),
    ("HeadlessChrome/", "HeadlessChrome"),
    ("Chrome/", "Chrome"),
    ("CriOS/", "Chrome"),
    ("Safari/", "Safari"),
    ("MSIE ", "Internet Explorer"),
    ("Trident/", "Internet Explorer"),
];

/// A known family; else the name of a crawler; else the agent's first product.
pub(crate) fn family(agent: &str) -> &str {
    let products = || agent.split([' ', '/', ';', '(', ')', ',', '"', '[']).filter(|word| !word.is_empty());
    // Crawlers pose as browsers, and say who they are after "compatible".
    let crawler = agent
        .split_once("compatible; ")
        .and_then(|(_, rest)| rest.split([' ', '/', ';', ')']).next())
        .filter(|name| !name.is_empty() && *name != "MSIE");
    crawler
        .or_else(|| FAMILIES.iter().find(|(mark, _)| agent.contains(mark)).map(|(_, family)| *family))
        .or_else(|| products().next())
        .unwrap_or("")
}

#[cfg(test)]
mod tests {
    #[test]
    fn agents_fall_into_families() {
        for (agent, expected) in [
            ("Boto3/1.34.0 Python/3.12 Botocore/1.34.0", "boto3"),
            ("aws-cli/2.15.0 Python/3.11 botocore/2.4.5", "aws-cli"),
            ("Mozilla/5.0 (X11) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/126.0 Safari/537.36", "Chrome"),
            ("Mozilla/5.0 AppleWebKit/537.36 Chrome/126.0 Safari/537.36 Edg/126.0", "Edge"),
            ("Mozilla/5.0 (KHTML, like Gecko; compatible; GPTBot/1.2) Chrome/126.0", "GPTBot"),
            ("Mozilla/4.0 (compatible; MSIE 7.0; Windows NT 5.1)", "Internet Explorer"),
            ("pip/24.0 {\"ci\":null}", "pip"),
            ("aws-sdk-java/1.12.262 Linux/5.10", "aws-sdk-java"),
        ] {
            assert_eq!(super::family(agent), expected);
        }
    }
}
