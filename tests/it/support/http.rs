//! An HTTP client that reaches one loopback socket, whatever host a URL names.

use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use http::{HeaderMap, Uri};
use http_body_util::{BodyExt, Full};
use hyper_util::rt::TokioIo;
use rustls::ClientConfig;
use serde_json::Value;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;

pub type Fields<'a> = &'a [(&'a str, &'a str)];

#[derive(Clone)]
pub struct Http {
    pub address: SocketAddr,
    /// Unset, https URLs travel as plain HTTP, as they do behind a proxy.
    pub tls: Option<Arc<ClientConfig>>,
}

/// Sent by awaiting it.
#[derive(Clone)]
#[must_use]
pub struct Request {
    http: Http,
    method: String,
    url: String,
    headers: Vec<(String, String)>,
    body: Bytes,
}

#[derive(Clone, Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: String,
}

impl Http {
    pub fn to(address: SocketAddr) -> Self {
        assert!(address.ip().is_loopback());
        Self { address, tls: None }
    }

    /// `url` may be only a path.
    pub fn request(&self, method: &str, url: &str) -> Request {
        let origin =
            if url.starts_with('/') { format!("http://{}", self.address) } else { "".into() };
        let (method, url) = (method.to_owned(), origin + url);
        Request { http: self.clone(), method, url, headers: Vec::new(), body: Bytes::new() }
    }

    pub fn get(&self, url: &str) -> Request {
        self.request("GET", url)
    }

    pub fn post(&self, url: &str) -> Request {
        self.request("POST", url)
    }
}

impl Request {
    /// Adds a line, also beside one of the same name.
    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.to_ascii_lowercase(), value.to_owned()));
        self
    }

    pub fn bearer(self, token: &str) -> Self {
        self.header("authorization", &format!("Bearer {token}"))
    }

    pub fn basic(self, id: &str, secret: &str) -> Self {
        self.header(
            "authorization",
            &format!("Basic {}", STANDARD.encode(format!("{id}:{secret}"))),
        )
    }

    pub fn body(self, content_type: &str, body: impl Into<Bytes>) -> Self {
        Self { body: body.into(), ..self.header("content-type", content_type) }
    }

    pub fn form(self, fields: Fields<'_>) -> Self {
        self.body("application/x-www-form-urlencoded", encode(fields))
    }

    pub fn json(self, body: &Value) -> Self {
        self.body("application/json", body.to_string())
    }

    /// For a test that expects the connection to fail.
    pub async fn try_send(self) -> Result<Reply, Box<dyn std::error::Error + Send + Sync>> {
        let uri: Uri = self.url.parse().unwrap();
        let target = uri.path_and_query().unwrap().as_str();
        let mut request = http::Request::builder().method(self.method.as_str()).uri(target);
        if self.headers.iter().all(|(name, _)| name != "host") {
            request = request.header("host", uri.authority().unwrap().as_str());
        }
        for (name, value) in &self.headers {
            request = request.header(name, value.as_bytes());
        }
        let request = request.body(Full::new(self.body)).unwrap();
        let stream = TcpStream::connect(self.http.address).await?;
        stream.set_nodelay(true)?;
        let Some(tls) = self.http.tls else { return Ok(exchange(stream, request).await?) };
        let name = uri.host().unwrap().to_owned().try_into()?;
        Ok(exchange(TlsConnector::from(tls).connect(name, stream).await?, request).await?)
    }
}

impl IntoFuture for Request {
    type Output = Reply;
    type IntoFuture = Pin<Box<dyn Future<Output = Reply> + Send>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async { self.try_send().await.unwrap() })
    }
}

impl Reply {
    /// Empty if there is none.
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        let is_json = self.header("content-type").split(';').next().unwrap().ends_with("json");
        assert!(is_json, "not JSON: {self:?}");
        serde_json::from_str(&self.body).unwrap()
    }

    #[track_caller]
    pub fn assert_status(&self, status: u16) -> &Self {
        assert_eq!(self.status, status, "{self:?}");
        self
    }

    /// The JSON of a 200.
    #[track_caller]
    pub fn ok(&self) -> Value {
        self.assert_status(200).json()
    }

    /// The status and the OAuth error, such as `400 invalid_grant`, or the status alone.
    pub fn outcome(&self) -> String {
        let body: Value = serde_json::from_str(&self.body).unwrap_or_default();
        format!("{} {}", self.status, body["error"].as_str().unwrap_or_default()).trim().into()
    }

    #[track_caller]
    pub fn assert_error(&self, status: u16, error: &str) {
        assert_eq!(self.assert_status(status).json()["error"], error, "{self:?}");
    }
}

/// Sends all of them at once.
pub async fn race(requests: impl IntoIterator<Item = Request>) -> Vec<Reply> {
    let tasks: tokio::task::JoinSet<_> = requests.into_iter().map(Request::into_future).collect();
    tasks.join_all().await
}

/// The JSON of the only success, where all the others have this outcome.
#[track_caller]
pub fn only_winner(replies: &[Reply], of_the_others: &str) -> Value {
    let (won, lost): (Vec<_>, Vec<_>) = replies.iter().partition(|reply| reply.status == 200);
    assert_eq!(won.len(), 1, "{replies:?}");
    assert!(lost.iter().all(|reply| reply.outcome() == of_the_others), "{lost:?}");
    won[0].json()
}

pub fn encode(fields: Fields<'_>) -> String {
    form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish()
}

/// `changes` replace their namesakes, and an empty one only removes it.
pub fn overlaid<'a>(fields: Fields<'a>, changes: Fields<'a>) -> Vec<(&'a str, &'a str)> {
    let kept = fields.iter().filter(|(name, _)| changes.iter().all(|(other, _)| other != name));
    kept.chain(changes.iter().filter(|(_, value)| !value.is_empty())).copied().collect()
}

async fn exchange(
    stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
    request: http::Request<Full<Bytes>>,
) -> hyper::Result<Reply> {
    let (mut sender, connection) =
        hyper::client::conn::http1::handshake(TokioIo::new(stream)).await?;
    tokio::spawn(connection);
    let (head, body) = sender.send_request(request).await?.into_parts();
    let body = String::from_utf8_lossy(&body.collect().await?.to_bytes()).into_owned();
    Ok(Reply { status: head.status.as_u16(), headers: head.headers, body })
}
