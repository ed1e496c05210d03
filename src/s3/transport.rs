//! The HTTP client, with proxies and certificate authorities as the AWS CLI sets them.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use aws_smithy_runtime_api::client::http::{
    HttpClient, HttpConnector, HttpConnectorFuture, HttpConnectorSettings, SharedHttpConnector,
};
use aws_smithy_runtime_api::client::orchestrator::{HttpRequest, HttpResponse};
use aws_smithy_runtime_api::client::result::ConnectorError;
use aws_smithy_runtime_api::client::runtime_components::RuntimeComponents;
use aws_smithy_types::body::SdkBody;
use reqwest::{Certificate, NoProxy, Proxy};

use super::Error;
use super::error::root_cause;
use super::settings::variable;

type AnyError = Box<dyn std::error::Error + Send + Sync>;

/// The lower-case name wins.
fn proxy_variable(name: &str) -> Option<String> {
    variable(name).or_else(|| variable(&name.to_uppercase()))
}

pub(super) fn client(
    ca_bundle: Option<&str>,
    timeout: Duration,
    use_proxies: bool,
) -> Result<reqwest::Client, Error> {
    // The host is signed, so a redirect cannot be followed blindly, and bodies must stay as stored.
    let mut builder = reqwest::Client::builder()
        .user_agent(concat!("s3ledger/", env!("CARGO_PKG_VERSION")))
        .redirect(reqwest::redirect::Policy::none())
        .http1_only()
        .no_gzip()
        .no_zstd()
        .no_proxy()
        .connect_timeout(timeout.min(Duration::from_secs(10)))
        .read_timeout(timeout)
        // S3 closes an idle connection after about 20 seconds.
        .pool_idle_timeout(Duration::from_secs(15));
    for name in ["http_proxy", "https_proxy"] {
        if let Some(url) = proxy_variable(name).filter(|_| use_proxies) {
            let proxy = if name == "http_proxy" { Proxy::http(url) } else { Proxy::https(url) };
            // The URL may hold a password, so the message leaves it out.
            let proxy = proxy.map_err(|_| Error::Hopeless(format!("{name} is not a URL")))?;
            builder = builder.proxy(
                proxy.no_proxy(proxy_variable("no_proxy").and_then(|hosts| NoProxy::from_string(&hosts))),
            );
        }
    }
    if let Some(path) = ca_bundle {
        let unusable = |cause: String| Error::Hopeless(format!("the CA bundle {path} is unusable: {cause}"));
        let pem = std::fs::read(path).map_err(|error| unusable(error.to_string()))?;
        let certificates =
            Certificate::from_pem_bundle(&pem).map_err(|error| unusable(root_cause(&error)))?;
        if certificates.is_empty() {
            return Err(unusable("it holds no PEM certificate".into()));
        }
        builder =
            certificates.into_iter().fold(builder.tls_built_in_root_certs(false), |builder, certificate| {
                builder.add_root_certificate(certificate)
            });
    }
    builder
        .build()
        .map_err(|error| Error::Hopeless(format!("TLS could not be set up: {}", root_cause(&error))))
}

/// Lends the client to aws-config, which then needs no HTTP or TLS stack of its own.
#[derive(Debug, Clone)]
pub(super) struct Transport {
    proxied: reqwest::Client,
    /// For container and instance metadata, which no proxy can reach.
    direct: Arc<OnceLock<Result<reqwest::Client, Error>>>,
    ca_bundle: Option<String>,
    timeout: Duration,
}

impl Transport {
    pub(super) fn new(proxied: reqwest::Client, ca_bundle: Option<String>, timeout: Duration) -> Self {
        Self { proxied, direct: Arc::default(), ca_bundle, timeout }
    }

    async fn exchange(self, request: HttpRequest) -> Result<HttpResponse, AnyError> {
        let (head, body) = request.try_into_http1x()?.into_parts();
        let host = head.uri.host().unwrap_or_default();
        let client =
            if ["169.254.", "[fd00:ec2:", "127.", "localhost"].iter().any(|start| host.starts_with(start)) {
                self.direct.get_or_init(|| client(self.ca_bundle.as_deref(), self.timeout, false)).clone()?
            } else {
                self.proxied
            };
        let request = client.request(head.method, head.uri.to_string()).headers(head.headers);
        let request = request.body(body.bytes().unwrap_or_default().to_vec()).timeout(self.timeout);
        let response = request.send().await.map_err(reqwest::Error::without_url)?;
        let (status, headers) = (response.status(), response.headers().clone());
        let mut reply = HttpResponse::new(status.into(), SdkBody::from(response.bytes().await?));
        *reply.headers_mut() = headers.try_into()?;
        Ok(reply)
    }
}

impl HttpConnector for Transport {
    fn call(&self, request: HttpRequest) -> HttpConnectorFuture {
        let transport = self.clone();
        HttpConnectorFuture::new(async move { transport.exchange(request).await.map_err(ConnectorError::io) })
    }
}

impl HttpClient for Transport {
    fn http_connector(&self, settings: &HttpConnectorSettings, _: &RuntimeComponents) -> SharedHttpConnector {
        // Instance metadata gets a second, so that a machine with none fails quickly.
        let timeout = settings.read_timeout().unwrap_or(self.timeout);
        SharedHttpConnector::new(Self { timeout, ..self.clone() })
    }
}
