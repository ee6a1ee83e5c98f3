//! HTTP/1.1 connections to upstreams: when they are kept, and what is sent again.

use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use super::rig::*;
use super::upstream::{read_until, send_raw};

const END: &str = "\r\n\r\n";

/// A gateway, and an upstream that the test plays by hand.
struct Stage {
    rig: Rig,
    listener: TcpListener,
}

impl Stage {
    async fn at(origin: &str, toml: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("{origin}:{}", listener.local_addr().unwrap().port());
        let api = keyless(json!({"proxy": {"target_url": url}}));
        Self { rig: Rig::start(api, json!({}), toml).await, listener }
    }

    async fn new() -> Self {
        Self::at("http://127.0.0.1", "").await
    }

    /// Declares `length` bytes, and sends `body`.
    async fn call(&self, method: &str, length: usize, body: &str) -> TcpStream {
        let head = format!("{method} /orders/ HTTP/1.1\r\nHost: a\r\nContent-Length: {length}");
        send_raw(self.rig.http().address, &format!("{head}{END}{body}")).await
    }

    async fn accept(&self) -> TcpStream {
        soon(self.listener.accept()).await.unwrap().0
    }

    /// A POST, which must arrive on `kept`, or else on a new connection. Gives that connection.
    async fn exchange(&self, kept: Option<TcpStream>, headers: &str) -> TcpStream {
        let mut caller = self.call("POST", 0, "").await;
        let mut upstream = match kept {
            Some(kept) => kept,
            None => self.accept().await,
        };
        assert_contains(&soon(read_until(&mut upstream, END)).await, "POST");
        answer(&mut upstream, &mut caller, headers).await;
        upstream
    }
}

/// Only bounds a test that would otherwise hang.
pub async fn soon<T>(work: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(60), work).await.expect("it never happened")
}

async fn answer(upstream: &mut TcpStream, caller: &mut TcpStream, headers: &str) -> String {
    let head = format!("HTTP/1.1 204 No Content\r\n{headers}\r\n");
    upstream.write_all(head.as_bytes()).await.unwrap();
    let received = read_until(caller, END).await;
    assert_contains(&received, "HTTP/1.1 204");
    received
}

async fn assert_closed(mut upstream: TcpStream) {
    assert_eq!(soon(read_until(&mut upstream, END)).await, "");
}

#[tokio::test]
async fn a_request_is_repeated_on_a_new_connection_and_only_once() {
    let stage = Stage::new().await;
    let mut kept = Vec::new();
    for _ in 0..2 {
        kept.push((stage.call("GET", 0, "").await, stage.accept().await));
    }
    for (caller, upstream) in &mut kept {
        read_until(upstream, END).await;
        answer(upstream, caller, "").await;
    }
    let mut caller = stage.call("DELETE", 0, "").await;
    let (_, mut latest) = kept.pop().unwrap();
    assert_contains(&soon(read_until(&mut latest, END)).await, "DELETE");
    drop(latest);
    assert_contains(&read_until(&mut stage.accept().await, END).await, "DELETE");
    assert_contains(&read_until(&mut caller, END).await, "HTTP/1.1 502");
}

#[tokio::test]
async fn an_idempotent_request_is_repeated_with_its_whole_body() {
    let stage = Stage::new().await;
    let mut caller = stage.call("PUT", 10, "head,").await;
    read_until(&mut stage.accept().await, "head,").await;
    let mut upstream = stage.accept().await;
    assert_contains(&read_until(&mut upstream, END).await, "content-length: 10");
    caller.write_all(b"tail.").await.unwrap();
    assert_eq!(read_until(&mut upstream, ".").await, "head,tail.");
    answer(&mut upstream, &mut caller, "").await;
}

#[tokio::test]
async fn what_may_have_had_an_effect_or_is_too_long_to_copy_is_not_repeated() {
    let stage = Stage::new().await;
    for (method, length) in [("POST", 0), ("POST", 5), ("PATCH", 5), ("PUT", 2 << 20)] {
        let mut body = vec![b'x'; length];
        let text = "x".repeat(length);
        let (mut caller, ()) = tokio::join!(stage.call(method, length, &text), async {
            let mut upstream = stage.accept().await;
            assert_contains(&read_until(&mut upstream, END).await, method);
            upstream.read_exact(&mut body).await.unwrap();
        });
        assert_contains(&read_until(&mut caller, END).await, "HTTP/1.1 502");
    }
}

#[tokio::test]
async fn a_connection_is_given_up_before_the_upstreams_announced_timeout() {
    let (stage, hint) = (Stage::new().await, "Keep-Alive: max=100, timeout=5\r\n");
    let first = stage.exchange(None, hint).await;
    stage.rig.pass(3);
    let first = stage.exchange(Some(first), hint).await;
    stage.rig.pass(4);
    stage.exchange(None, "").await;
    assert_closed(first).await;
}

#[tokio::test]
async fn an_idle_connection_is_closed_without_a_further_request() {
    let stage = Stage::new().await;
    let upstream = stage.exchange(None, "").await;
    stage.rig.pass(89);
    let upstream = stage.exchange(Some(upstream), "").await;
    stage.rig.pass(90);
    assert_closed(upstream).await;
}

#[tokio::test]
async fn a_name_is_looked_up_again_however_busy_its_connection_is() {
    let stage = Stage::at("http://localhost", "").await;
    let first = stage.exchange(None, "").await;
    stage.rig.pass(29);
    let first = stage.exchange(Some(first), "").await;
    stage.rig.pass(1);
    stage.exchange(None, "").await;
    assert_closed(first).await;
}

#[tokio::test]
async fn connecting_has_a_timeout_of_its_own() {
    for origin in ["https://127.0.0.1", "h2c://127.0.0.1"] {
        let mut stage = Stage::at(origin, "proxy_connect_timeout = '1s'").await;
        stage.rig.get("/orders/").await.assert_status(504);
        assert_eq!(stage.rig.access_records().await[0]["cause"], "no connection in 1s");
    }
}

#[tokio::test]
async fn a_response_may_have_256_headers() {
    let stage = Stage::new().await;
    let cookies = |count| "Set-Cookie: a=1\r\n".repeat(count);
    let (mut caller, mut upstream) = (stage.call("GET", 0, "").await, stage.accept().await);
    read_until(&mut upstream, END).await;
    assert_eq!(answer(&mut upstream, &mut caller, &cookies(256)).await.matches("a=1").count(), 256);
    drop(upstream);

    let stage = Stage::new().await;
    let (mut caller, mut upstream) = (stage.call("GET", 0, "").await, stage.accept().await);
    read_until(&mut upstream, END).await;
    let head = format!("HTTP/1.1 204 No Content\r\n{}\r\n", cookies(257));
    upstream.write_all(head.as_bytes()).await.unwrap();
    assert_contains(&read_until(&mut caller, END).await, "HTTP/1.1 502");
}
