//! What a listener and a process take, at each limit and just over it.

use axum::body::Body;
use http::Request as Head;
use hyper::client::conn::http2;
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::support::*;

const KIB: usize = 1024;
/// RFC 9113 §3.4: the preface and an empty SETTINGS frame.
pub const PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0";
/// RFC 7541 appendix A: POST, http, then a path and an authority.
pub const POST: &[u8] = b"\x83\x86\x04\x0c/oauth/token\x01\x09localhost";
pub const HEADERS: u8 = 1;
const RST_STREAM: u8 = 3;
pub const END_STREAM: u8 = 1;
pub const END_HEADERS: u8 = 4;

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_server_takes_all_the_files_it_may_and_warns_if_they_are_too_few() {
    let home = Home::new().await;
    home.write("apps/.keep", "");
    let others = "metrics.listen = '127.0.0.1:0'\nadmin.listen = '127.0.0.1:0'";
    let gateway = "gateway.listen = '127.0.0.1:0'";
    let without_websockets =
        format!("{gateway}\ngateway.http_server_options.enable_websockets = false");
    // The gateway's connections have two ends, and so have its WebSockets.
    let cases = [("", 199), (others, 66), (&without_websockets, 66), (gateway, 39)];
    let cases =
        cases.into_iter().flat_map(|(toml, most)| [(toml, most, false), (toml, most + 1, true)]);
    for (toml, connections, warns) in cases {
        home.configure(&format!("limits.connections = {connections}\n{toml}"));
        let mut command = std::process::Command::new("sh");
        let script = r#"ulimit -Sn 100 && ulimit -Hn 200 && exec "$0" serve"#;
        command.args(["-c", script, env!("CARGO_BIN_EXE_postern")]).current_dir(home.path(""));
        let mut process = Process::of(&home, command);
        process.line_with("the provider is ready").await;
        assert_eq!(process.log().contains("allows 200 open files"), warns, "{}", process.log());
    }
}

/// Written by hand, since a library would hold the stream back.
#[tokio::test]
async fn a_stream_over_the_limit_is_refused_and_the_others_go_on() {
    for (toml, most) in [("", 100), ("limits.streams = 2", 2)] {
        let postern = Postern::start(toml).await;
        let mut socket = TcpStream::connect(postern.http.address).await.unwrap();
        let opened = (0..=most).flat_map(|at| frame(HEADERS, END_HEADERS, 2 * at + 1, POST));
        socket.write_all(&[PREFACE, &Vec::from_iter(opened)].concat()).await.unwrap();

        let refused_stream = vec![0, 0, 0, 7];
        assert_eq!(next_answer(&mut socket).await, (RST_STREAM, 2 * most + 1, refused_stream));
        socket.write_all(&frame(0, END_STREAM, 2 * most - 1, b"")).await.unwrap();
        let (kind, stream, _) = next_answer(&mut socket).await;
        assert_eq!((kind, stream), (HEADERS, 2 * most - 1));
    }
}

pub fn frame(kind: u8, flags: u8, stream: u32, payload: &[u8]) -> Vec<u8> {
    [&[0, 0, payload.len() as u8, kind, flags], &stream.to_be_bytes()[..], payload].concat()
}

/// Its kind, stream and payload.
pub async fn next_frame(socket: &mut TcpStream) -> (u8, u32, Vec<u8>) {
    let [_, high, low, kind] = socket.read_u32().await.unwrap().to_be_bytes();
    let (_flags, stream) = (socket.read_u8().await.unwrap(), socket.read_u32().await.unwrap());
    let mut payload = vec![0; u16::from_be_bytes([high, low]).into()];
    socket.read_exact(&mut payload).await.unwrap();
    (kind, stream, payload)
}

/// The next frame that belongs to a stream.
pub async fn next_answer(socket: &mut TcpStream) -> (u8, u32, Vec<u8>) {
    loop {
        if let answer @ (_, 1.., _) = next_frame(socket).await {
            return answer;
        }
    }
}

#[tokio::test]
async fn http_2_has_the_limits_of_http_1() {
    let postern = Postern::start("limits.header_fields = 2000").await;
    let socket = TokioIo::new(TcpStream::connect(postern.http.address).await.unwrap());
    let (mut sender, connection) = http2::handshake(TokioExecutor::new(), socket).await.unwrap();
    tokio::spawn(connection);
    let mut status = async |url_bytes: usize, header_bytes: usize, fields: usize| {
        let url = format!("http://localhost{:x<url_bytes$}", "/oauth/jwks?");
        let padding = "x".repeat(header_bytes - "pad".len() - "a1".len() * (fields - 1));
        let head = (1..fields).fold(Head::get(url), |head, _| head.header("a", "1"));
        let request = head.header("pad", padding).body(Body::empty()).unwrap();
        sender.send_request(request).await.unwrap().status().as_u16()
    };
    assert_eq!(status(32 * KIB, 64 * KIB, 2000).await, 200);
    assert_eq!(status(32 * KIB + 1, 64 * KIB, 2000).await, 414);
    assert_eq!(status(32 * KIB, 64 * KIB + 1, 2000).await, 431);
    assert_eq!(status(32 * KIB, 64 * KIB, 2001).await, 431);
}

#[tokio::test]
async fn a_limit_beyond_what_the_server_can_take_is_named() {
    let home = Home::new().await;
    home.configure("limits = { url_bytes = 65535, header_fields = 1000000000000 }");
    let (process, site) = Process::serve(&home, &[]).await;
    site.get("/healthz").await.assert_status(200);
    assert_contains(&process.log(), "limits.url_bytes cannot be over 65534");
    assert_contains(&process.log(), "limits.header_fields cannot be over 16384");
}
