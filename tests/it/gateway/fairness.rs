//! One caller cannot keep all of an API's places, all WebSockets, or all calls to an issuer.

use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;

use super::pair::following;
use super::rig::*;
use super::upstream::{read_until, send_raw};

async fn configured(api: Value, top: &str, gateway: &str) -> Rig {
    let mut rig = Rig::stopped().await;
    rig.configure(gateway);
    let toml = rig.home.read("postern.toml");
    rig.home.write("postern.toml", format!("{top}\n{toml}"));
    rig.api(&api);
    rig.restart().await;
    rig
}

const PROXY: &str = "trusted_proxies = ['127.0.0.1']";

/// An upload that has reached the upstream, and lacks its last byte.
async fn trickle(rig: &Rig, header: &str) -> TcpStream {
    let head =
        format!("POST /orders/ HTTP/1.1\r\nHost: a\r\n{header}\r\nContent-Length: 2\r\n\r\nx");
    let before = rig.upstream.requests();
    let stream = send_raw(rig.http().address, &head).await;
    eventually(async || (rig.upstream.requests() > before).then_some(())).await;
    stream
}

async fn status(stream: &mut TcpStream) -> String {
    read_until(stream, "\r\n\r\n").await.split(' ').nth(1).unwrap().to_owned()
}

async fn finish(stream: &mut TcpStream) -> String {
    stream.write_all(b"y").await.unwrap();
    status(stream).await
}

#[tokio::test]
async fn trickling_uploads_make_way_for_another_address() {
    let rig = configured(keyless(json!({})), PROXY, "max_requests_per_api = 16").await;
    let from = |address| rig.get("/orders/").header("x-forwarded-for", address);
    let mut uploads = Vec::new();
    for host in 0..16 {
        uploads.push(trickle(&rig, &format!("X-Forwarded-For: 2001:db8::{host}")).await);
    }
    from("2001:db8::ffff").await.assert_status(503);
    let mut modest = trickle(&rig, "X-Forwarded-For: 192.0.2.1").await;
    assert_eq!(status(&mut uploads[15]).await, "503");
    from("2001:db8::ffff").await.assert_status(503);
    // Another subnet of the same prefix.
    from("2001:db8:0:1::1").await.ok();
    assert_eq!(status(&mut uploads[14]).await, "503");
    assert_eq!(finish(&mut modest).await, "200");
    for upload in &mut uploads[..14] {
        assert_eq!(finish(upload).await, "200");
    }
}

#[tokio::test]
async fn callers_at_one_address_are_told_apart_by_their_tokens() {
    let rig = configured(classic(json!({})), "", "max_requests_per_api = 4").await;
    let mut uploads = Vec::new();
    for number in 0..4 {
        let token = token(json!({"jti": number.to_string()}));
        uploads.push(trickle(&rig, &format!("Authorization: Bearer {token}")).await);
    }
    // Only a trusted proxy can name another address.
    rig.call(&alice()).header("x-forwarded-for", "192.0.2.1").await.assert_status(503);
    assert_eq!(rig.judge(json!({"sub": "bob"})).await, "200");
    assert_eq!(status(&mut uploads[3]).await, "503");
}

#[tokio::test]
async fn callers_with_a_place_each_lose_none() {
    let rig = configured(keyless(json!({})), PROXY, "max_requests_per_api = 4").await;
    let mut uploads = Vec::new();
    for host in 1..=4 {
        uploads.push(trickle(&rig, &format!("X-Forwarded-For: 192.0.2.{host}")).await);
    }
    rig.get("/orders/").header("x-forwarded-for", "192.0.2.5").await.assert_status(503);
    for upload in &mut uploads {
        assert_eq!(finish(upload).await, "200");
    }
}

#[tokio::test]
async fn the_caller_with_every_websocket_gives_one_up() {
    let rig = configured(keyless(json!({})), &format!("{PROXY}\nlimits.connections = 3"), "").await;
    let open = async |address: &str| {
        let head = format!(
            "GET /orders/switch HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\
             X-Forwarded-For: {address}\r\n\r\n"
        );
        let mut stream = send_raw(rig.http().address, &head).await;
        (status(&mut stream).await, stream)
    };
    let mut greedy = Vec::new();
    for expected in ["101", "101", "101", "503"] {
        let (status, stream) = open("192.0.2.1").await;
        assert_eq!(status, expected);
        greedy.push(stream);
    }
    let (status, mut modest) = open("192.0.2.2").await;
    assert_eq!(status, "101");
    assert_eq!(read_until(&mut greedy[2], "the end").await, "");
    for stream in [&mut modest, &mut greedy[0]] {
        stream.write_all(b"echo").await.unwrap();
        assert_eq!(read_until(stream, "echo").await, "echo");
    }
}

#[tokio::test]
async fn a_strangers_made_up_tokens_leave_room_to_ask_about_anothers() {
    let mock = Mock::start().await;
    let keys = mock.json("/jwks", &Key::generate("ES256").jwks());
    let settings =
        format!("revocations = false\nintrospection_endpoint = {:?}", mock.hang("/introspect"));
    let top = format!("{PROXY}\nlimits.fetch_timeout = '1h'");
    let rig = configured(
        classic(json!({"jwt_source": keys})),
        &top,
        &following(&mock.url(""), &settings),
    )
    .await;
    let call = |token: &str, address| rig.call(token).header("x-forwarded-for", address);
    for number in 0..64 {
        tokio::spawn(call(&format!("made-up-{number}"), "192.0.2.1").try_send());
    }
    let calls = || mock.requests().iter().filter(|it| it.uri().path() == "/introspect").count();
    eventually(async || (calls() == 64).then_some(())).await;
    mock.json("/introspect", &claims(json!({"active": true})));
    call("one-more", "192.0.2.1").await.assert_status(503);
    call("a-real-one", "192.0.2.2").await.ok();
}
