//! A bucket policy, as far as log delivery goes: whether it lets logs in, and how to make it.

use std::fmt;

use serde_json::{Value, json};

use super::{Error, Location};

const SERVICE: &str = "logging.s3.amazonaws.com";

/// The logs of one bucket on their way to a target.
pub(crate) struct Delivery<'a> {
    pub(crate) source: &'a str,
    pub(crate) account: Option<&'a str>,
    pub(crate) region: &'a str,
    pub(crate) target: &'a Location,
}

#[derive(Debug, Clone)]
pub(crate) struct Policy(Value);

impl Default for Policy {
    fn default() -> Self {
        Self(json!({ "Version": "2012-10-17", "Statement": [] }))
    }
}

/// A policy writes one value bare, and several as a list.
fn each(value: &Value) -> &[Value] {
    match value {
        Value::Array(values) => values,
        Value::Null => &[],
        one => std::slice::from_ref(one),
    }
}

/// Whether one of the patterns, with IAM's `*` and `?`, matches the text.
fn any_matches(patterns: &Value, text: &str) -> bool {
    each(patterns).iter().any(|pattern| {
        let pattern = pattern.as_str().map_or_else(|| pattern.to_string(), Into::into);
        let pattern = regex::escape(&pattern).replace(r"\*", ".*").replace(r"\?", ".");
        regex::Regex::new(&format!("^{pattern}$")).is_ok_and(|pattern| pattern.is_match(text))
    })
}

impl Delivery<'_> {
    fn arn(&self, resource: &str) -> String {
        let partition = match self.region {
            region if region.starts_with("cn-") => "aws-cn",
            region if region.starts_with("us-gov-") => "aws-us-gov",
            _ => "aws",
        };
        format!("arn:{partition}:s3:::{resource}")
    }

    fn objects(&self, name: &str) -> String {
        self.arn(&format!("{}/{}{name}", self.target.bucket, self.target.key))
    }

    /// Whether the statement applies to this delivery, or `None` if its conditions do not tell.
    fn is_subject_to(&self, statement: &Value) -> Option<bool> {
        let names_service =
            |who: &Value| *who == "*" || who["AWS"] == "*" || any_matches(&who["Service"], SERVICE);
        let covers = |name: &str, test: &dyn Fn(&Value) -> bool| match statement.get(format!("Not{name}")) {
            Some(excepted) => !test(excepted),
            None => test(&statement[name]),
        };
        let is_put = |actions: &Value| {
            let lower: Value =
                each(actions).iter().filter_map(Value::as_str).map(str::to_lowercase).collect();
            any_matches(&lower, "s3:putobject")
        };
        let is_target =
            |resources: &Value| any_matches(resources, &self.objects("2026-01-01-00-00-00-0123456789ABCDEF"));
        if !(covers("Principal", &names_service)
            && covers("Action", &is_put)
            && covers("Resource", &is_target))
        {
            return Some(false);
        }
        let operators = statement["Condition"].as_object().into_iter().flatten();
        let tests = operators.flat_map(|(operator, keys)| {
            keys.as_object().into_iter().flatten().map(move |(key, values)| self.meets(operator, key, values))
        });
        let outcomes: Vec<_> = tests.collect();
        if outcomes.contains(&Some(false)) {
            Some(false)
        } else {
            (!outcomes.contains(&None)).then_some(true)
        }
    }

    fn meets(&self, operator: &str, key: &str, values: &Value) -> Option<bool> {
        let actual = match key.to_lowercase().as_str() {
            "aws:sourcearn" => self.arn(self.source),
            "aws:sourceaccount" => self.account?.into(),
            "aws:securetransport" | "aws:principalisawsservice" => "true".into(),
            "aws:principalservicename" => SERVICE.into(),
            _ => return None,
        };
        match operator.trim_end_matches("IfExists") {
            "StringEquals" | "StringLike" | "ArnEquals" | "ArnLike" | "Bool" => {
                Some(any_matches(values, &actual))
            }
            "StringNotEquals" | "StringNotLike" | "ArnNotEquals" | "ArnNotLike" => {
                Some(!any_matches(values, &actual))
            }
            _ => None,
        }
    }
}

