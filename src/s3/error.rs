//! What can go wrong with S3, whether to try again, and what the user can do.

use std::fmt;

use reqwest::header::HeaderMap;

use super::xml::Element;

#[derive(Debug, Clone, thiserror::Error)]
pub(crate) enum Error {
    #[error("{0}")]
    Service(Box<Refusal>),
    #[error("could not connect: {0}. Check the network, the proxy and --endpoint-url")]
    Unreachable(String),
    /// A reset, a stall, or a reply that is cut or garbled. Another try may work.
    #[error("{0}")]
    Broken(String),
    #[error("{0}")]
    Credentials(String),
    /// Another try would end the same way.
    #[error("{0}")]
    Hopeless(String),
    #[error("{last} (gave up after {attempts} attempts)")]
    Exhausted { last: Box<Error>, attempts: u32 },
}

/// An error that the server sent.
#[derive(Debug, Clone)]
pub(crate) struct Refusal {
    pub(super) status: u16,
    pub(super) code: String,
    pub(super) message: String,
    request_id: Option<String>,
}

pub(super) fn header<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

impl Refusal {
    pub(super) fn new(status: u16, headers: &HeaderMap, body: &Element) -> Self {
        // A reply to HEAD has no body, and a proxy's is not S3's XML.
        let by_status = || {
            let reason =
                reqwest::StatusCode::from_u16(status).ok().and_then(|status| status.canonical_reason());
            reason.unwrap_or("Unknown").replace(' ', "")
        };
        Self {
            status,
            code: body.get("Code").map_or_else(by_status, Into::into),
            message: body.get("Message").unwrap_or_default().trim_end_matches('.').into(),
            request_id: body.get("RequestId").or(header(headers, "x-amz-request-id")).map(Into::into),
        }
    }

    pub(super) fn asks_to_slow_down(&self) -> bool {
        self.status == 429 || matches!(&*self.code, "SlowDown" | "Throttling" | "RequestLimitExceeded")
    }

    fn is_passing(&self) -> bool {
        matches!(self.status, 408 | 500 | 502..600)
            || self.asks_to_slow_down()
            || matches!(
                &*self.code,
                "InternalError"
                    | "ServiceUnavailable"
                    | "RequestTimeout"
                    | "OperationAborted"
                    | "ConditionalRequestConflict"
            )
    }

    fn advice(&self) -> &'static str {
        match &*self.code {
            "AccessDenied" | "Forbidden" | "AllAccessDisabled" => {
                "Check the caller's IAM policy and the bucket's policy; a Requester Pays bucket needs \
                 --request-payer"
            }
            "NoSuchBucket" => "Check the bucket's name and --endpoint-url",
            "NoSuchKey" | "NotFound" => "It does not exist, or was deleted after it was listed",
            "InvalidObjectState" => "The object is archived: restore it, and run again",
            "InvalidAccessKeyId" | "InvalidToken" => {
                "Check AWS_ACCESS_KEY_ID, AWS_SESSION_TOKEN or --profile"
            }
            "SignatureDoesNotMatch" => "Check the secret key, and --signature",
            "ExpiredToken" | "TokenRefreshRequired" => {
                "Renew the credentials, with `aws sso login` for example"
            }
            "RequestTimeTooSkewed" => "Set this machine's clock",
            "PermanentRedirect" | "AuthorizationHeaderMalformed" | "IllegalLocationConstraintException" => {
                "Name the bucket's region with --region"
            }
            "AccessControlListNotSupported" | "InvalidTargetBucketForLogging" => {
                "Check that the target shares the bucket's region and owner; grants need a target with \
                 ACLs on"
            }
            "InvalidRequest" if self.message.contains("AWS4-HMAC-SHA256") => "Use --signature v4",
            _ if self.asks_to_slow_down() => "Run again with a lower --concurrency",
            _ if self.is_passing() => "Run again later",
            _ => "Look the code up in S3's list of error responses; AWS Support needs the request ID",
        }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let request = self.request_id.as_deref().map(|id| format!(", request ID {id}")).unwrap_or_default();
        let colon = if self.message.is_empty() { "" } else { ": " };
        let Self { code, status, message, .. } = self;
        write!(formatter, "{code} (HTTP {status}{request}){colon}{message}. {}", self.advice())
    }
}

impl Error {
    pub(super) fn refusal(&self) -> Option<&Refusal> {
        match self {
            Self::Service(refusal) => Some(refusal),
            _ => None,
        }
    }

    pub(crate) fn status(&self) -> Option<u16> {
        self.refusal().map(|refusal| refusal.status)
    }

    /// Whether the bucket is there, and the key or the setting is not.
    pub(crate) fn is_absence(&self) -> bool {
        self.refusal().is_some_and(|refusal| refusal.status == 404 && refusal.code != "NoSuchBucket")
    }

    pub(super) fn is_passing(&self) -> bool {
        matches!(self, Self::Unreachable(_) | Self::Broken(_))
            || self.refusal().is_some_and(Refusal::is_passing)
    }
}

/// The innermost cause, which is the one that says something.
pub(super) fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error).to_string()
}

impl From<reqwest::Error> for Error {
    fn from(error: reqwest::Error) -> Self {
        let host = error.url().map(|url| format!("{}: ", url.authority())).unwrap_or_default();
        let (is_connect, is_timeout) = (error.is_connect(), error.is_timeout());
        let cause = root_cause(&error.without_url());
        if cause.contains("certificate") {
            Self::Hopeless(format!("{host}{cause}. Name the authority to trust in AWS_CA_BUNDLE"))
        } else if is_connect {
            Self::Unreachable(format!("{host}{cause}"))
        } else if is_timeout {
            Self::Broken("the server stalled. Run again, with a longer --timeout if it is merely slow".into())
        } else {
            Self::Broken(format!("the connection broke: {cause}. Run again"))
        }
    }
}
