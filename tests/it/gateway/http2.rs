//! HTTP/2 upstreams: no request holds up another, and none is lost when a connection ends.

use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use bytes::Bytes;
use h2::server::SendResponse;
use h2::{Reason, RecvStream, SendStream};
use http::{HeaderMap, Response};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio_rustls::TlsAcceptor;

use super::connections::soon;
use super::rig::*;
use super::upstream::{read_until, send_raw};

const END: &str = "\r\n\r\n";
const EMPTY_SETTINGS: [u8; 9] = [0, 0, 0, 4, 0, 0, 0, 0, 0];
/// It says that no stream was processed.
const GOAWAY: [u8; 17] = [0, 0, 8, 7, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];

/// An upstream that hands each request to the test.
struct Server {
    calls: mpsc::UnboundedReceiver<Call>,
    closed: Arc<AtomicUsize>,
}

struct Call {
    /// Counted from zero.
    connection: usize,
    request: http::Request<RecvStream>,
    respond: SendResponse<Bytes>,
}

impl Server {
    fn on(listener: TcpListener, most_streams: u32, tls: Option<TlsAcceptor>) -> Self {
        let ((sender, calls), closed) = (mpsc::unbounded_channel(), Arc::<AtomicUsize>::default());
        let server = Self { calls, closed: closed.clone() };
        tokio::spawn(async move {
            for number in 0.. {
                let (stream, _) = listener.accept().await.unwrap();
                stream.set_nodelay(true).unwrap();
                let (sender, closed, tls) = (sender.clone(), closed.clone(), tls.clone());
                tokio::spawn(async move {
                    match tls {
                        Some(tls) => {
                            let stream = tls.accept(stream).await.unwrap();
                            converse(stream, number, most_streams, sender).await
                        }
                        None => converse(stream, number, most_streams, sender).await,
                    }
                    closed.fetch_add(1, Ordering::SeqCst);
                });
            }
        });
        server
    }

    async fn next(&mut self) -> Call {
        soon(self.calls.recv()).await.unwrap()
    }

    /// Answers one GET, and says which connection it came on.
    async fn connection_for(&mut self, rig: &Rig, path: &str) -> usize {
        let mut caller = get(rig, path).await;
        let mut call = self.next().await;
        call.answer(&mut caller).await;
        call.connection
    }

    async fn until_closed(&self, count: usize) {
        eventually(async || (self.closed.load(Ordering::SeqCst) == count).then_some(())).await
    }
}

async fn converse(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    connection: usize,
    most_streams: u32,
    calls: mpsc::UnboundedSender<Call>,
) {
    let handshake =
        h2::server::Builder::new().max_concurrent_streams(most_streams).handshake(stream);
    let mut streams = handshake.await.unwrap();
    while let Some(Ok((request, respond))) = streams.accept().await {
        let _ = calls.send(Call { connection, request, respond });
    }
}

impl Call {
    fn begin(&mut self) -> SendStream<Bytes> {
        self.respond.send_response(Response::new(()), false).unwrap()
    }

    async fn answer(&mut self, caller: &mut TcpStream) {
        self.begin().send_data("done.".into(), true).unwrap();
        assert_contains(&soon(read_until(caller, END)).await, "HTTP/1.1 200");
        assert_contains(&soon(read_until(caller, "done.")).await, "done.");
    }

    async fn body(&mut self) -> String {
        body_of(self.request.body_mut()).await
    }
}

async fn body_of(stream: &mut RecvStream) -> String {
    let mut body = Vec::new();
    while let Some(piece) = soon(stream.data()).await {
        let piece = piece.unwrap();
        stream.flow_control().release_capacity(piece.len()).unwrap();
        body.extend(piece);
    }
    String::from_utf8(body).unwrap()
}

/// The APIs `orders` and `stock`, on one upstream.
async fn listening(origin: &str) -> (Rig, TcpListener) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("{origin}:{}", listener.local_addr().unwrap().port());
    let rig = Rig::serving(keyless(json!({"proxy": {"target_url": url}}))).await;
    let stock = json!({"api_id": "stock", "proxy": {"listen_path": "/stock/", "target_url": url}});
    rig.write("apps/stock.json", &keyless(stock));
    rig.reload().await.unwrap();
    (rig, listener)
}

async fn serving(most_streams: u32) -> (Rig, Server) {
    let (rig, listener) = listening("h2c://127.0.0.1").await;
    (rig, Server::on(listener, most_streams, None))
}

async fn get(rig: &Rig, path: &str) -> TcpStream {
    send_raw(rig.http().address, &format!("GET {path} HTTP/1.1\r\nHost: a{END}")).await
}

/// Declares `length` bytes, and sends `body`.
async fn send(rig: &Rig, method: &str, length: usize, body: &str) -> TcpStream {
    let head = format!("{method} /orders/ HTTP/1.1\r\nHost: a\r\nContent-Length: {length}");
    send_raw(rig.http().address, &format!("{head}{END}{body}")).await
}

