//! The forms of the requester field.

/// S3's own ID for the anonymous user, which logs of 2006 to 2009 carry.
const ANONYMOUS_ID: &[u8] = b"65a011a29cdf8ec533ec3d1ccaae921c";
/// A CloudFront identity's canonical ID is half as long again as an account's.
const CLOUDFRONT_ID_LENGTH: usize = 96;

/// Who made a request, as far as billing cares.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub(crate) enum Caller<T> {
    Anonymous,
    CloudFront,
    /// S3 itself or another AWS service.
    Service,
    /// A user or role of this 12-digit account.
    Account(T),
    /// A canonical ID, which is how an account's root appears, or another store's user name.
    Canonical(T),
}

impl<'a> Caller<&'a [u8]> {
    #[inline]
    pub(crate) fn of(requester: &'a [u8]) -> Self {
        if let Some(account) = account(requester) {
            Self::Account(account)
        } else if is_anonymous(requester) {
            Self::Anonymous
        } else if requester.starts_with(b"svc:cloudfront.")
            || requester == b"cloudfront.amazonaws.com"
            || arn_account_onwards(requester).is_some_and(|rest| rest.starts_with(b"cloudfront:"))
            || (requester.len() == CLOUDFRONT_ID_LENGTH && requester.iter().all(u8::is_ascii_hexdigit))
        {
            Self::CloudFront
        } else if requester == b"AmazonS3"
            || requester.starts_with(b"svc:")
            || requester.ends_with(b".amazonaws.com")
        {
            Self::Service
        } else {
            Self::Canonical(requester)
        }
    }
}

impl<T> Caller<T> {
    #[inline]
    pub(crate) fn map<'a, U>(&'a self, convert: impl Fn(&'a T) -> U) -> Caller<U> {
        match self {
            Self::Anonymous => Caller::Anonymous,
            Self::CloudFront => Caller::CloudFront,
            Self::Service => Caller::Service,
            Self::Account(account) => Caller::Account(convert(account)),
            Self::Canonical(id) => Caller::Canonical(convert(id)),
        }
    }
}

#[inline]
pub(super) fn is_anonymous(requester: &[u8]) -> bool {
    matches!(requester, b"-" | b"Anonymous") || requester == ANONYMOUS_ID
}

#[inline]
pub(crate) fn is_account_id(text: &[u8]) -> bool {
    text.len() == 12 && text.iter().all(u8::is_ascii_digit)
}

/// What follows `arn:partition:service:region:`.
#[inline]
fn arn_account_onwards(requester: &[u8]) -> Option<&[u8]> {
    match requester.split_at_checked("arn:aws:iam::".len())? {
        (b"arn:aws:iam::" | b"arn:aws:sts::", rest) => Some(rest),
        _ => requester.strip_prefix(b"arn:")?.splitn(4, |&byte| byte == b':').nth(3),
    }
}

/// The 12-digit account of an ARN.
#[inline]
pub(crate) fn account(requester: &[u8]) -> Option<&[u8]> {
    let (account, rest) = arn_account_onwards(requester)?.split_at_checked(12)?;
    (is_account_id(account) && rest.first() == Some(&b':')).then_some(account)
}

/// The requester without the name of a role session.
pub(crate) fn principal(requester: &[u8]) -> Option<&[u8]> {
    if is_anonymous(requester) {
        return None;
    }
    let role =
        arn_account_onwards(requester).and_then(|rest| rest.get(12..)?.strip_prefix(b":assumed-role/"));
    let session_length = role.and_then(|role| Some(role.len() - memchr::memchr(b'/', role)?));
    Some(&requester[..requester.len() - session_length.unwrap_or(0)])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_of_requester_is_known() {
        let account = Caller::Account(&b"111122223333"[..]);
        for (requester, expected) in [
            ("-", Caller::Anonymous),
            ("Anonymous", Caller::Anonymous),
            ("65a011a29cdf8ec533ec3d1ccaae921c", Caller::Anonymous),
            ("arn:aws:iam::111122223333:user/ann@example.org", account),
            ("arn:aws-cn:sts::111122223333:assumed-role/etl/run-7", account),
            ("arn:aws-us-gov:sts::111122223333:federated-user/bo", account),
            ("AmazonS3", Caller::Service),
            ("svc:delivery.logs.amazonaws.com", Caller::Service),
            ("svc:cloudfront.amazonaws.com", Caller::CloudFront),
            ("cloudfront.amazonaws.com", Caller::CloudFront),
            ("replication.s3.amazonaws.com", Caller::Service),
            ("arn:aws:iam::cloudfront:user/CloudFront Origin Access Identity E1", Caller::CloudFront),
            ("0a1b", Caller::Canonical(&b"0a1b"[..])),
        ] {
            assert_eq!(Caller::of(requester.as_bytes()), expected, "{requester}");
        }
    }

    #[test]
    fn a_principal_loses_only_its_session() {
        let role = "arn:aws:sts::111122223333:assumed-role/etl";
        assert_eq!(principal(format!("{role}/run-7").as_bytes()), Some(role.as_bytes()));
        let user = b"arn:aws:iam::111122223333:user/team/ann";
        assert_eq!(principal(user), Some(&user[..]));
    }
}
