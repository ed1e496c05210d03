//! Credentials, fetched when first needed and renewed before they expire.

use std::time::{Duration, SystemTime};

use aws_credential_types::Credentials;
use aws_credential_types::provider::error::CredentialsError;
use aws_credential_types::provider::{ProvideCredentials, SharedCredentialsProvider};
use tokio::sync::Mutex;

use super::Error;
use super::error::root_cause;

const RENEW_AHEAD: Duration = Duration::from_secs(300);
/// Keeps hundreds of waiting requests from each asking a failing provider in turn.
const FAILURE_HOLDS: Duration = Duration::from_secs(5);

struct Held {
    outcome: Result<Credentials, Error>,
    renew_at: Option<SystemTime>,
}

pub(super) struct CredentialCache {
    provider: SharedCredentialsProvider,
    held: Mutex<Option<Held>>,
}

impl CredentialCache {
    pub(super) fn new(provider: SharedCredentialsProvider) -> Self {
        Self { provider, held: Mutex::new(None) }
    }

    pub(super) async fn get(&self) -> Result<Credentials, Error> {
        let mut held = self.held.lock().await;
        if let Some(held) = held.as_ref().filter(|held| held.renew_at.is_none_or(|at| SystemTime::now() < at))
        {
            return held.outcome.clone();
        }
        let fetched = self.provider.provide_credentials().await;
        let now = SystemTime::now();
        let fresh = match fetched {
            Ok(credentials) => {
                let life = credentials.expiry().map(|expiry| expiry.duration_since(now).unwrap_or_default());
                Held {
                    renew_at: life.map(|life| now + life - RENEW_AHEAD.min(life / 2)),
                    outcome: Ok(credentials),
                }
            }
            Err(error) => {
                let old = held.take().and_then(|held| held.outcome.ok());
                let still_good = old.filter(|old| old.expiry().is_some_and(|expiry| now < expiry));
                Held {
                    outcome: still_good.ok_or_else(|| explain(&error)),
                    renew_at: Some(now + FAILURE_HOLDS),
                }
            }
        };
        held.insert(fresh).outcome.clone()
    }

    /// Fetches others after S3 called these expired, and says whether they differ.
    pub(super) async fn replace(&self, expired: &Credentials) -> bool {
        let is_same = |other: &Credentials| {
            (other.access_key_id(), other.session_token())
                == (expired.access_key_id(), expired.session_token())
        };
        self.held.lock().await.take_if(|held| held.outcome.as_ref().is_ok_and(is_same));
        self.get().await.is_ok_and(|fresh| !is_same(&fresh))
    }
}

fn explain(error: &CredentialsError) -> Error {
    Error::Credentials(match error {
        CredentialsError::CredentialsNotLoaded(_) => {
            "no AWS credentials were found. Set AWS_ACCESS_KEY_ID and \
            AWS_SECRET_ACCESS_KEY, name a --profile, or read a public bucket with --no-sign-request"
                .into()
        }
        _ => format!("AWS credentials could not be loaded: {}", root_cause(error).trim()),
    })
}
