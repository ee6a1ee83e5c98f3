//! Deleting a session through the control API ends what its tokens have opened.

use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};

use super::claims::ALICE_SESSION;
use super::pair::*;
use super::rig::*;
use super::upstream::{read_until, send_raw};

fn bearing(token: &str) -> String {
    format!("Authorization: Bearer {token}")
}

async fn delete_alice(rig: &Rig) {
    rig.control("DELETE", &format!("/tyk/keys/{ALICE_SESSION}")).await.ok();
}

/// A gateway, and the two ends of a request of alice's that has reached its upstream.
async fn under_way(start: &str, rest: &str) -> (Rig, TcpStream, TcpStream) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let target = format!("http://{}", listener.local_addr().unwrap());
    let rig = Rig::serving(classic(json!({"proxy": {"target_url": target}}))).await;
    let head = format!("{start} HTTP/1.1\r\nHost: a\r\n{}\r\n{rest}", bearing(&alice()));
    let caller = send_raw(rig.http().address, &head).await;
    let (mut upstream, _) = listener.accept().await.unwrap();
    read_until(&mut upstream, "\r\n\r\n").await;
    (rig, caller, upstream)
}

#[tokio::test]
async fn its_websockets_close_and_no_others() {
    let rig = Rig::serving(classic(json!({}))).await;
    let mut ended = open_websocket(&rig.http(), &bearing(&token(json!({"iat": NOW})))).await;
    let mut bobs = open_websocket(&rig.http(), &bearing(&token(json!({"sub": "bob"})))).await;
    // A reload drops the verified tokens, and must not lose track of what they opened.
    rig.reload().await.unwrap();
    assert!(echoes(&mut ended).await);
    delete_alice(&rig).await;
    closed(&mut ended).await;
    rig.pass(1);
    let mut later = open_websocket(&rig.http(), &bearing(&token(json!({"iat": NOW + 1})))).await;
    assert!(echoes(&mut bobs).await && echoes(&mut later).await);
}

#[tokio::test]
async fn its_event_stream_breaks_off() {
    let (rig, mut caller, mut upstream) = under_way("GET /orders/", "\r\n").await;
    upstream.write_all(b"HTTP/1.1 200 OK\r\n\r\ndata: 1\n\n").await.unwrap();
    assert_contains(&read_until(&mut caller, "\n\n\r\n").await, "data: 1");
    delete_alice(&rig).await;
    assert_eq!(closed(&mut caller).await, "");
    closed(&mut upstream).await;
}

#[tokio::test]
async fn its_upload_delivers_nothing_more() {
    let (rig, mut caller, mut upstream) =
        under_way("POST /orders/", "Transfer-Encoding: chunked\r\n\r\n3\r\none\r\n").await;
    read_until(&mut upstream, "one\r\n").await;
    delete_alice(&rig).await;
    caller.write_all(b"3\r\ntwo\r\n").await.unwrap();
    assert_eq!(closed(&mut upstream).await, "");
}

#[tokio::test]
async fn its_long_download_breaks_off() {
    let (rig, mut caller, mut upstream) = under_way("GET /orders/", "\r\n").await;
    upstream.write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 1000000\r\n\r\nfirst").await.unwrap();
    assert_contains(&read_until(&mut caller, "first").await, "content-length: 1000000");
    delete_alice(&rig).await;
    assert_eq!(closed(&mut caller).await, "");
}

#[tokio::test]
async fn an_upstream_that_deletes_its_callers_session_can_answer_but_not_go_on_streaming() {
    for last_chunk in ["0\r\n\r\n", ""] {
        let (rig, mut caller, mut upstream) =
            under_way("GET /orders/", "Connection: close\r\n\r\n").await;
        delete_alice(&rig).await;
        let answer = format!(
            "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n3\r\nbye\r\n{last_chunk}"
        );
        upstream.write_all(answer.as_bytes()).await.unwrap();
        let received = closed(&mut caller).await;
        assert!(received.ends_with(&format!("bye\r\n{last_chunk}")), "{received}");
    }
}
