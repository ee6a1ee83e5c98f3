//! Idle connections and slow heads.

use std::time::{Duration, Instant};

use tokio::io::AsyncWriteExt;

use super::caller::{Caller, GET, HEALTH, PATIENCE};
use super::limits::{END_STREAM, next_frame};
use crate::support::*;

const GOAWAY: u8 = 7;

#[tokio::test]
async fn an_idle_connection_outlasts_the_timeout_for_a_head() {
    let postern = Postern::start("limits.header_timeout = '2s'").await;
    let mut callers = [
        Caller::http1(&postern, 1).await.served().await,
        Caller::http2(&postern, 1).await.served().await,
    ];
    Caller::http1(&postern, 1).await.assert_closed().await;
    tokio::time::sleep(Duration::from_millis(500)).await;
    for caller in &mut callers {
        caller.assert_served().await;
    }
}

#[tokio::test]
async fn an_idle_connection_ends_at_its_own_timeout_and_a_busy_one_does_not() {
    let postern = Postern::start("limits = { idle_timeout = '1s', header_timeout = '1h' }").await;
    let (mut busy, started) = (Caller::http1(&postern, 1).await.busy("").await, Instant::now());
    let mut http1 = Caller::http1(&postern, 1).await.served().await;
    let mut http2 = Caller::http2(&postern, 1).await.served().await;
    http1.assert_closed().await;
    assert!(started.elapsed() >= Duration::from_secs(1));
    let told = async { while next_frame(&mut http2.socket).await.0 != GOAWAY {} };
    tokio::time::timeout(PATIENCE, told).await.unwrap();
    busy.assert_upload_completes().await;
}

#[tokio::test]
async fn an_http_2_caller_that_ignores_the_end_is_cut_off() {
    let postern = Postern::start("limits = { idle_timeout = '1s', header_timeout = '2s' }").await;
    Caller::http2(&postern, 1).await.served().await.assert_closed().await;
}

#[tokio::test]
async fn a_slow_head_is_cut_off_on_a_kept_connection_too() {
    let postern = Postern::start("limits = { idle_timeout = '1h', header_timeout = '2s' }").await;
    let mut http1 = Caller::http1(&postern, 1).await.served().await;
    let mut http2 = Caller::http2(&postern, 1).await.served().await;
    http2.open_stream(END_STREAM, GET).await;
    http1.send(b"GET /healthz HTTP/1.1\r\nx-slow: ").await;
    eventually(async || http1.socket.write_all(b"a").await.err()).await;
    http2.assert_closed().await;
}

#[tokio::test]
async fn a_connection_over_the_limit_waits_while_its_callers_others_are_busy() {
    let postern = Postern::start("limits = { connections = 3, header_timeout = '1h' }").await;
    let mut busy = Vec::new();
    for _ in 0..3 {
        busy.push(Caller::http1(&postern, 1).await.busy("").await);
    }
    let mut waiting = Caller::http1(&postern, 1).await;
    waiting.send(HEALTH).await;
    assert!(tokio::time::timeout(Duration::from_millis(500), waiting.status()).await.is_err());
    busy[0].assert_upload_completes().await;
    assert_eq!(waiting.status().await, 200);
    busy[0].assert_closed().await;
    for caller in &mut busy[1..] {
        caller.assert_upload_completes().await;
    }
}

#[tokio::test]
async fn the_rest_of_a_refused_body_is_not_taken_for_a_slow_head() {
    let postern = Postern::start("limits = { idle_timeout = '1h', header_timeout = '2s' }").await;
    let mut caller = Caller::http1(&postern, 1).await;
    let head = "POST /nowhere HTTP/1.1\r\nhost: unknown.localhost\r\ncontent-length: 12000\r\n\r\n";
    caller.send((head.to_owned() + &"a".repeat(12_000)).as_bytes()).await;
    assert_eq!(caller.status().await, 404);
    Caller::http1(&postern, 1).await.assert_closed().await;
    tokio::time::sleep(Duration::from_millis(500)).await;
    caller.assert_served().await;
}
