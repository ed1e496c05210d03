//! What the user chose, and what the AWS CLI's environment and files add to it.

use std::time::Duration;

use aws_config::environment::EnvironmentVariableRegionProvider;
use aws_config::meta::region::RegionProviderChain;
use aws_config::profile::{ProfileFileCredentialsProvider, ProfileFileRegionProvider, ProfileSet};
use aws_config::provider_config::ProviderConfig;
use aws_credential_types::provider::SharedCredentialsProvider;
use aws_types::os_shim_internal::{Env, Fs};
use aws_types::region::Region;
use aws_types::service_config::ServiceConfigKey;

use super::Error;
use super::credentials::CredentialCache;
use super::endpoint::Endpoint;
use super::error::root_cause;
use super::transport::{self, Transport};

const DEFAULT_ATTEMPTS: u32 = 10;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Signature {
    #[default]
    V4,
    V2,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Addressing {
    #[default]
    Auto,
    Path,
    Virtual,
    Cname,
}

#[derive(Debug, Clone)]
pub(crate) struct Settings {
    pub(crate) endpoint_url: Option<String>,
    pub(crate) region: Option<String>,
    pub(crate) profile: Option<String>,
    pub(crate) unsigned: bool,
    pub(crate) request_payer: bool,
    pub(crate) signature: Signature,
    pub(crate) addressing: Addressing,
    pub(crate) concurrency: usize,
    /// How long a connection may stay silent.
    pub(crate) timeout: Duration,
    pub(crate) max_attempts: Option<u32>,
}

/// The settings, completed from the environment.
pub(super) struct Environment {
    pub(super) http: reqwest::Client,
    pub(super) endpoint: Endpoint,
    pub(super) region: String,
    pub(super) credentials: Option<CredentialCache>,
    pub(super) max_attempts: u32,
}

pub(super) fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// The AWS config and credentials files, which must have the chosen profile.
async fn load_profiles(chosen: Option<&str>) -> Result<ProfileSet, Error> {
    let (files, selected) = (Default::default(), chosen.map(|name| name.to_owned().into()));
    let profiles = aws_config::profile::load(&Fs::real(), &Env::real(), &files, selected)
        .await
        .map_err(|error| Error::Hopeless(format!("the AWS config is unreadable: {}", root_cause(&error))))?;
    match chosen {
        Some(name) if name != "default" && profiles.get_profile(name).is_none() => {
            Err(Error::Credentials(format!("the AWS config and credentials files have no profile `{name}`")))
        }
        _ => Ok(profiles),
    }
}

impl Settings {
    /// An HTTP client with the user's proxies and certificate authorities, for hosts other than S3.
    pub(crate) fn plain_http(timeout: Duration) -> Result<reqwest::Client, Error> {
        transport::client(variable("AWS_CA_BUNDLE").as_deref(), timeout, true)
    }

    pub(super) async fn resolve(&self) -> Result<Environment, Error> {
        let chosen = self
            .profile
            .clone()
            .or_else(|| variable("AWS_PROFILE"))
            .or_else(|| variable("AWS_DEFAULT_PROFILE"));
        let profiles = load_profiles(chosen.as_deref()).await?;
        let setting = |name, key| variable(name).or_else(|| profiles.get(key).map(Into::into));
        let ca_bundle = setting("AWS_CA_BUNDLE", "ca_bundle");
        let http = transport::client(ca_bundle.as_deref(), self.timeout, true)?;
        let transport = Transport::new(http.clone(), ca_bundle, self.timeout);

        // The crate's own chain would ask instance metadata, which stalls on every other machine.
        let profile = profiles.selected_profile();
        let region = RegionProviderChain::first_try(self.region.clone().map(Region::new))
            .or_else(EnvironmentVariableRegionProvider::new())
            .or_else(ProfileFileRegionProvider::builder().profile_name(profile).build())
            .region()
            .await
            .unwrap_or(Region::from_static("us-east-1"));
        let mut loader = aws_config::from_env().http_client(transport.clone()).region(region.clone());
        if let Some(name) = &chosen {
            loader = loader.profile_name(name);
        }
        let config = loader.load().await;

        // As in the AWS CLI, the flag sets aside keys in the environment, and AWS_PROFILE does not.
        let provider = match &self.profile {
            _ if self.unsigned => None,
            Some(name) => {
                let context =
                    ProviderConfig::default().with_http_client(transport).with_region(Some(region.clone()));
                let provider =
                    ProfileFileCredentialsProvider::builder().configure(&context).profile_name(name);
                Some(SharedCredentialsProvider::new(provider.build()))
            }
            None => config.credentials_provider(),
        };
        let ignores_configured =
            setting("AWS_IGNORE_CONFIGURED_ENDPOINT_URLS", "ignore_configured_endpoint_urls")
                .is_some_and(|value| value.eq_ignore_ascii_case("true"));
        let configured = || {
            let key =
                ServiceConfigKey::builder().service_id("S3").env("AWS_ENDPOINT_URL").profile("endpoint_url");
            config.service_config()?.load_config(key.build().ok()?)
        };
        let url = self.endpoint_url.clone().or_else(|| configured().filter(|_| !ignores_configured));
        let (fips, dual_stack) = (config.use_fips() == Some(true), config.use_dual_stack() == Some(true));
        let attempts = setting("AWS_MAX_ATTEMPTS", "max_attempts").and_then(|value| value.parse().ok());
        Ok(Environment {
            http,
            endpoint: Endpoint::new(url.as_deref(), self.addressing, fips, dual_stack)?,
            region: region.to_string(),
            credentials: provider.map(CredentialCache::new),
            max_attempts: self.max_attempts.or(attempts).unwrap_or(DEFAULT_ATTEMPTS).max(1),
        })
    }
}