impl Policy {
    pub(super) fn parse(json: &[u8]) -> Result<Self, Error> {
        let policy = serde_json::from_slice(json).ok().filter(Value::is_object);
        policy.map(Self).ok_or(Error::Broken("the bucket policy is not a JSON object".into()))
    }

    fn with_effect<'a>(&'a self, effect: &'a str) -> impl Iterator<Item = (usize, &'a Value)> {
        each(&self.0["Statement"])
            .iter()
            .enumerate()
            .filter(move |(_, statement)| statement["Effect"] == effect)
    }

    /// Whether a statement allows the delivery, or `None` if that hangs on a condition.
    pub(crate) fn allows(&self, delivery: &Delivery) -> Option<bool> {
        let outcomes: Vec<_> =
            self.with_effect("Allow").map(|(_, statement)| delivery.is_subject_to(statement)).collect();
        if outcomes.contains(&Some(true)) { Some(true) } else { (!outcomes.contains(&None)).then_some(false) }
    }

    /// The names of statements that deny the delivery, each with whether that is certain.
    pub(super) fn denials(&self, delivery: &Delivery) -> Vec<(String, bool)> {
        let denials = self.with_effect("Deny").filter_map(|(index, statement)| {
            let name = statement["Sid"].as_str().map_or_else(|| format!("number {}", index + 1), Into::into);
            let applies = delivery.is_subject_to(statement);
            (applies != Some(false)).then_some((name, applies.is_some()))
        });
        denials.collect()
    }

    /// Appends a statement that allows the delivery, and leaves the others as they are.
    pub(crate) fn allow(&mut self, delivery: &Delivery) {
        let mut statements = each(&self.0["Statement"]).to_vec();
        let mut condition = json!({ "ArnLike": { "aws:SourceArn": delivery.arn(delivery.source) } });
        if let Some(account) = delivery.account {
            condition["StringEquals"] = json!({ "aws:SourceAccount": account });
        }
        let is_free = |name: &String| statements.iter().all(|statement| statement["Sid"] != **name);
        let name = (1..).map(|number| format!("S3ServerAccessLogs{number}")).find(is_free);
        statements.push(json!({
            "Sid": name,
            "Effect": "Allow",
            "Principal": { "Service": SERVICE },
            "Action": "s3:PutObject",
            "Resource": delivery.objects("*"),
            "Condition": condition,
        }));
        self.0["Statement"] = statements.into();
    }
}

impl fmt::Display for Policy {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn denials_are_told_from_statements_that_spare_delivery() {
        let target = "s3://logs/web/".parse().unwrap();
        let delivery = Delivery { source: "web", account: None, region: "us-east-1", target: &target };
        let deny = |sid, resource, condition| {
            json!({
                "Sid": sid, "Effect": "Deny", "Principal": "*", "Action": "S3:*",
                "Resource": resource, "Condition": condition,
            })
        };
        let mut policy = Policy(json!({ "Statement": [
            deny("Tls", "arn:aws:s3:::logs/*", json!({ "Bool": { "aws:SecureTransport": false } })),
            deny("Elsewhere", "arn:aws:s3:::logs/other/*", json!({})),
            deny("Vpc", "arn:aws:s3:::logs/*", json!({ "StringNotEquals": { "aws:SourceVpce": "vpce-1" } })),
            deny("All", "arn:aws:s3:::logs/*", json!({})),
        ] }));
        assert_eq!(policy.denials(&delivery), [("Vpc".into(), false), ("All".into(), true)]);
        assert_eq!(policy.allows(&delivery), Some(false));
        policy.allow(&delivery);
        assert_eq!(policy.allows(&delivery), Some(true));
        assert_eq!(policy.allows(&Delivery { source: "other", ..delivery }), Some(false));
    }
}
