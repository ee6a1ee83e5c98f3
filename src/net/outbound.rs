//! The client for every request that Postern makes on its own account. It follows no redirect.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::header::{ACCEPT, USER_AGENT};
use http::{HeaderValue, Request, Response, StatusCode, Uri};
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::client::legacy::connect::dns::Name;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use serde::Deserialize;
use serde_json::Value;

use super::Network;
use super::address::is_public;
use crate::base::{self, Limits, Span};

/// The `[outbound]` table.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct OutboundSettings {
    /// Certificate authorities to trust besides the system's.
    pub ca_file: Option<PathBuf>,
    /// What confined URLs may reach besides public addresses, over plain http too.
    pub allow: Vec<Network>,
}

/// Who chose a URL, and so where it may lead.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    /// The operator: any address.
    Anywhere,
    /// A client or a request: public addresses over https, and `outbound.allow`.
    Confined,
}

#[derive(Debug, thiserror::Error)]
pub enum FetchError {
    #[error("it is not an http or https URL")]
    Url,
    #[error("it leads to an address that is neither public over https nor in outbound.allow")]
    Forbidden,
    #[error("{0}")]
    Transport(String),
    #[error("there was no complete answer within {0}")]
    Timeout(Span),
    #[error("the answer is larger than limits.fetch_bytes")]
    TooLarge,
    #[error("the answer has status {0}")]
    Status(StatusCode),
    #[error("the answer cannot be used: {0}")]
    Content(String),
}

/// Cheap to clone; clones share their connections.
#[derive(Clone, Debug)]
pub struct Outbound(Arc<Inner>);

type Pool = Client<HttpsConnector<HttpConnector<AddressPolicy>>, Full<Bytes>>;

#[derive(Debug)]
struct Inner {
    tls: ClientConfig,
    limits: Limits,
    // A pool for each policy, so that a connection opened under one is never reused under a stricter one.
    anywhere: (AddressPolicy, Pool),
    confined_https: (AddressPolicy, Pool),
    confined_http: (AddressPolicy, Pool),
}

/// Also the resolver, so that the addresses checked are the addresses connected to.
#[derive(Clone, Debug)]
enum AddressPolicy {
    Any,
    PublicOr(Arc<[Network]>),
    Only(Arc<[Network]>),
}

impl Outbound {
    /// Fails with the reason why `ca_file` cannot be used.
    pub fn new(settings: &OutboundSettings, limits: &Limits) -> Result<Self, String> {
        let tls = tls_config(settings)?;
        let allow: Arc<[Network]> = settings.allow.as_slice().into();
        let pool = |policy: AddressPolicy| {
            let mut tcp = HttpConnector::new_with_resolver(policy.clone());
            tcp.enforce_http(false);
            tcp.set_nodelay(true);
            let https = HttpsConnectorBuilder::new()
                .with_tls_config(tls.clone())
                .https_or_http()
                .enable_http1();
            (
                policy,
                Client::builder(TokioExecutor::new())
                    .pool_timer(TokioTimer::new())
                    .build(https.wrap_connector(tcp)),
            )
        };
        Ok(Self(Arc::new(Inner {
            anywhere: pool(AddressPolicy::Any),
            confined_https: pool(AddressPolicy::PublicOr(allow.clone())),
            confined_http: pool(AddressPolicy::Only(allow)),
            limits: limits.clone(),
            tls,
        })))
    }

    /// The trusted authorities, for a client with other needs than fetching documents.
    pub fn tls(&self) -> &ClientConfig {
        &self.0.tls
    }

    pub fn limits(&self) -> &Limits {
        &self.0.limits
    }

