//! Connections to upstreams, and one exchange over them within its time.

use std::error::Error;
use std::io;
use std::pin::pin;
use std::time::Duration;

use http::{Request, Response};
use hyper::body::Incoming;
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::client::legacy::connect::dns::GaiResolver;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use rustls::ClientConfig;
use tokio::time::{Instant, timeout_at};
use tower::BoxError;
use tower::util::MapErr;

use super::http1;
use super::target::{Protocol, Target};
use super::upload::{Broken, Progress, Upload};
use crate::base;
use crate::gateway::denial::{
    BAD_REQUEST, Denial, UPSTREAM_FAILED, UPSTREAM_TIMEOUT, UPSTREAM_UNKNOWN,
};

/// Finds the peers of quiet streams that have vanished.
const TCP_KEEPALIVE: Duration = Duration::from_secs(60);
/// For each connection and direction; so also the most that a response's headers may take.
pub(super) const MOST_BUFFER_BYTES: usize = 128 * 1024;

type Resolver = MapErr<GaiResolver, fn(io::Error) -> LookupFailed>;
pub(super) type Connector = HttpsConnector<HttpConnector<Resolver>>;

pub struct Pools {
    http1: http1::Pool,
    negotiated: Client<Connector, Upload>,
    http2: Client<Connector, Upload>,
}

pub(super) enum Failure {
    Connect(BoxError),
    Exchange(BoxError),
}

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct LookupFailed(io::Error);

impl Pools {
    pub fn new(tls: &ClientConfig) -> Self {
        let resolver: Resolver = MapErr::new(GaiResolver::new(), LookupFailed);
        let mut tcp = HttpConnector::new_with_resolver(resolver);
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        tcp.set_keepalive(Some(TCP_KEEPALIVE));
        let https = || HttpsConnectorBuilder::new().with_tls_config(tls.clone()).https_or_http();
        let client = |is_http2_only: bool| {
            Client::builder(TokioExecutor::new())
                .pool_timer(TokioTimer::new())
                .timer(TokioTimer::new())
                .http1_max_buf_size(MOST_BUFFER_BYTES)
                .set_host(!is_http2_only)
                .http2_only(is_http2_only)
                .build(https().enable_all_versions().wrap_connector(tcp.clone()))
        };
        Self {
            http1: http1::Pool::new(https().enable_http1().wrap_connector(tcp.clone())),
            negotiated: client(false),
            http2: client(true),
        }
    }

    /// `patience` runs from the last byte of the request to the headers of the response.
    pub async fn send(
        &self,
        (target, protocol): (&Target, Protocol),
        request: Request<Upload>,
        patience: Duration,
    ) -> Result<Response<Incoming>, Denial> {
        let (started, progress) = (Instant::now(), request.body().progress());
        // RFC 9112 §9.3.1: an upstream may close an idle connection just as it is reused.
        let again = (progress.is_none() && request.method().is_safe()).then(|| copy(&request));
        let mut exchange = pin!(async {
            let send = |request| self.send_once((target, protocol), request, started);
            match (send(request).await, again) {
                (Err(failure), Some(again)) if failure.was_hung_up_on() => {
                    Box::pin(send(again)).await
                }
                (outcome, _) => outcome,
            }
        });
        let mut since = started;
        loop {
            if let Ok(outcome) = timeout_at(since + patience, exchange.as_mut()).await {
                return outcome.map_err(Failure::refusal);
            }
            let later = progress.as_ref().map(Progress::latest).filter(|latest| *latest > since);
            since = later
                .ok_or_else(|| UPSTREAM_TIMEOUT.because(format!("no answer in {patience:?}")))?;
        }
    }

    /// The request has only its path and query.
    async fn send_once(
        &self,
        (target, protocol): (&Target, Protocol),
        mut request: Request<Upload>,
        now: Instant,
    ) -> Result<Response<Incoming>, Failure> {
        let client = match protocol {
            Protocol::Http1 => return self.http1.send(target, request, now).await,
            Protocol::Negotiated => &self.negotiated,
            Protocol::Http2 => &self.http2,
        };
        *request.uri_mut() =
            target.absolute(request.uri()).map_err(|it| Failure::Connect(it.into()))?;
        client.request(request).await.map_err(|error| match error.is_connect() {
            true => Failure::Connect(error.into()),
            false => Failure::Exchange(error.into()),
        })
    }
}

fn copy(request: &Request<Upload>) -> Request<Upload> {
    let mut copy = Request::default();
    *copy.method_mut() = request.method().clone();
    *copy.uri_mut() = request.uri().clone();
    *copy.headers_mut() = request.headers().clone();
    copy
}

impl Failure {
    fn error(&self) -> &(dyn Error + 'static) {
        let (Self::Connect(error) | Self::Exchange(error)) = self;
        &**error
    }

    fn causes(&self) -> impl Iterator<Item = &(dyn Error + 'static)> {
        std::iter::successors(Some(self.error()), |&cause| cause.source())
    }

    fn was_hung_up_on(&self) -> bool {
        let is_reset = |error: &io::Error| {
            matches!(error.kind(), io::ErrorKind::ConnectionReset | io::ErrorKind::BrokenPipe)
        };
        matches!(self, Self::Exchange(_))
            && self.causes().any(|cause| {
                cause.downcast_ref().is_some_and(hyper::Error::is_incomplete_message)
                    || cause.downcast_ref().is_some_and(is_reset)
            })
    }

    fn refusal(self) -> Denial {
        let kind = if self.causes().any(|cause| cause.is::<LookupFailed>()) {
            &UPSTREAM_UNKNOWN
        } else if self.causes().any(|cause| cause.is::<Broken>()) {
            &BAD_REQUEST
        } else {
            &UPSTREAM_FAILED
        };
        kind.because(base::describe(self.error()))
    }
}
