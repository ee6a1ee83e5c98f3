//! Serves HTTP/1.1 and HTTP/2 on a socket, within the limits, until told to drain.

mod accept;
mod activity;
mod connections;
mod limiter;
mod stream;
mod usage;

use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::body::Body;
use http::header::RETRY_AFTER;
use http::{HeaderValue, Request, Response, StatusCode, Version};
use hyper::body::{Body as _, Incoming};
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

pub use self::limiter::{FairLimiter, Permit};
pub use self::usage::CallerKey;

use self::activity::ActiveRequest;
use self::connections::{Admitted, Connections};
use self::stream::ObservedStream;
use super::client_address;
use super::handshake::{Acceptor, ClientAuth};
use crate::base::Limits;
use crate::net::Network;

const DRAIN_TIME: Duration = Duration::from_secs(30);
const PING_INTERVAL: Duration = Duration::from_secs(60);
/// Room for the method and the version; also above hyper's smallest buffer.
const FRAMING_BYTES: usize = 16 * 1024;
/// RFC 9113 §6.5.2 counts this much for each field. HTTP/1.1 needs less.
const FIELD_OVERHEAD: usize = 32;
/// hyper takes no longer URL, and sets memory aside for each field that a request might have.
const LONGEST_URL: usize = 65_534;
const MOST_FIELDS: usize = 16_384;

/// Answers the requests of one listener.
pub trait Handler: Send + Sync + 'static {
    fn handle(
        self: Arc<Self>,
        request: Request<Incoming>,
        peer: SocketAddr,
    ) -> impl Future<Output = Response<Body>> + Send + 'static;
}

/// Tells listeners and jobs to finish. Clones share one state.
#[derive(Clone, Debug, Default)]
pub struct Shutdown {
    is_announced: Arc<AtomicBool>,
    has_begun: watch::Sender<bool>,
}

impl Shutdown {
    /// Fails readiness, while requests are still taken.
    pub fn announce(&self) {
        self.is_announced.store(true, Ordering::Relaxed);
    }

    pub fn begin(&self) {
        self.announce();
        self.has_begun.send_replace(true);
    }

    pub fn is_announced(&self) -> bool {
        self.is_announced.load(Ordering::Relaxed)
    }

    pub async fn begun(&self) {
        // Cannot fail: `self` is a sender.
        let _ = self.has_begun.subscribe().wait_for(|&begun| begun).await;
    }
}

/// In the extensions of a request that came over TLS.
#[derive(Clone, Copy, Debug)]
pub struct OverTls;

/// Plain HTTP.
pub async fn serve<H: Handler>(
    listener: TcpListener,
    handler: Arc<H>,
    limits: Limits,
    shutdown: Shutdown,
) {
    serve_with(listener, None, handler, limits, Vec::new(), shutdown).await;
}

/// Returns once `shutdown` has begun and the requests in flight are answered, or 30 s have passed.
pub async fn serve_with<H: Handler>(
    listener: TcpListener,
    tls: Option<Acceptor>,
    handler: Arc<H>,
    limits: Limits,
    proxies: Vec<Network>,
    shutdown: Shutdown,
) {
    let server = Arc::new(Server {
        builder: builder(&limits),
        connections: Connections::new(&limits),
        streams: FairLimiter::default(),
        forwarded: FairLimiter::default(),
        tls,
        handler,
        limits,
        proxies,
        shutdown,
    });
    let longest_wait = server.limits.header_timeout.duration();
    // Each connection holds a receiver.
    let open = watch::Sender::new(());
    let serve = |stream, admitted| {
        let server = server.clone();
        let open = open.subscribe();
        tokio::spawn(async move {
            server.handshake_and_serve(stream, &admitted).await;
            drop(open);
        });
    };
    tokio::select! {
        () = accept::accept(listener, &server.connections, &server.proxies, longest_wait, serve) => {}
        () = server.shutdown.begun() => {}
    }
    if tokio::time::timeout(DRAIN_TIME, open.closed()).await.is_err() {
        tracing::warn!("some requests were still running when the time to drain ran out");
    }
}

