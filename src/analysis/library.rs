//! The named queries, which are the files in `queries/`.

pub(crate) struct NamedQuery {
    pub(crate) name: &'static str,
    pub(crate) sql: &'static str,
}

macro_rules! library {
    ($($name:literal)*) => {
        &[$(NamedQuery { name: $name, sql: include_str!(concat!("../../queries/", $name, ".sql")) }),*]
    };
}

pub(crate) const QUERIES: &[NamedQuery] = library!(
    "abandoned-downloads" "acl-required" "anonymous-requests" "bucket-changes" "bytes-to-address"
    "caller-activity" "costliest-callers" "costliest-keys" "costliest-prefixes" "downloaders"
    "failed-uploads" "hotlinks" "large-downloads" "large-objects-read" "latency" "object-history"
    "off-hours" "old-tls" "path-style-clients" "repeated-downloads" "repeated-failures"
    "request-bursts" "request" "requester-pays-savings" "requests-by-day" "server-errors"
    "sigv2-clients" "suspicious-agents" "throttled-prefixes" "top-addresses" "top-errors" "top-keys"
    "top-operations" "top-requesters" "top-uris" "unapproved-callers" "unfinished-uploads" "uploaders"
    "who-deleted"
);

impl NamedQuery {
    /// The first line of its comment.
    pub(crate) fn question(&self) -> &'static str {
        self.sql.lines().next().unwrap_or_default().trim_start_matches("-- ")
    }
}
