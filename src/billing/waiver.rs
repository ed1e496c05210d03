//! Rule 2: errors that AWS does not bill.

/// 2024-05-13, in days since 1970: when AWS stopped billing most errors that a stranger can cause.
pub(super) const ERROR_RULES_DAY: i32 = 19_856;

/// Why a request costs nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Waiver {
    ServerError,
    ListedError,
    OutsiderDenied,
}

impl Waiver {
    pub(super) fn reason(self) -> &'static str {
        match self {
            Self::ServerError => "5xx is never billed",
            Self::ListedError => "error code that AWS does not bill",
            Self::OutsiderDenied => "AccessDenied to a caller outside the organization",
        }
    }
}

pub(super) fn is_listed(error_code: &str) -> bool {
    error_code != "-" && UNBILLED_CODES.binary_search(&error_code).is_ok()
}

/// In byte order. `NoSuchKey` and `PreconditionFailed` are absent: AWS bills them.
const UNBILLED_CODES: [&str; 75] = [
    "AccountProblem",
    "AuthorizationHeaderMalformed",
    "AuthorizationQueryParametersError",
    "BucketAlreadyExists",
    "ConnectionClosedByRequester",
    "DeviceNotActiveError",
    "EndpointNotFound",
    "ExpiredToken",
    "IllegalLocationConstraintException",
    "IncorrectEndpoint",
    "InvalidAccessKeyId",
    "InvalidArgument",
    "InvalidBucketOwnerAWSAccountID",
    "InvalidBucketState",
    "InvalidDigest",
    "InvalidEncryptionAlgorithmError",
    "InvalidHostHeader",
    "InvalidHttpMethod",
    "InvalidPayer",
    "InvalidRange",
    "InvalidRequest",
    "InvalidSOAPRequest",
    "InvalidSecurity",
    "InvalidSessionException",
    "InvalidSignature",
    "InvalidStorageClass",
    "InvalidTag",
    "InvalidToken",
    "InvalidURI",
    "KMS.DisabledException",
    "KMS.InvalidKeyUsageException",
    "KMS.KMSInvalidStateException",
    "KMS.NotFoundException",
    "KeyTooLongError",
    "LambdaInvalidResponse",
    "LambdaInvocationFailed",
    "LambdaNotFound",
    "LambdaPermissionError",
    "MalformedACLError",
    "MalformedPOSTRequest",
    "MalformedXML",
    "MaxPostPreDataLengthExceededError",
    "MetadataTooLarge",
    "MethodNotAllowed",
    "MissingAttachment",
    "MissingAuthenticationToken",
    "MissingContentLength",
    "MissingRequestBodyError",
    "MissingSecurityHeader",
    "NoLoggingStatusForKey",
    "NoSuchAsyncRequest",
    "NoSuchObjectLockConfiguration",
    "NoSuchUpload",
    "NoSuchWebsiteConfiguration",
    "NoTransformationDefined",
    "NotDeviceOwnerError",
    "NotSignedUp",
    "ObjectLockConfigurationNotFoundError",
    "OperationAborted",
    "PermanentRedirect",
    "PermanentRedirectControlError",
    "RequestHeaderSectionTooLarge",
    "RequestIsNotMultiPartContent",
    "RequestTimeTooSkewed",
    "ResponseInterrupted",
    "SignatureDoesNotMatch",
    "TemporaryRedirect",
    "TokenCodeInvalidError",
    "UnauthorizedAccessError",
    "UnexpectedContent",
    "UnexpectedIPError",
    "UnsupportedArgument",
    "UnsupportedSignature",
    "UserKeyMustBeSpecified",
    "ValidationError",
];

#[cfg(test)]
mod tests {
    #[test]
    fn the_codes_are_sorted_for_the_binary_search() {
        assert!(super::UNBILLED_CODES.is_sorted());
    }
}
