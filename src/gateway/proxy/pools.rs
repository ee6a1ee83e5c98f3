//! Connections to upstreams, and one exchange over them within its time.

use std::error::Error;
use std::io;
use std::pin::pin;
use std::time::Duration;

use http::{Request, Response};
use hyper::body::Incoming;
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::client::legacy::connect::dns::GaiResolver;
use hyper_util::client::legacy::{self, Client};
use hyper_util::rt::{TokioExecutor, TokioTimer};
use rustls::ClientConfig;
use tokio::time::{Instant, timeout_at};
use tower::util::MapErr;

use super::target::Protocol;
use super::upload::{Broken, Progress, Upload};
use crate::base;
use crate::gateway::denial::{
    BAD_REQUEST, Denial, UPSTREAM_FAILED, UPSTREAM_TIMEOUT, UPSTREAM_UNKNOWN,
};

/// Finds the peers of quiet streams that have vanished.
const TCP_KEEPALIVE: Duration = Duration::from_secs(60);
/// For each connection and direction; so also the most that a response's headers may take.
const MOST_BUFFER_BYTES: usize = 128 * 1024;

type Resolver = MapErr<GaiResolver, fn(io::Error) -> LookupFailed>;
type Pool = Client<HttpsConnector<HttpConnector<Resolver>>, Upload>;

pub struct Pools {
    http1: Pool,
    negotiated: Pool,
    http2: Pool,
}

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct LookupFailed(io::Error);

impl Pools {
    pub fn new(tls: &ClientConfig) -> Self {
        let pool = |protocol| {
            let resolver: Resolver = MapErr::new(GaiResolver::new(), LookupFailed);
            let mut tcp = HttpConnector::new_with_resolver(resolver);
            tcp.enforce_http(false);
            tcp.set_nodelay(true);
            tcp.set_keepalive(Some(TCP_KEEPALIVE));
            let https = HttpsConnectorBuilder::new().with_tls_config(tls.clone()).https_or_http();
            let connector = match protocol {
                Protocol::Http1 => https.enable_http1().wrap_connector(tcp),
                _ => https.enable_all_versions().wrap_connector(tcp),
            };
            Client::builder(TokioExecutor::new())
                .pool_timer(TokioTimer::new())
                .timer(TokioTimer::new())
                .http1_max_buf_size(MOST_BUFFER_BYTES)
                .http1_writev(false)
                .set_host(protocol == Protocol::Negotiated)
                .http2_only(protocol == Protocol::Http2)
                .build(connector)
        };
        Self {
            http1: pool(Protocol::Http1),
            negotiated: pool(Protocol::Negotiated),
            http2: pool(Protocol::Http2),
        }
    }

    /// `patience` runs from the last byte of the request to the headers of the response.
    pub async fn send(
        &self,
        protocol: Protocol,
        request: Request<Upload>,
        patience: Duration,
    ) -> Result<Response<Incoming>, Denial> {
        let pool = match protocol {
            Protocol::Http1 => &self.http1,
            Protocol::Negotiated => &self.negotiated,
            Protocol::Http2 => &self.http2,
        };
        let progress = request.body().progress();
        // RFC 9112 §9.3.1: an upstream may close an idle connection just as it is reused.
        let again = (progress.is_none() && request.method().is_safe()).then(|| copy(&request));
        let mut exchange = pin!(async {
            match (pool.request(request).await, again) {
                (Err(error), Some(again)) if was_hung_up_on(&error) => pool.request(again).await,
                (outcome, _) => outcome,
            }
        });
        let mut since = Instant::now();
        loop {
            if let Ok(outcome) = timeout_at(since + patience, exchange.as_mut()).await {
                return outcome.map_err(|error| refusal(&error));
            }
            let later = progress.as_ref().map(Progress::latest).filter(|latest| *latest > since);
            since = later
                .ok_or_else(|| UPSTREAM_TIMEOUT.because(format!("no answer in {patience:?}")))?;
        }
    }
}

fn copy(request: &Request<Upload>) -> Request<Upload> {
    let mut copy = Request::default();
    *copy.method_mut() = request.method().clone();
    *copy.uri_mut() = request.uri().clone();
    *copy.headers_mut() = request.headers().clone();
    copy
}

fn causes(error: &legacy::Error) -> impl Iterator<Item = &(dyn Error + 'static)> {
    std::iter::successors(error.source(), |&cause| cause.source())
}

fn was_hung_up_on(error: &legacy::Error) -> bool {
    let is_reset = |error: &io::Error| {
        matches!(error.kind(), io::ErrorKind::ConnectionReset | io::ErrorKind::BrokenPipe)
    };
    !error.is_connect()
        && causes(error).any(|cause| {
            cause.downcast_ref().is_some_and(hyper::Error::is_incomplete_message)
                || cause.downcast_ref().is_some_and(is_reset)
        })
}

fn refusal(error: &legacy::Error) -> Denial {
    let kind = if causes(error).any(|cause| cause.is::<LookupFailed>()) {
        &UPSTREAM_UNKNOWN
    } else if causes(error).any(|cause| cause.is::<Broken>()) {
        &BAD_REQUEST
    } else {
        &UPSTREAM_FAILED
    };
    kind.because(base::describe(error))
}
