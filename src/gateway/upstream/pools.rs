//! Finds or opens a connection to an upstream, and sends a request over it once.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use axum::body::Body;
use http::uri::{Authority, Scheme};
use http::{Request, Response, Uri};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::connect::Connection as _;
use rustls::ClientConfig;
use tower::{BoxError, ServiceExt};

use super::connection::{Io, absolute_uri};
use super::failure::Failure;
use super::target::{Protocol, Target, TargetPools};
use super::transport::{Transport, TransportId};
use super::upload::Upload;
use super::{http1, http2};
use crate::base::{self, Clock, Seconds};
use crate::net::{self, Dialer, NAME_LIFETIME, Outbound};

const PRUNE_INTERVAL: Duration = Duration::from_secs(1);

pub struct Pools {
    http1_only: HttpsConnector<Dialer>,
    negotiating: HttpsConnector<Dialer>,
    outbound: Outbound,
    connect_timeout: Duration,
    clock: Clock,
    registry: Arc<Registry>,
}

/// Where and how one attempt is sent.
#[derive(Clone, Copy)]
pub struct Route<'a> {
    pub target: &'a Target,
    pub protocol: Protocol,
    pub transport: Option<&'a Transport>,
    /// Counts if it is less than the connect timeout.
    pub longest_connect: Option<Duration>,
}

/// An origin, and the transport if its API has one of its own.
type PoolKey = ((Scheme, Authority), Option<TransportId>);

#[derive(Default)]
struct Registry {
    /// APIs with one key share these, which close when the last of them is unloaded.
    http1: Mutex<HashMap<PoolKey, Weak<http1::Pool>>>,
    /// Streams can hold each other up, so each API has its own.
    http2: Mutex<Vec<Weak<http2::Pool>>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reuse {
    Allowed,
    Never,
}

enum Opened {
    Http1(http1::Connection),
    Http2(http2::Stream),
}

impl<'a> Route<'a> {
    pub fn new(target: &'a Target, protocol: Protocol, transport: Option<&'a Transport>) -> Self {
        Self { target, protocol, transport, longest_connect: None }
    }
}

impl Pools {
    pub fn new(outbound: &Outbound, clock: Clock, connect_timeout: Seconds) -> Self {
        // The other half is for the lookup, a proxy and TLS.
        let dialer = outbound.dialer_for_apis(None, connect_timeout.duration() / 2);
        let registry = Arc::default();
        tokio::spawn(prune(Arc::downgrade(&registry)));
        Self {
            http1_only: connector(outbound.tls().clone(), dialer.clone(), Protocol::Http1),
            negotiating: connector(outbound.tls().clone(), dialer, Protocol::Negotiated),
            outbound: outbound.clone(),
            connect_timeout: connect_timeout.duration(),
            clock,
            registry,
        }
    }

    pub fn clock(&self) -> &Clock {
        &self.clock
    }

    pub fn outbound(&self) -> &Outbound {
        &self.outbound
    }

    /// The request has only its path and query.
    pub async fn send(
        &self,
        route: Route<'_>,
        mut request: Request<Upload>,
        reuse: Reuse,
    ) -> Result<Response<Body>, Failure> {
        let pools = route.target.pools.get_or_init(|| self.pools_for(route));
        let takes_idle = reuse == Reuse::Allowed
            && (route.protocol == Protocol::Http1 || pools.http2.is_declined());
        loop {
            let idle = if takes_idle { pools.http1.take() } else { None };
            let was_idle = idle.is_some();
            let mut connection = match idle {
                Some(connection) => connection,
                None => match Box::pin(self.open(route, pools, reuse)).await? {
                    Opened::Http1(connection) => connection,
                    Opened::Http2(stream) => {
                        return Ok(Box::pin(stream.send(&route.target.scheme, request))
                            .await?
                            .map(Body::new));
                    }
                },
            };
            match connection.send(request).await {
                Ok(response) => {
                    pools.http1.keep(connection, response.headers());
                    return Ok(response.map(Body::new));
                }
                // It closed before any of the request was written.
                Err(mut error) => match error.take_message() {
                    Some(unsent) if was_idle => request = unsent,
                    _ => return Err(error.into_error().into()),
                },
            }
        }
    }

