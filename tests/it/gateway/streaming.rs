//! Protocols, streams, and upstreams that are slow or gone.

use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};

use super::rig::*;
use super::upstream::{Upstream, read_until, send_raw};

const PROXY_FAILED: &str = "502 There was a problem proxying the request";

fn leading_to(url: &str) -> Value {
    keyless(json!({"proxy": {"target_url": url}}))
}

fn handshake(token: &str) -> String {
    format!(
        "GET /orders/switch HTTP/1.1\r\nHost: a\r\nConnection: keep-alive, Upgrade\r\nUpgrade: WebSocket\r\nAuthorization: {token}\r\n\r\n"
    )
}

#[tokio::test]
async fn http2_callers_reach_upstreams_of_either_protocol() {
    let rig = Rig::serving(classic(json!({}))).await;
    let stream = TokioIo::new(TcpStream::connect(rig.http().address).await.unwrap());
    let (mut sender, connection) =
        hyper::client::conn::http2::handshake(TokioExecutor::new(), stream).await.unwrap();
    tokio::spawn(connection);
    for (scheme, version) in [("http", "HTTP/1.1"), ("h2c", "HTTP/2.0")] {
        rig.switch_to(classic(
            json!({"proxy": {"target_url": format!("{scheme}://{{upstream}}")}}),
        ))
        .await;
        let request = http::Request::post("http://a/orders/x").header("authorization", alice());
        let request = request
            .header("cookie", "a=1")
            .header("cookie", "b=2")
            .body(Full::new(Bytes::from("hi")));
        let body = sender.send_request(request.unwrap()).await.unwrap().collect().await.unwrap();
        let seen: Value = serde_json::from_slice(&body.to_bytes()).unwrap();
        assert_eq!(
            [seen.text("version"), seen.text("body"), seen["headers"].text("cookie")],
            [version, "hi", "a=1; b=2"]
        );
    }
}

#[tokio::test]
async fn an_upstreams_certificate_is_verified() {
    let (trusted, mut rig) = (Authority::new(), Rig::stopped().await);
    rig.home.write("ca.pem", trusted.pem());
    rig.configure("[outbound]\nca_file = 'ca.pem'");
    rig.restart().await;
    for (authority, protocol, version) in [
        (&trusted, "h2", Some("HTTP/2.0")),
        (&trusted, "http/1.1", Some("HTTP/1.1")),
        (&Authority::new(), "h2", None),
    ] {
        let mut tls = (*authority.server()).clone();
        tls.alpn_protocols = vec![protocol.into()];
        let upstream = Upstream::start(Some(tls)).await;
        rig.switch_to(leading_to(&format!("https://{}", upstream.address))).await;
        let reply = rig.get("/orders/").await;
        match version {
            Some(version) => assert_eq!(reply.ok()["version"], version),
            None => assert_eq!((reply.outcome().as_str(), upstream.requests()), (PROXY_FAILED, 0)),
        }
    }
}

#[tokio::test]
async fn a_websocket_needs_a_token_and_then_carries_both_ways() {
    let rig = Rig::serving(classic(json!({}))).await;
    let mut refused = send_raw(rig.http().address, &handshake("forged")).await;
    assert_contains(&read_until(&mut refused, "\r\n").await, "403");

    let mut socket = send_raw(rig.http().address, &handshake(&alice())).await;
    let head = read_until(&mut socket, "\r\n\r\n").await;
    assert!(head.starts_with("HTTP/1.1 101") && head.contains("upgrade: websocket"), "{head}");
    rig.reload().await.unwrap();
    for message in ["one.", "two."] {
        socket.write_all(message.as_bytes()).await.unwrap();
        assert_eq!(read_until(&mut socket, ".").await, message);
    }
    socket.shutdown().await.unwrap();
    assert_eq!(read_until(&mut socket, ".").await, "");
}

#[tokio::test]
async fn no_tunnel_opens_unasked_or_when_websockets_are_off() {
    let rig =
        Rig::start(classic(json!({})), json!({}), "http_server_options.enable_websockets = false")
            .await;
    assert_eq!(rig.get("/orders/switch").bearer(&alice()).await.outcome(), PROXY_FAILED);
    let mut socket = send_raw(rig.http().address, &handshake(&alice())).await;
    assert_contains(&read_until(&mut socket, "\r\n").await, "502");
}

#[tokio::test]
async fn each_event_arrives_before_the_next_is_sent() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let rig = Rig::serving(leading_to(&format!("http://{}", listener.local_addr().unwrap()))).await;
    let mut caller = send_raw(rig.http().address, "GET /orders/ HTTP/1.1\r\nHost: a\r\n\r\n").await;
    let (mut upstream, _) = listener.accept().await.unwrap();
    read_until(&mut upstream, "\r\n\r\n").await;
    upstream
        .write_all(b"HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\n\r\n")
        .await
        .unwrap();
    assert_contains(&read_until(&mut caller, "\r\n\r\n").await, "text/event-stream");
    for event in ["data: 1\n\n", "data: 2\n\n"] {
        upstream.write_all(event.as_bytes()).await.unwrap();
        assert_contains(&read_until(&mut caller, "\n\n").await, event);
    }
    drop(caller);
    assert_eq!(read_until(&mut upstream, "\0").await, "");
}