    /// Fetches a JSON document, which must come with status 200.
    pub async fn get_json(&self, url: &str, reach: Reach) -> Result<Response<Value>, FetchError> {
        let request = Request::get(url).header(ACCEPT, "application/json").body(Bytes::new());
        let (head, body) =
            self.send(request.map_err(|_| FetchError::Url)?, reach).await?.into_parts();
        if head.status != StatusCode::OK {
            return Err(FetchError::Status(head.status));
        }
        let json =
            serde_json::from_slice(body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&body));
        Ok(Response::from_parts(
            head,
            json.map_err(|error| FetchError::Content(format!("it is not JSON: {error}")))?,
        ))
    }

    /// One exchange, bounded in time and size. Any status is returned as it came.
    pub async fn send(
        &self,
        mut request: Request<Bytes>,
        reach: Reach,
    ) -> Result<Response<Bytes>, FetchError> {
        let pool = self.pool_for(request.uri(), reach)?;
        request.headers_mut().entry(USER_AGENT).or_insert(HeaderValue::from_static("postern"));
        let Limits { fetch_bytes, fetch_timeout, .. } = self.0.limits;
        let exchange = async {
            let response = pool.request(request.map(Full::new)).await;
            let (head, body) = response
                .map_err(|error| FetchError::Transport(base::describe(&error)))?
                .into_parts();
            match Limited::new(body, fetch_bytes).collect().await {
                Ok(body) => Ok(Response::from_parts(head, body.to_bytes())),
                Err(error) if error.is::<LengthLimitError>() => Err(FetchError::TooLarge),
                Err(error) => Err(FetchError::Transport(base::describe(&*error))),
            }
        };
        tokio::time::timeout(fetch_timeout.duration(), exchange)
            .await
            .map_err(|_| FetchError::Timeout(fetch_timeout))?
    }

    fn pool_for(&self, uri: &Uri, reach: Reach) -> Result<&Pool, FetchError> {
        let (policy, pool) = match (reach, uri.scheme_str()) {
            (Reach::Anywhere, Some("https" | "http")) => &self.0.anywhere,
            (Reach::Confined, Some("https")) => &self.0.confined_https,
            (Reach::Confined, Some("http")) => &self.0.confined_http,
            _ => return Err(FetchError::Url),
        };
        // The connector does not ask the resolver about a host that is already an address.
        match uri.host().ok_or(FetchError::Url)?.trim_matches(['[', ']']).parse() {
            Ok(address) if !policy.permits(address) => Err(FetchError::Forbidden),
            _ => Ok(pool),
        }
    }
}

impl AddressPolicy {
    fn permits(&self, address: IpAddr) -> bool {
        let listed =
            |networks: &[Network]| networks.iter().any(|network| network.contains(address));
        match self {
            Self::Any => true,
            Self::PublicOr(networks) => is_public(address) || listed(networks),
            Self::Only(networks) => listed(networks),
        }
    }
}

impl tower::Service<Name> for AddressPolicy {
    type Response = std::vec::IntoIter<SocketAddr>;
    type Error = std::io::Error;
    type Future = Pin<Box<dyn Future<Output = std::io::Result<Self::Response>> + Send>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<std::io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, name: Name) -> Self::Future {
        let policy = self.clone();
        Box::pin(async move {
            // RFC 6761 §6.3: names under localhost are loopback, which not every system resolver knows.
            let host =
                if name.as_str().ends_with(".localhost") { "localhost" } else { name.as_str() };
            let found = tokio::net::lookup_host((host, 0)).await?;
            let permitted: Vec<SocketAddr> =
                found.filter(|address| policy.permits(address.ip())).collect();
            if permitted.is_empty() {
                return Err(std::io::Error::other(FetchError::Forbidden));
            }
            Ok(permitted.into_iter())
        })
    }
}

fn tls_config(settings: &OutboundSettings) -> Result<ClientConfig, String> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    if let Some(path) = &settings.ca_file {
        let pem = base::text::read(path)
            .map_err(|error| format!("cannot read {}: {error}", path.display()))?;
        let certificates: Result<Vec<_>, _> =
            CertificateDer::pem_slice_iter(pem.as_bytes()).collect();
        let (added, unusable) = roots.add_parsable_certificates(certificates.unwrap_or_default());
        if added == 0 || unusable > 0 {
            return Err(format!(
                "{} must hold certificates in PEM form, each of them whole",
                path.display()
            ));
        }
    }
    let builder = ClientConfig::builder_with_provider(Arc::new(
        rustls::crypto::aws_lc_rs::default_provider(),
    ));
    let builder =
        builder.with_safe_default_protocol_versions().map_err(|error| error.to_string())?;
    Ok(builder.with_root_certificates(roots).with_no_client_auth())
}
