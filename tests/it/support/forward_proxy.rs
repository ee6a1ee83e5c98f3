//! A forward proxy on loopback. Whatever host it is asked for, it connects to that port on loopback.

use std::sync::{Arc, Mutex};

use http::Uri;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, copy_bidirectional};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsAcceptor;

use super::Authority;

/// For `postern` and `p@ss canary`.
const CREDENTIALS: &str = "Basic cG9zdGVybjpwQHNzIGNhbmFyeQ==";

pub struct ForwardProxy {
    url: String,
    requests: Arc<Mutex<Vec<String>>>,
}

impl ForwardProxy {
    /// With an authority, it is itself reached over TLS.
    pub async fn start(authority: Option<&Authority>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let tls = authority.map(|authority| TlsAcceptor::from(authority.server()));
        let scheme = if tls.is_some() { "https" } else { "http" };
        let url = format!("{scheme}://postern:p%40ss%20canary@{}", listener.local_addr().unwrap());
        let proxy = Self { url, requests: Arc::default() };
        let requests = proxy.requests.clone();
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let (tls, requests) = (tls.clone(), requests.clone());
                tokio::spawn(async move {
                    match tls {
                        Some(tls) => serve(tls.accept(stream).await?, &requests).await,
                        None => serve(stream, &requests).await,
                    }
                });
            }
        });
        proxy
    }

    /// With the credentials that it demands.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// The method and target of each connection's first request, since the last call.
    pub fn take_requests(&self) -> Vec<String> {
        std::mem::take(&mut self.requests.lock().unwrap())
    }
}

async fn serve(
    mut client: impl AsyncRead + AsyncWrite + Unpin,
    requests: &Mutex<Vec<String>>,
) -> std::io::Result<()> {
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        head.push(client.read_u8().await?.into());
    }
    if !head.contains(CREDENTIALS) {
        return client.write_all(b"HTTP/1.1 407 Who\r\nContent-Length: 0\r\n\r\n").await;
    }
    let (request, _) = head.split_once(" HTTP/1.1").unwrap();
    requests.lock().unwrap().push(request.into());
    let (method, target) = request.split_once(' ').unwrap();
    let port = target.parse::<Uri>().unwrap().port_u16().unwrap();
    let mut server = TcpStream::connect(("127.0.0.1", port)).await?;
    match method {
        "CONNECT" => client.write_all(b"HTTP/1.1 200 OK\r\n\r\n").await?,
        _ => server.write_all(head.as_bytes()).await?,
    }
    copy_bidirectional(&mut client, &mut server).await.map(drop)
}
