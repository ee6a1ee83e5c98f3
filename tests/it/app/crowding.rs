//! Who makes way at a listener's limits, and in the queue of logins. Only Linux has several addresses on loopback.

use std::time::Duration;

use futures_util::future::join_all;
use tokio::net::TcpStream;
use tokio::sync::Notify;

use super::caller::{Caller, HEALTH};
use super::limits::{END_HEADERS, POST};
use crate::support::*;

#[tokio::test]
async fn idle_connections_of_the_greediest_caller_make_way_first() {
    let postern = Postern::start("limits = { connections = 8, header_timeout = '1h' }").await;
    let mut modest = Caller::http1(&postern, 2).await.served().await;
    let mut greedy = Vec::new();
    for _ in 0..20 {
        greedy.push(Caller::http2(&postern, 3).await.served().await);
    }
    Caller::http1(&postern, 4).await.served().await;
    modest.assert_served().await;
    greedy[0].assert_closed().await;
    greedy[19].assert_served().await;
}

#[tokio::test]
async fn the_greediest_caller_loses_a_busy_connection_and_its_flood_delays_nobody() {
    let postern = Postern::start("limits = { connections = 8, header_timeout = '1h' }").await;
    rlimit::increase_nofile_limit(4096).unwrap();
    let (mut office, mut greedy) = (Vec::new(), Vec::new());
    for _ in 0..8 {
        greedy.push(Caller::http1(&postern, 3).await.busy("").await);
    }
    for _ in 0..300 {
        greedy.push(Caller::http1(&postern, 3).await);
    }
    for _ in 0..3 {
        office.push(Caller::http1(&postern, 2).await.busy("").await);
    }
    for lost in [7, 6, 5, 8] {
        greedy[lost].assert_closed().await;
    }
    for caller in &mut office {
        caller.assert_upload_completes().await;
    }
}

#[tokio::test]
async fn connections_that_never_ask_go_before_anyones_request() {
    let postern = Postern::start("limits = { connections = 8, header_timeout = '1h' }").await;
    let (mut office, mut silent) = (Vec::new(), Vec::new());
    for _ in 0..6 {
        office.push(Caller::http1(&postern, 2).await.busy("").await);
    }
    for host in 3..5 {
        silent.push(Caller::http1(&postern, host).await);
    }
    Caller::http1(&postern, 9).await.served().await;
    silent[0].assert_closed().await;
    for caller in &mut office {
        caller.assert_upload_completes().await;
    }
}

#[tokio::test]
async fn behind_a_trusted_proxy_the_caller_that_it_names_makes_way() {
    let limits = "limits = { connections = 6, header_timeout = '1h' }";
    let postern = Postern::start(&format!("trusted_proxies = ['127.0.0.2']\n{limits}")).await;
    let upload = async |address: &str| {
        let header = format!("x-forwarded-for: {address}\r\n");
        Caller::http1(&postern, 2).await.upload(&header).await
    };
    let mut greedy = Vec::new();
    for subnet in 0..6 {
        let (caller, status) = upload(&format!("2001:db8:1:{subnet}::1")).await;
        assert_eq!(status, 100);
        greedy.push(caller);
    }
    assert_eq!(upload("2001:db8:1:7::1").await.1, 503);
    let (mut modest, status) = upload("2001:db8:2::1").await;
    assert_eq!(status, 100);
    greedy[5].assert_closed().await;
    modest.assert_upload_completes().await;
    greedy[0].assert_upload_completes().await;
}

#[tokio::test]
async fn a_trusted_proxy_loses_no_request_to_another_caller() {
    let limits = "limits = { connections = 4, header_timeout = '1h' }";
    let postern = Postern::start(&format!("trusted_proxies = ['127.0.0.2']\n{limits}")).await;
    let mut proxied = Vec::new();
    for _ in 0..4 {
        proxied.push(Caller::http1(&postern, 2).await.busy("").await);
    }
    // A health check is served, and a second connection from its address waits without holding the proxy up.
    let mut probe = Caller::http1(&postern, 3).await.busy("").await;
    let mut other = Caller::http1(&postern, 3).await;
    other.send(HEALTH).await;
    assert!(tokio::time::timeout(Duration::from_millis(1500), other.status()).await.is_err());
    let named = "x-forwarded-for: 192.0.2.1\r\nconnection: close\r\n";
    let mut through = Caller::http1(&postern, 2).await;
    through
        .send(format!("GET /healthz HTTP/1.1\r\nhost: localhost\r\n{named}\r\n").as_bytes())
        .await;
    assert_eq!(through.status().await, 200);
    probe.assert_upload_completes().await;
    // That request took the place of the newest of the proxy's own.
    proxied.pop();
    for caller in &mut proxied {
        caller.assert_upload_completes().await;
    }
    assert_eq!(other.status().await, 200);
}

#[tokio::test]
async fn one_caller_cannot_keep_every_stream() {
    let postern = Postern::start("limits = { total_streams = 4, header_timeout = '1h' }").await;
    let mut greedy = Caller::http2(&postern, 3).await;
    for _ in 0..4 {
        greedy.open_stream(END_HEADERS, POST).await;
    }
    assert!(!greedy.is_answered().await);
    Caller::http2(&postern, 2).await.served().await;
    greedy.assert_closed().await;
}

#[tokio::test]
async fn idle_connections_make_way_when_the_files_run_out() {
    let home = Home::new().await;
    home.configure("limits.header_timeout = '1h'");
    let mut command = std::process::Command::new("sh");
    let script = r#"ulimit -n 64 && exec "$0" serve"#;
    command.args(["-c", script, env!("CARGO_BIN_EXE_postern")]).current_dir(home.path(""));
    let mut process = Process::of(&home, command);
    let (address, mut idle) = (process.address_of("provider").await, Vec::new());
    for _ in 0..100 {
        let socket = TcpStream::connect(address).await.unwrap();
        idle.push(Caller { socket, next_stream: None }.served().await);
    }
    idle[0].assert_closed().await;
}

#[tokio::test]
async fn a_flood_of_logins_from_one_address_leaves_room_for_another() {
    let limits = "limits = { waiting_logins_per_core = 4, failed_logins_per_address = 1000000 }";
    let postern = Postern::start(&format!("trusted_proxies = ['127.0.0.1']\n{limits}")).await;
    let mut browser = postern.browser();
    let page = browser.open(&postern.app("shop").url(&[])).await;
    let log_in = |address: &str, username: &str| {
        let fields = [("username", username), ("password", PASSWORD)];
        browser.submission(&page, &fields).header("x-forwarded-for", address)
    };
    let (cores, full) = (std::thread::available_parallelism().unwrap().get(), Notify::new());
    let flood = join_all((0..4 * cores + 4).map(|_| async {
        loop {
            if log_in("192.0.2.1", &random_id()).await.status == 503 {
                full.notify_one();
            }
        }
    }));
    let modest = async {
        full.notified().await;
        log_in("192.0.2.2", "alice").await.assert_status(303);
    };
    tokio::select! { _ = flood => {}, () = modest => {} }
}
