//! An upstream that describes each request in its answer, and can stream, stall and switch protocols.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::body::Body;
use http::{HeaderMap, Request, Response};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto::Builder;
use rustls::ServerConfig;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsAcceptor;

use crate::support::{Value, json};

pub struct Upstream {
    pub address: SocketAddr,
    requests: Arc<AtomicUsize>,
    connections: Arc<AtomicUsize>,
}

impl Upstream {
    pub async fn start(tls: Option<ServerConfig>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let upstream = Self {
            address: listener.local_addr().unwrap(),
            requests: Arc::default(),
            connections: Arc::default(),
        };
        let connections = upstream.connections.clone();
        let (requests, tls) =
            (upstream.requests.clone(), tls.map(|tls| TlsAcceptor::from(Arc::new(tls))));
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                connections.fetch_add(1, Ordering::SeqCst);
                let (requests, tls) = (requests.clone(), tls.clone());
                stream.set_nodelay(true).unwrap();
                tokio::spawn(async move {
                    let Some(tls) = tls else { return converse(stream, requests).await };
                    if let Ok(stream) = tls.accept(stream).await {
                        converse(stream, requests).await;
                    }
                });
            }
        });
        upstream
    }

    pub fn connections(&self) -> usize {
        self.connections.load(Ordering::SeqCst)
    }

    pub fn requests(&self) -> usize {
        self.requests.load(Ordering::SeqCst)
    }
}

/// Writes `text` as it is, and keeps the connection.
pub async fn send_raw(address: SocketAddr, text: &str) -> TcpStream {
    let mut stream = TcpStream::connect(address).await.unwrap();
    stream.write_all(text.as_bytes()).await.unwrap();
    stream
}

/// Reads up to and including `end`, or until the connection closes.
pub async fn read_until(stream: &mut TcpStream, end: &str) -> String {
    let mut bytes = Vec::new();
    while !bytes.ends_with(end.as_bytes())
        && let Ok(byte) = stream.read_u8().await
    {
        bytes.push(byte);
    }
    String::from_utf8(bytes).unwrap()
}

async fn converse(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    requests: Arc<AtomicUsize>,
) {
    let service = service_fn(|request| {
        requests.fetch_add(1, Ordering::SeqCst);
        respond(request)
    });
    let builder = Builder::new(TokioExecutor::new());
    let _ = builder.serve_connection_with_upgrades(TokioIo::new(stream), service).await;
}

/// A request header `x-reply-NAME` comes back as `NAME`.
async fn respond(mut request: Request<Incoming>) -> hyper::Result<Response<Body>> {
    let mut response = Response::builder();
    for (name, value) in request.headers() {
        if let Some(name) = name.as_str().strip_prefix("x-reply-") {
            response = response.header(name, value);
        }
    }
    let body = match request.uri().path() {
        "/stall" => std::future::pending().await,
        "/mirror" => Body::new(request.into_body()),
        "/switch" => {
            let upgrade = hyper::upgrade::on(&mut request);
            tokio::spawn(async move {
                let Ok(stream) = upgrade.await else { return };
                let (mut reader, mut writer) = tokio::io::split(TokioIo::new(stream));
                let _ = tokio::io::copy(&mut reader, &mut writer).await;
            });
            response =
                response.status(101).header("connection", "upgrade").header("upgrade", "websocket");
            Body::empty()
        }
        _ => {
            let (head, body) = request.into_parts();
            let body = body.collect().await?;
            response = response.header("content-type", "application/json");
            let description = json!({
                "method": head.method.as_str(),
                "target": head.uri.path_and_query().unwrap().as_str(),
                "version": format!("{:?}", head.version),
                "headers": described(&head.headers),
                "trailers": body.trailers().map(described),
                "body": String::from_utf8_lossy(&body.to_bytes()),
            });
            description.to_string().into()
        }
    };
    Ok(response.body(body).unwrap())
}

fn described(headers: &HeaderMap) -> Value {
    let lines = |name| {
        let lines =
            headers.get_all(name).iter().map(|line| String::from_utf8_lossy(line.as_bytes()));
        lines.collect::<Vec<_>>().join(" | ")
    };
    headers.keys().map(|name| (name.as_str(), lines(name))).collect()
}