/// Takes a connection and reads it, as bytes, up to `end`.
async fn accept_until(listener: &TcpListener, end: &str) -> TcpStream {
    let (mut stream, _) = soon(listener.accept()).await.unwrap();
    stream.write_all(&EMPTY_SETTINGS).await.unwrap();
    let mut bytes = Vec::new();
    while !bytes.ends_with(end.as_bytes()) {
        bytes.push(stream.read_u8().await.unwrap());
    }
    stream
}

#[tokio::test]
async fn a_request_that_a_goaway_leaves_out_is_sent_again_whatever_its_method() {
    let (rig, listener) = listening("h2c://127.0.0.1").await;
    let mut caller = send(&rig, "POST", 10, "head,").await;
    let mut first = accept_until(&listener, "head,").await;
    first.write_all(&GOAWAY).await.unwrap();
    let mut server = Server::on(listener, 10, None);
    let mut call = server.next().await;
    caller.write_all(b"tail.").await.unwrap();
    assert_eq!(call.body().await, "head,tail.");
    call.answer(&mut caller).await;
}

#[tokio::test]
async fn a_connection_that_ends_before_its_first_request_costs_none() {
    for greeting in [Vec::new(), [&EMPTY_SETTINGS[..], &GOAWAY].concat()] {
        let (rig, listener) = listening("h2c://127.0.0.1").await;
        let mut caller = send(&rig, "POST", 5, "body.").await;
        let (mut first, _) = listener.accept().await.unwrap();
        first.write_all(&greeting).await.unwrap();
        first.shutdown().await.unwrap();
        let mut server = Server::on(listener, 10, None);
        let mut call = server.next().await;
        assert_eq!(call.body().await, "body.");
        call.answer(&mut caller).await;
    }
}

#[tokio::test]
async fn after_a_hang_up_only_an_idempotent_request_is_sent_again() {
    for method in ["PUT", "POST"] {
        let (rig, listener) = listening("h2c://127.0.0.1").await;
        let mut caller = send(&rig, method, 5, "body.").await;
        drop(accept_until(&listener, "body.").await);
        let mut server = Server::on(listener, 10, None);
        if method == "POST" {
            assert_contains(&read_until(&mut caller, END).await, "HTTP/1.1 502");
            assert!(server.calls.is_empty());
        } else {
            let mut call = server.next().await;
            assert_eq!(call.body().await, "body.");
            call.answer(&mut caller).await;
        }
    }
}

#[tokio::test]
async fn a_refused_stream_is_tried_four_times_and_a_failed_one_once() {
    let (rig, mut server) = serving(10).await;
    for (reason, tries) in [(Reason::REFUSED_STREAM, 4), (Reason::INTERNAL_ERROR, 1)] {
        let mut caller = send(&rig, "POST", 5, "body.").await;
        for _ in 0..tries {
            let mut call = server.next().await;
            assert_eq!(call.body().await, "body.");
            call.respond.send_reset(reason);
        }
        assert_contains(&read_until(&mut caller, END).await, "HTTP/1.1 502");
        assert!(server.calls.is_empty());
    }
}

#[tokio::test]
async fn a_burst_shares_connections_up_to_the_upstreams_stream_limit() {
    let (rig, mut server) = serving(3).await;
    let (mut callers, mut calls) = (Vec::new(), Vec::new());
    for _ in 0..7 {
        callers.push(get(&rig, "/orders/").await);
    }
    for _ in 0..7 {
        calls.push(server.next().await);
    }
    assert_eq!(sorted(calls.iter().map(|call| call.connection)), [0, 0, 0, 1, 1, 1, 2]);
    assert_eq!(server.connection_for(&rig, "/stock/").await, 3);

    drop(callers);
    for call in &mut calls {
        soon(poll_fn(|context| call.respond.poll_reset(context))).await.unwrap();
    }
    assert_eq!(server.connection_for(&rig, "/orders/").await, 0);
}

#[tokio::test]
async fn paused_downloads_hold_up_no_other_stream() {
    let (rig, mut server) = serving(100).await;
    let (mut callers, mut downloads) = (Vec::new(), tokio::task::JoinSet::new());
    for _ in 0..12 {
        callers.push(get(&rig, "/orders/").await);
        let mut download = server.next().await.begin();
        downloads.spawn(async move {
            let (mut sent, piece) = (0, Bytes::from(vec![0; 1 << 16]));
            loop {
                download.reserve_capacity(piece.len());
                let window = poll_fn(|context| download.poll_capacity(context));
                let Ok(room) = tokio::time::timeout(Duration::from_millis(300), window).await
                else {
                    return download;
                };
                let room = room.unwrap().unwrap().min(piece.len());
                download.send_data(piece.slice(..room), false).unwrap();
                sent += room;
                assert!(sent < 64 << 20, "the gateway holds all that it is sent");
            }
        });
    }
    let _paused = downloads.join_all().await;
    assert_eq!(server.connection_for(&rig, "/orders/").await, 0);
}