struct Server<H> {
    builder: Builder<TokioExecutor>,
    connections: Arc<Connections>,
    /// The HTTP/2 requests of callers other than trusted proxies.
    streams: FairLimiter,
    /// The HTTP/1.1 requests of trusted proxies. Each takes a connection, on behalf of the caller that it names.
    forwarded: FairLimiter,
    tls: Option<Acceptor>,
    handler: Arc<H>,
    limits: Limits,
    proxies: Vec<Network>,
    shutdown: Shutdown,
}

/// Why the server ends a connection.
enum CloseReason {
    Displaced,
    TimedOut,
    Shutdown,
}

impl<H: Handler> Server<H> {
    async fn handshake_and_serve(&self, stream: TcpStream, admitted: &Admitted) {
        // Fails only on a socket that is already closed, which the first read reports.
        let _ = stream.set_nodelay(true);
        let Some(tls) = &self.tls else {
            return self.serve_connection(stream, admitted, None).await;
        };
        let peer = admitted.peer.address;
        let activity = &admitted.activity;
        let handshake =
            tokio::time::timeout(self.limits.header_timeout.duration(), tls.accept(stream));
        let handshake = Box::pin(handshake);
        let outcome = tokio::select! {
            outcome = handshake => outcome,
            () = activity.displaced.notified() => return,
        };
        match outcome {
            Ok(Ok((stream, client_auth))) => {
                activity.await_first_head();
                Box::pin(self.serve_connection(stream, admitted, client_auth)).await;
            }
            Ok(Err(error)) => tracing::debug!(%peer, %error, "a TLS handshake failed"),
            Err(_) => tracing::debug!(%peer, "a TLS handshake took too long"),
        }
    }

    async fn serve_connection(
        &self,
        stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
        admitted: &Admitted,
        client_auth: Option<ClientAuth>,
    ) {
        let peer = admitted.peer.address;
        let activity = &admitted.activity;
        let service = service_fn(|mut request: Request<Incoming>| {
            if self.tls.is_some() {
                request.extensions_mut().insert(OverTls);
            }
            if let Some(client_auth) = &client_auth {
                request.extensions_mut().insert(client_auth.clone());
            }
            let mut active = activity.begin(request.version(), !request.body().is_end_stream());
            let mut refusal = oversize(&request, &self.limits);
            if refusal.is_none() && !self.take_permit(&request, admitted, &mut active) {
                refusal = Some(overloaded());
            }
            let handler = self.handler.clone();
            async move {
                let response = match refusal {
                    Some(refusal) => refusal,
                    None => handler.handle(request, peer).await,
                };
                Ok::<_, Infallible>(response.map(|body| active.attach_to(body)))
            }
        });
        let stream = TokioIo::new(ObservedStream::new(stream, activity.clone()));
        let mut connection = pin!(self.builder.serve_connection_with_upgrades(stream, service));
        let outcome = tokio::select! {
            biased;
            outcome = connection.as_mut() => outcome,
            end = self.close_reason(admitted) => {
                connection.as_mut().graceful_shutdown();
                tokio::select! {
                    biased;
                    outcome = connection => outcome,
                    () = self.grace_period(end, admitted) => return,
                }
            }
        };
        if let Err(error) = outcome {
            tracing::debug!(%peer, %error, "a connection ended badly");
        }
    }

    async fn close_reason(&self, Admitted { activity, .. }: &Admitted) -> CloseReason {
        tokio::select! {
            biased;
            () = activity.displaced.notified() => CloseReason::Displaced,
            () = activity.timed_out(&self.limits) => CloseReason::TimedOut,
            () = self.shutdown.begun() => CloseReason::Shutdown,
        }
    }