    fn pools_for(&self, route: Route<'_>) -> TargetPools {
        let http2 = Arc::new(http2::Pool::new(self.clock.clone()));
        base::lock(&self.registry.http2).push(Arc::downgrade(&http2));
        let mut by_origin = base::lock(&self.registry.http1);
        let known =
            by_origin.entry((route.target.origin(), route.transport.map(|it| it.id))).or_default();
        let http1 = known.upgrade().unwrap_or_else(|| http1::Pool::new(self.clock.clone()).into());
        *known = Arc::downgrade(&http1);
        TargetPools { http1, http2 }
    }

    async fn open(
        &self,
        route: Route<'_>,
        TargetPools { http2, .. }: &TargetPools,
        reuse: Reuse,
    ) -> Result<Opened, Failure> {
        let opening = async {
            let mut _held_lock = None;
            if route.protocol != Protocol::Http1 && reuse == Reuse::Allowed {
                if let Some(stream) = http2.stream() {
                    return Ok(Opened::Http2(stream));
                }
                let lock = http2.opening.lock().await;
                if let Some(stream) = http2.stream() {
                    return Ok(Opened::Http2(stream));
                }
                // Nobody else could use an HTTP/1.1 connection, so nobody waits for it.
                if !http2.is_declined() {
                    _held_lock = Some(lock);
                }
            }
            Box::pin(self.connect(route, http2)).await
        };
        let usual = route.transport.and_then(|it| it.dial_timeout).unwrap_or(self.connect_timeout);
        let longest = route.longest_connect.map_or(usual, |longest| longest.min(usual));
        let outcome = tokio::time::timeout(longest, opening).await;
        let late = |_| {
            let cause = format!("no connection in {longest:?}");
            Err(io::Error::new(io::ErrorKind::TimedOut, cause).into())
        };
        outcome.unwrap_or_else(late).map_err(Failure::Connect)
    }

    async fn connect(&self, route: Route<'_>, http2: &http2::Pool) -> Result<Opened, BoxError> {
        let protocol = route.protocol;
        let retires_at = match net::literal_address(&origin_of(route.target)?) {
            Some(_) => Duration::MAX,
            None => self.clock.monotonic() + NAME_LIFETIME,
        };
        let io = self.dial(route).await?;
        let is_http2 = protocol == Protocol::Http2 || io.connected().is_negotiated_h2();
        if protocol == Protocol::Negotiated {
            http2.set_declined(!is_http2);
        }
        if is_http2 {
            Ok(Opened::Http2(http2.add(io, retires_at).await?))
        } else {
            Ok(Opened::Http1(http1::Connection::over(io, retires_at).await?))
        }
    }

    /// A connection with its TLS done, and nothing sent yet.
    pub async fn dial(&self, route: Route<'_>) -> Result<Io, BoxError> {
        let connector = match route.transport {
            None if route.protocol == Protocol::Http1 => self.http1_only.clone(),
            None => self.negotiating.clone(),
            Some(transport) => {
                let timeout = transport.dial_timeout.unwrap_or(self.connect_timeout / 2);
                let dialer = self.outbound.dialer_for_apis(transport.proxy.as_ref(), timeout);
                let tls = self.outbound.tls_with(transport.tls_for(route.target))?;
                connector(tls, dialer, route.protocol)
            }
        };
        connector.oneshot(origin_of(route.target)?).await
    }
}

fn connector(tls: ClientConfig, dialer: Dialer, protocol: Protocol) -> HttpsConnector<Dialer> {
    let https = HttpsConnectorBuilder::new().with_tls_config(tls).https_or_http();
    if protocol == Protocol::Http1 {
        https.enable_http1().wrap_connector(dialer)
    } else {
        https.enable_all_versions().wrap_connector(dialer)
    }
}

fn origin_of(target: &Target) -> Result<Uri, http::Error> {
    absolute_uri(&target.scheme, target.origin().1, &Uri::from_static("/"))
}

/// Closes the connections that no request will use again, for as long as the gateway lives.
async fn prune(registry: Weak<Registry>) {
    loop {
        tokio::time::sleep(PRUNE_INTERVAL).await;
        let Some(registry) = registry.upgrade() else { return };
        base::lock(&registry.http1)
            .retain(|_, pool| pool.upgrade().inspect(|pool| pool.prune()).is_some());
        base::lock(&registry.http2)
            .retain(|pool| pool.upgrade().inspect(|pool| pool.prune()).is_some());
    }
}
