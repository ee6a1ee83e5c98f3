//! One connection, driven by hand, since a library would reconnect or hold a request back.

use std::net::SocketAddr;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};

use super::limits::{END_HEADERS, END_STREAM, HEADERS, PREFACE, frame, next_answer};
use crate::support::*;

pub const HEALTH: &[u8] = b"GET /healthz HTTP/1.1\r\nhost: localhost\r\n\r\n";
/// RFC 7541 appendix A: GET, http, then a path and an authority.
pub const GET: &[u8] = b"\x82\x86\x04\x08/healthz\x01\x09localhost";
/// Only bounds a test that would otherwise hang.
pub const PATIENCE: Duration = Duration::from_secs(50);

/// A connection from `127.0.0.HOST`.
pub struct Caller {
    pub socket: TcpStream,
    /// Of HTTP/2.
    pub next_stream: Option<u32>,
}

impl Caller {
    pub async fn http1(postern: &Postern, host: u8) -> Self {
        let socket = TcpSocket::new_v4().unwrap();
        socket.bind(SocketAddr::from(([127, 0, 0, host], 0))).unwrap();
        Self { socket: socket.connect(postern.http.address).await.unwrap(), next_stream: None }
    }

    pub async fn http2(postern: &Postern, host: u8) -> Self {
        let mut caller = Self { next_stream: Some(1), ..Self::http1(postern, host).await };
        caller.send(PREFACE).await;
        caller
    }

    pub async fn send(&mut self, bytes: &[u8]) {
        self.socket.write_all(bytes).await.unwrap();
    }

    pub async fn open_stream(&mut self, flags: u8, head: &[u8]) -> u32 {
        let stream = self.next_stream.unwrap();
        self.next_stream = Some(stream + 2);
        self.send(&frame(HEADERS, flags, stream, head)).await;
        stream
    }

    pub async fn status(&mut self) -> u16 {
        let mut answer = [0; 4096];
        let read = tokio::time::timeout(PATIENCE, self.socket.read(&mut answer)).await;
        assert_ne!(read.unwrap().unwrap(), 0, "the connection was closed");
        String::from_utf8_lossy(&answer[9..12]).parse().unwrap()
    }

    /// Whether an HTTP/2 request gets 200, which has the index 8 in RFC 7541 appendix A.
    pub async fn is_answered(&mut self) -> bool {
        let stream = self.open_stream(END_HEADERS | END_STREAM, GET).await;
        loop {
            let answer = tokio::time::timeout(PATIENCE, next_answer(&mut self.socket)).await;
            if let (HEADERS, of, head) = answer.unwrap()
                && of == stream
            {
                return head[0] == 0x88;
            }
        }
    }

    pub async fn assert_served(&mut self) {
        if self.next_stream.is_some() {
            return assert!(self.is_answered().await);
        }
        self.send(HEALTH).await;
        assert_eq!(self.status().await, 200);
    }

    pub async fn served(mut self) -> Self {
        self.assert_served().await;
        self
    }

    /// Begins a request whose body is still to come. The server says 100 once it is serving it.
    pub async fn upload(mut self, headers: &str) -> (Self, u16) {
        let head = format!(
            "POST /oauth/token HTTP/1.1\r\nhost: localhost\r\nexpect: 100-continue\r\n{headers}\
             content-type: application/x-www-form-urlencoded\r\ncontent-length: 3\r\n\r\n"
        );
        self.send(head.as_bytes()).await;
        let status = self.status().await;
        (self, status)
    }

    pub async fn busy(self, headers: &str) -> Self {
        let (caller, status) = self.upload(headers).await;
        assert_eq!(status, 100);
        caller
    }

    pub async fn assert_upload_completes(&mut self) {
        self.send(b"a=b").await;
        assert!(matches!(self.status().await, 400 | 401));
    }

    pub async fn assert_closed(&mut self) {
        let mut rest = Vec::new();
        let _reset =
            tokio::time::timeout(PATIENCE, self.socket.read_to_end(&mut rest)).await.unwrap();
    }
}