    /// Returns when a connection that was asked to close is waited for no longer.
    async fn grace_period(&self, end: CloseReason, Admitted { activity, .. }: &Admitted) {
        match end {
            CloseReason::Displaced => self.connections.closing_time().await,
            CloseReason::TimedOut => tokio::select! {
                () = activity.idle_for(self.limits.header_timeout.duration()) => {}
                () = activity.displaced.notified() => {}
            },
            CloseReason::Shutdown => std::future::pending().await,
        }
    }

    /// False if the request needs a permit and gets none. One that loses its permit loses its connection,
    /// since an answer that nobody reads can be ended in no other way.
    fn take_permit(
        &self,
        request: &Request<Incoming>,
        Admitted { peer, activity, .. }: &Admitted,
        active: &mut ActiveRequest,
    ) -> bool {
        let (limiter, capacity) = match (request.version() == Version::HTTP_2, peer.is_proxy) {
            (true, false) => (&self.streams, self.limits.total_streams),
            (false, true) => (&self.forwarded, self.limits.connections),
            // A direct HTTP/1.1 request is limited by its connection. A proxy's HTTP/2 connection serves many callers.
            _ => return true,
        };
        active.permit = limiter.take_with_signal(capacity, || {
            let address = client_address(peer.address.ip(), request.headers(), &self.proxies);
            (CallerKey::at(address), activity.displaced.clone())
        });
        active.permit.is_some()
    }
}

fn builder(limits: &Limits) -> Builder<TokioExecutor> {
    for (key, given, most) in [
        ("url_bytes", limits.url_bytes, LONGEST_URL),
        ("header_fields", limits.header_fields, MOST_FIELDS),
    ] {
        if given > most {
            tracing::warn!("limits.{key} cannot be over {most}, so that applies; lower it");
        }
    }
    let fields = limits.header_fields.min(MOST_FIELDS);
    let framing = FRAMING_BYTES + fields * FIELD_OVERHEAD;
    let head_bytes = limits.url_bytes.saturating_add(limits.header_bytes).saturating_add(framing);
    let mut builder = Builder::new(TokioExecutor::new());
    builder
        .http1()
        // `Activity` keeps the time, since hyper would take an idle connection for a slow head.
        .header_read_timeout(None)
        // Copying a small answer into one buffer costs less than the kernel's vectored write.
        .writev(false)
        .max_headers(fields)
        .max_buf_size(head_bytes);
    builder
        .http2()
        .timer(TokioTimer::new())
        .keep_alive_interval(PING_INTERVAL)
        .max_concurrent_streams(limits.streams)
        .max_header_list_size(u32::try_from(head_bytes).unwrap_or(u32::MAX));
    builder
}

/// The refusal for a head that is over a limit. One that is far over never gets here: hyper answers it.
fn oversize(request: &Request<Incoming>, limits: &Limits) -> Option<Response<Body>> {
    let Limits { url_bytes, header_bytes, header_fields, .. } = *limits;
    let target = request.uri().path_and_query();
    let headers = request.headers();
    let sent: usize = headers.iter().map(|(name, value)| name.as_str().len() + value.len()).sum();
    let (status, text) = if target.is_some_and(|target| target.as_str().len() > url_bytes) {
        (StatusCode::URI_TOO_LONG, format!("The URL is over {url_bytes} bytes long."))
    } else if sent > header_bytes || headers.len() > header_fields {
        let text = format!("The headers are over {header_bytes} bytes or {header_fields} fields.");
        (StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE, text)
    } else {
        return None;
    };
    Some(refusal(status, text))
}

fn overloaded() -> Response<Body> {
    let text = "Too many requests are in progress. Try again in a moment.";
    let mut response = refusal(StatusCode::SERVICE_UNAVAILABLE, text.into());
    response.headers_mut().insert(RETRY_AFTER, HeaderValue::from_static("1"));
    response
}

fn refusal(status: StatusCode, text: String) -> Response<Body> {
    let mut response = Response::new(Body::from(text));
    *response.status_mut() = status;
    response
}