#[tokio::test]
async fn an_upload_that_the_upstream_does_not_read_holds_up_no_other() {
    let (rig, mut server) = serving(100).await;
    let long = "x".repeat(100_000);
    let stuck = send(&rig, "POST", long.len(), &long).await;
    let mut unread = server.next().await;
    let mut response = unread.begin();
    eventually(async || (server.connection_for(&rig, "/orders/").await > 0).then_some(())).await;

    let mut caller = send(&rig, "POST", long.len(), &long).await;
    let mut call = server.next().await;
    assert!(call.body().await == long);
    call.answer(&mut caller).await;

    drop(stuck);
    eventually(async || response.send_data("anyone?".into(), false).err()).await;
}

#[tokio::test]
async fn a_silent_connection_gets_no_further_request_and_is_closed() {
    let (rig, mut server) = serving(100).await;
    let mut caller = get(&rig, "/orders/").await;
    let mut slow = server.next().await;
    rig.pass(1);
    slow.answer(&mut caller).await;
    assert_eq!(server.connection_for(&rig, "/orders/").await, 0);

    let caller = get(&rig, "/orders/").await;
    let _unanswered = server.next().await;
    rig.pass(1);
    assert_eq!(server.connection_for(&rig, "/orders/").await, 1);
    drop(caller);
    server.until_closed(1).await;
    rig.pass(90);
    server.until_closed(2).await;
}

#[tokio::test]
async fn a_stream_outlives_a_new_lookup_and_a_reload() {
    let (rig, listener) = listening("h2c://localhost").await;
    let mut server = Server::on(listener, 100, None);
    let mut caller = get(&rig, "/orders/").await;
    let mut events = server.next().await.begin();
    read_until(&mut caller, END).await;
    rig.pass(30);
    assert_eq!(server.connection_for(&rig, "/orders/").await, 1);
    rig.reload().await.unwrap();
    server.until_closed(1).await;
    events.send_data("last.".into(), true).unwrap();
    assert_contains(&read_until(&mut caller, "0\r\n\r\n").await, "last.");
    server.until_closed(2).await;
}

#[tokio::test]
async fn a_body_that_is_cut_short_does_not_look_whole_upstream() {
    let (rig, mut server) = serving(100).await;
    let head = "POST /orders/ HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked";
    let mut caller = send_raw(rig.http().address, &format!("{head}{END}2\r\nhi\r\n")).await;
    let mut body = server.next().await.request.into_body();
    assert_eq!(body.data().await.unwrap().unwrap(), "hi");
    caller.write_all(b"no length\r\n").await.unwrap();
    assert!(soon(body.data()).await.unwrap().is_err());
    assert_contains(&read_until(&mut caller, END).await, "HTTP/1.1 400");
}

#[tokio::test]
async fn grpc_streams_both_ways_and_keeps_its_trailers_and_if_asked_its_host() {
    let authority = Authority::new();
    let mut tls = (*authority.server()).clone();
    tls.alpn_protocols = vec!["h2".into(), "http/1.1".into()];
    let tls = TlsAcceptor::from(Arc::new(tls));
    for (scheme, keeps_host) in [("https", false), ("https", true), ("h2c", false), ("h2c", true)] {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let mut server = Server::on(listener, 100, (scheme == "https").then(|| tls.clone()));
        let mut rig = Rig::stopped().await;
        rig.home.write("ca.pem", authority.pem());
        rig.configure("[outbound]\nca_file = 'ca.pem'");
        let url = format!("{scheme}://{address}");
        rig.api(&classic(
            json!({"proxy": {"target_url": url, "preserve_host_header": keeps_host}}),
        ));
        rig.restart().await;

        let stream = TcpStream::connect(rig.http().address).await.unwrap();
        let (mut client, connection) = h2::client::handshake(stream).await.unwrap();
        tokio::spawn(connection);
        let request = http::Request::post("http://api.example/orders/Shop/Chat")
            .header("authorization", alice())
            .header("content-type", "application/grpc")
            .header("te", "trailers");
        let (response, mut sending) =
            client.send_request(request.body(()).unwrap(), false).unwrap();
        let mut call = server.next().await;
        let host = if keeps_host { "api.example" } else { &address };
        assert_eq!(call.request.uri().authority().unwrap(), host);
        assert_eq!(call.request.uri().path(), "/Shop/Chat");
        assert_eq!(call.request.headers()["te"], "trailers");
        assert!(!call.request.headers().contains_key("host"));

        let mut replies = call.begin();
        let mut received = response.await.unwrap().into_body();
        sending.send_data("question".into(), true).unwrap();
        assert_eq!(call.body().await, "question");
        replies.send_data("reply".into(), false).unwrap();
        let status = HeaderMap::from_iter([("grpc-status".parse().unwrap(), 0.into())]);
        replies.send_trailers(status.clone()).unwrap();
        assert_eq!(body_of(&mut received).await, "reply");
        assert_eq!(received.trailers().await.unwrap(), Some(status));

        if keeps_host {
            let reply = rig.call(&alice()).header("host", "someone@api.example").await;
            assert_eq!((reply.status, server.calls.len()), (400, 0));
        }
    }
}
