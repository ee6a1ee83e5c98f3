//! A server on loopback that answers as told and records what it is asked.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use http::{Request, Response};
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use serde_json::Value;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio_rustls::TlsAcceptor;

use super::{Authority, Fields};

/// A path that has no answer gets 404.
pub struct Mock {
    origin: String,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    /// By path. `None` never answers.
    answers: HashMap<String, Option<Response<Full<Bytes>>>>,
    requests: Vec<Request<String>>,
    connections: usize,
    latency: Duration,
}

impl Mock {
    pub async fn start() -> Self {
        Self::listen(None).await
    }

    pub async fn start_tls(authority: &Authority) -> Self {
        Self::listen(Some(authority.server().into())).await
    }

    pub fn url(&self, path: &str) -> String {
        format!("{}{path}", self.origin)
    }

    /// Returns the URL.
    pub fn answer(&self, path: &str, status: u16, headers: Fields<'_>, body: &str) -> String {
        let head = Response::builder().status(status);
        let head = headers.iter().fold(head, |head, &(name, value)| head.header(name, value));
        let response = head.body(body.to_owned().into()).unwrap();
        self.state.lock().unwrap().answers.insert(path.into(), Some(response));
        self.url(path)
    }

    pub fn json(&self, path: &str, body: &Value) -> String {
        self.answer(path, 200, &[("content-type", "application/json")], &body.to_string())
    }

    pub fn hang(&self, path: &str) -> String {
        self.state.lock().unwrap().answers.insert(path.into(), None);
        self.url(path)
    }

    /// For every answer from now on.
    pub fn set_latency(&self, latency: Duration) {
        self.state.lock().unwrap().latency = latency;
    }

    /// A body that is not text is whole in the extensions, as `Bytes`.
    pub fn requests(&self) -> Vec<Request<String>> {
        self.state.lock().unwrap().requests.clone()
    }

    /// Also those that never came to a request.
    pub fn connections(&self) -> usize {
        self.state.lock().unwrap().connections
    }

    async fn listen(tls: Option<TlsAcceptor>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let scheme = if tls.is_some() { "https" } else { "http" };
        let origin = format!("{scheme}://{}", listener.local_addr().unwrap());
        let mock = Self { origin, state: Arc::default() };
        let state = mock.state.clone();
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                state.lock().unwrap().connections += 1;
                let (state, tls) = (state.clone(), tls.clone());
                tokio::spawn(async move {
                    let Some(tls) = tls else { return converse(stream, state).await };
                    if let Ok(stream) = tls.accept(stream).await {
                        converse(stream, state).await;
                    }
                });
            }
        });
        mock
    }
}

async fn converse(stream: impl AsyncRead + AsyncWrite + Unpin, state: Arc<Mutex<State>>) {
    let service = service_fn(|request| respond(request, state.clone()));
    let _ = http1::Builder::new().serve_connection(TokioIo::new(stream), service).await;
}

async fn respond(
    request: Request<Incoming>,
    state: Arc<Mutex<State>>,
) -> hyper::Result<Response<Full<Bytes>>> {
    let (mut head, body) = request.into_parts();
    let bytes = body.collect().await?.to_bytes();
    let body = String::from_utf8_lossy(&bytes).into_owned();
    head.extensions.insert(bytes);
    let answer = state.lock().unwrap().answers.get(head.uri.path()).cloned();
    state.lock().unwrap().requests.push(Request::from_parts(head, body));
    let latency = state.lock().unwrap().latency;
    if !latency.is_zero() {
        tokio::time::sleep(latency).await;
    }
    match answer {
        Some(Some(response)) => Ok(response),
        Some(None) => std::future::pending().await,
        None => Ok(Response::builder().status(404).body(Full::default()).unwrap()),
    }
}
