//! Serves HTTP/1.1 and HTTP/2 on a socket, within the limits, until told to drain.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::body::Body;
use http::{Request, Response, StatusCode};
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, watch};
use tokio_rustls::TlsAcceptor;

use crate::base::Limits;

const DRAIN_TIME: Duration = Duration::from_secs(30);
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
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
    serve_with(listener, None, handler, limits, shutdown).await;
}

/// Returns once `shutdown` has begun and the requests in flight are answered, or 30 s have passed.
pub async fn serve_with<H: Handler>(
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    handler: Arc<H>,
    limits: Limits,
    shutdown: Shutdown,
) {
    let places = u32::try_from(limits.connections.min(Semaphore::MAX_PERMITS)).unwrap_or(u32::MAX);
    let open = Arc::new(Semaphore::new(places as usize));
    let server = Arc::new(Server { builder: builder(&limits), tls, handler, limits, shutdown });
    let accept = async {
        while let Ok(place) = open.clone().acquire_owned().await {
            match listener.accept().await {
                Ok((stream, peer)) => {
                    let server = server.clone();
                    tokio::spawn(async move {
                        server.greet(stream, peer).await;
                        drop(place);
                    });
                }
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                }
            }
        }
    };
    tokio::select! {
        () = accept => {}
        () = server.shutdown.begun() => {}
    }
    drop(listener);
    if tokio::time::timeout(DRAIN_TIME, open.acquire_many(places)).await.is_err() {
        tracing::warn!("some requests were still running when the time to drain ran out");
    }
}

struct Server<H> {
    builder: Builder<TokioExecutor>,
    tls: Option<TlsAcceptor>,
    handler: Arc<H>,
    limits: Limits,
    shutdown: Shutdown,
}

impl<H: Handler> Server<H> {
    async fn greet(&self, stream: TcpStream, peer: SocketAddr) {
        // Fails only on a socket that is already closed, which the first read reports.
        let _ = stream.set_nodelay(true);
        let Some(tls) = &self.tls else { return self.converse(stream, peer).await };
        let handshake =
            tokio::time::timeout(self.limits.header_timeout.duration(), tls.accept(stream));
        match Box::pin(handshake).await {
            Ok(Ok(stream)) => Box::pin(self.converse(stream, peer)).await,
            Ok(Err(error)) => tracing::debug!(%peer, %error, "a TLS handshake failed"),
            Err(_) => tracing::debug!(%peer, "a TLS handshake took too long"),
        }
    }

    async fn converse(
        &self,
        stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
        peer: SocketAddr,
    ) {
        let has_asked = AtomicBool::new(false);
        let service = service_fn(|mut request: Request<Incoming>| {
            if self.tls.is_some() {
                request.extensions_mut().insert(OverTls);
            }
            has_asked.store(true, Ordering::Relaxed);
            let (oversize, handler) = (oversize(&request, &self.limits), self.handler.clone());
            async move {
                Ok::<_, Infallible>(match oversize {
                    Some(refusal) => refusal,
                    None => handler.handle(request, peer).await,
                })
            }
        });
        let mut connection =
            pin!(self.builder.serve_connection_with_upgrades(TokioIo::new(stream), service));
        // hyper's own timer starts only once it knows the protocol, and never for HTTP/2.
        let silent = async {
            tokio::time::sleep(self.limits.header_timeout.duration()).await;
            if has_asked.load(Ordering::Relaxed) {
                std::future::pending::<()>().await;
            }
        };
        let outcome = tokio::select! {
            biased;
            outcome = connection.as_mut() => outcome,
            () = silent => return,
            () = self.shutdown.begun() => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        };
        if let Err(error) = outcome {
            tracing::debug!(%peer, %error, "a connection ended badly");
        }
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
        .timer(TokioTimer::new())
        .header_read_timeout(limits.header_timeout.duration())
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
    let (target, headers) = (request.uri().path_and_query(), request.headers());
    let sent: usize = headers.iter().map(|(name, value)| name.as_str().len() + value.len()).sum();
    let (status, text) = if target.is_some_and(|target| target.as_str().len() > url_bytes) {
        (StatusCode::URI_TOO_LONG, format!("The URL is over {url_bytes} bytes long."))
    } else if sent > header_bytes || headers.len() > header_fields {
        let text = format!("The headers are over {header_bytes} bytes or {header_fields} fields.");
        (StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE, text)
    } else {
        return None;
    };
    let mut response = Response::new(Body::from(text));
    *response.status_mut() = status;
    Some(response)
}