/// Both directions flow at once, so neither body can have been held until its end.
#[tokio::test]
async fn a_large_body_comes_back_while_it_is_still_being_sent() {
    const PIECE: usize = 1 << 16;
    const PIECES: usize = 1 << 9;
    let rig = Rig::serving(keyless(json!({}))).await;
    let head = format!(
        "PUT /orders/mirror HTTP/1.1\r\nHost: a\r\nContent-Length: {}\r\n\r\n",
        PIECE * PIECES
    );
    let mut stream = send_raw(rig.http().address, &head).await;
    stream.set_nodelay(true).unwrap();
    let mut back = vec![0; PIECE];
    for number in 0..PIECES {
        let piece = vec![number as u8; PIECE];
        stream.write_all(&piece).await.unwrap();
        if number == 0 {
            assert_contains(&read_until(&mut stream, "\r\n\r\n").await, "200 OK");
        }
        stream.read_exact(&mut back).await.unwrap();
        assert!(back == piece);
    }
}

#[tokio::test]
async fn a_dead_upstream_is_a_bad_gateway() {
    let unheard = TcpSocket::new_v4().unwrap();
    unheard.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let mut rig =
        Rig::serving(leading_to(&format!("http://{}", unheard.local_addr().unwrap()))).await;
    assert_eq!(rig.get("/orders/").await.outcome(), PROXY_FAILED);
    // No resolver sends out a query for a label this long.
    rig.switch_to(leading_to(&format!("http://{}.invalid", "a".repeat(64)))).await;
    assert_eq!(rig.get("/orders/").await.outcome(), "502 Upstream host lookup failed");
    assert_contains(rig.access_records().await[0].text("cause"), "refused");
}

#[tokio::test]
async fn a_stalled_upstream_times_out() {
    let in_oas = extended(
        json!({"middleware": {"operations": {"stall": {"enforceTimeout": {"enabled": true, "duration": "20ms"}}}}}),
    );
    for api in [
        with_paths(
            json!({"hard_timeouts": [{"path": "/stall", "method": "GET", "timeout": 0.02}]}),
        ),
        patched(in_oas, json!({"paths": {"/stall": {"get": {"operationId": "stall"}}}})),
    ] {
        let rig = Rig::serving(api).await;
        let reply = rig.get("/orders/stall").bearer(&alice()).await;
        assert_eq!(reply.outcome(), "504 Upstream service reached hard timeout.");
        assert_eq!(rig.outcome(&alice()).await, "200");
    }
}

#[tokio::test]
async fn a_stalled_upstream_takes_only_its_own_apis_places() {
    let mut rig = Rig::start(keyless(json!({})), json!({}), "max_requests_per_api = 1").await;
    rig.write(
        "apps/stock.json",
        &keyless(json!({"api_id": "stock", "proxy": {"listen_path": "/stock/"}})),
    );
    rig.reload().await.unwrap();
    let stalled =
        send_raw(rig.http().address, "GET /orders/stall HTTP/1.1\r\nHost: a\r\n\r\n").await;
    eventually(async || (rig.upstream.requests() == 1).then_some(())).await;
    assert_eq!(rig.get("/orders/").await.assert_status(503).header("retry-after"), "1");
    rig.get("/stock/").await.ok();
    drop(stalled);
    eventually(async || (rig.get("/orders/").await.status == 200).then_some(())).await;
    assert!(rig.access_records().await.iter().any(|record| record["outcome"] == "abandoned"));
}

#[tokio::test]
async fn only_a_safe_request_is_repeated_after_a_hang_up() {
    for (method, expected) in [("GET", "204"), ("POST", PROXY_FAILED)] {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let rig =
            Rig::serving(leading_to(&format!("http://{}", listener.local_addr().unwrap()))).await;
        tokio::spawn(async move {
            for answer in ["", "HTTP/1.1 204 No Content\r\n\r\n"] {
                let (mut stream, _) = listener.accept().await.unwrap();
                read_until(&mut stream, "\r\n\r\n").await;
                stream.write_all(answer.as_bytes()).await.unwrap();
            }
        });
        assert_eq!(rig.http().request(method, "/orders/").await.outcome(), expected);
    }
}

#[tokio::test]
async fn a_connection_is_used_again_unless_it_is_busy_or_closed() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let rig = Rig::serving(leading_to(&format!("http://{}", listener.local_addr().unwrap()))).await;
    let post = "POST /orders/ HTTP/1.1\r\nHost: a\r\nContent-Length: 0\r\n\r\n";
    let exchange = async |kept: Option<TcpStream>, body: &str| {
        let mut caller = send_raw(rig.http().address, post).await;
        let mut upstream = match kept {
            Some(kept) => kept,
            None => listener.accept().await.unwrap().0,
        };
        let head = tokio::time::timeout(
            std::time::Duration::from_secs(60),
            read_until(&mut upstream, "\r\n\r\n"),
        );
        assert_contains(&head.await.expect("it took another connection"), "POST / HTTP/1.1");
        let answer = format!("HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\n{body}");
        upstream.write_all(answer.as_bytes()).await.unwrap();
        assert_contains(&read_until(&mut caller, &format!("\r\n\r\n{body}")).await, "200 OK");
        (caller, upstream)
    };
    let (_, first) = exchange(None, "one.").await;
    let (mut waiting, mut first) = exchange(Some(first), "tw").await;
    let (_, mut second) = exchange(None, "new.").await;
    second.shutdown().await.unwrap();
    assert_eq!(read_until(&mut second, "\0").await, "");
    first.write_all(b"o.").await.unwrap();
    assert_eq!(read_until(&mut waiting, ".").await, "o.");
    exchange(Some(first), "last").await;
}
