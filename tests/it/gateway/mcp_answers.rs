//! What an MCP server lists is filtered, in JSON and in event streams.

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use super::mcp::{call, message, right, server, verdict};
use super::rig::*;
use super::upstream::{read_until, send_raw};

const JSON: &str = "200 OK\r\ncontent-type: application/json";
const EVENTS: &str = "200 OK\r\ncontent-type: text/event-stream";
const UNFILTERED: &str = "502 -32004 The upstream's answer cannot be filtered";
const TOOLS: &str = r#"{"id":7,"result":{"tools":[{"name":"erase"},{"name":"read"},{}]}}"#;
const FILTERED: &str = r#"{"id":7,"result":{"tools":[{"name":"read"}]}}"#;

/// A gateway whose upstream's answers the test writes itself.
struct Scripted {
    rig: Rig,
    upstream: TcpListener,
}

impl Scripted {
    async fn start() -> Self {
        Self::with("max_buffered_body = 1024").await
    }

    async fn with(settings: &str) -> Self {
        let upstream = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", upstream.local_addr().unwrap());
        let api =
            patched(server(json!({})), json!({"x-tyk-api-gateway": {"upstream": {"url": url}}}));
        let rules = json!({
            "mcp_access_rights": {"resources": {"allowed": ["db://open/.*"]}, "prompts": {"blocked": ["b"]}},
            "json_rpc_methods_access_rights": {"blocked": ["prompts/get"]},
        });
        let rig = Rig::start(api, json!({"all": right(rules)}), settings).await;
        Self { rig, upstream }
    }

    /// Reads a request that ends with `end`, and begins its answer.
    async fn begin_answer(&self, end: &str, head: &str) -> TcpStream {
        let (mut stream, _) = self.upstream.accept().await.unwrap();
        assert!(!read_until(&mut stream, end).await.contains("gzip"));
        let head = format!("HTTP/1.1 {head}\r\nconnection: close\r\n\r\n");
        stream.write_all(head.as_bytes()).await.unwrap();
        stream
    }

    async fn exchange(&self, message: &Value, head: &str, body: &str) -> Reply {
        let request = self.rig.http().post("/orders/mcp").bearer(&alice()).json(message);
        let answer = async {
            let mut stream = self.begin_answer(&message.to_string(), head).await;
            // The gateway may have refused the answer by its head already.
            let _ = stream.write_all(body.as_bytes()).await;
        };
        tokio::join!(async { request.header("accept-encoding", "gzip").await }, answer).0
    }
}

fn list() -> Value {
    message("tools/list", json!({}))
}

fn large() -> String {
    json!({"result": {"tools": [{"name": "erase", "about": "x".repeat(1024)}]}}).to_string()
}

#[tokio::test]
async fn a_list_shows_only_what_may_be_used() {
    let gateway = Scripted::start().await;
    let two = |key: &str, names: [&str; 2]| json!(names.map(|name| json!({key: name})));
    for (method, member, items) in [
        ("tools/list", "tools", two("name", ["read", "erase"])),
        ("prompts/list", "prompts", two("name", ["a", "b"])),
        ("resources/list", "resources", two("uri", ["db://open/a", "db://open/../shut"])),
        (
            "resources/templates/list",
            "resourceTemplates",
            two("uriTemplate", ["db://open/{id}", "db://{id}"]),
        ),
    ] {
        let answer = json!({"result": {member: items, "nextCursor": "c", "cacheScope": "public"}});
        let reply = gateway.exchange(&message(method, json!({})), JSON, &answer.to_string()).await;
        assert_eq!(
            reply.ok()["result"],
            json!({member: [items[0]], "nextCursor": "c", "cacheScope": "private"})
        );
    }
    let offered = r#"{"result":{"capabilities":{"tools":{},"prompts":{}}}}"#;
    let reply = gateway.exchange(&message("initialize", json!({})), JSON, offered).await;
    assert_eq!(reply.ok()["result"]["capabilities"], json!({"tools": {}}));
}

#[tokio::test]
async fn a_list_that_cannot_be_filtered_is_withheld() {
    let gateway = Scripted::start().await;
    for (head, body) in [
        (format!("{JSON}\r\ncontent-encoding: gzip"), TOOLS.to_owned()),
        (format!("{EVENTS}\r\ncontent-encoding: br"), TOOLS.to_owned()),
        (JSON.into(), large()),
        (JSON.into(), format!("[{TOOLS}]")),
        (JSON.into(), format!("{TOOLS},")),
        (JSON.into(), r#"{"result":{"tools":{"erase":{}}}}"#.into()),
        (JSON.into(), r#"{"result":{"Tools":[{"name":"erase"}]}}"#.into()),
    ] {
        assert_eq!(verdict(&gateway.exchange(&list(), &head, &body).await), UNFILTERED, "{body}");
    }
    for event in [format!("data: {}\n\n", large()), format!("data: [{TOOLS}]\n\n"), TOOLS.into()] {
        let stream = gateway.exchange(&list(), EVENTS, &event).await.body;
        assert!(stream.contains("-32004") && !stream.contains("erase"), "{stream}");
    }
    assert_eq!(
        gateway.exchange(&list(), "200 OK\r\ncontent-type: text/plain", TOOLS).await.body,
        FILTERED
    );
    assert_eq!(
        gateway.exchange(&list(), EVENTS, &format!("data: {TOOLS}")).await.body,
        format!("data: {FILTERED}\n\n")
    );
    assert_eq!(gateway.exchange(&list(), "404 Not Found", "no session").await.body, "no session");
}

#[tokio::test]
async fn a_tools_result_passes_at_any_size_but_a_list_in_its_place_is_filtered() {
    let gateway = Scripted::start().await;
    let result = json!({"result": {"content": "x".repeat(4096)}}).to_string();
    assert_eq!(gateway.exchange(&call("read"), JSON, &result).await.body, result);
    let events = |list| format!("data: {result}\r\n\r\ndata: {list}\n\n");
    assert_eq!(
        gateway.exchange(&call("read"), EVENTS, &events(TOOLS)).await.body,
        events(FILTERED)
    );
    let head = format!("{JSON}\r\ncontent-length: {}", TOOLS.len());
    assert_eq!(gateway.exchange(&call("read"), &head, TOOLS).await.body, FILTERED);
}

#[tokio::test]
async fn a_list_that_cannot_be_filtered_does_not_pass_for_a_tools_result() {
    let gateway = Scripted::start().await;
    let batch = format!("[{TOOLS}]");
    let sized = format!("{JSON}\r\ncontent-length: {}", batch.len());
    for head in [sized, format!("{JSON}\r\ncontent-encoding: gzip")] {
        assert_eq!(verdict(&gateway.exchange(&call("read"), &head, &batch).await), UNFILTERED);
    }
    let late = json!({"id": format!("\"}}{}", "x".repeat(2048)), "result": {"tools": ["erase"]}});
    for data in [large(), batch, late.to_string()] {
        let stream =
            gateway.exchange(&call("read"), EVENTS, &format!("data: {data}\n\n")).await.body;
        assert!(stream.contains("-32004") && !stream.contains("erase"), "{stream}");
    }
    let nested = json!({"params": {"tools": []}, "result": {"a": {"tools": []}, "b": "tools"}});
    assert_eq!(gateway.exchange(&call("read"), JSON, &nested.to_string()).await.json(), nested);

    // Without a length, it is not read whole.
    let message = call("read").to_string();
    let request = format!(
        "POST /orders/mcp HTTP/1.0\r\nhost: a\r\nauthorization: Bearer {}\r\n\
         content-type: application/json\r\ncontent-length: {}\r\n\r\n{message}",
        alice(),
        message.len()
    );
    let mut caller = send_raw(gateway.rig.server().gateway_address().unwrap(), &request).await;
    let mut upstream = gateway.begin_answer(&message, JSON).await;
    let (start, rest) = TOOLS.split_at(TOOLS.find("ols").unwrap());
    upstream.write_all(start.as_bytes()).await.unwrap();
    read_until(&mut caller, start).await;
    upstream.write_all(rest.as_bytes()).await.unwrap();
    drop(upstream);
    let mut received = Vec::new();
    // The connection may be reset.
    let _ = caller.read_to_end(&mut received).await;
    assert_eq!(String::from_utf8_lossy(&received), "");
}

#[tokio::test]
async fn events_share_the_budget_for_bodies() {
    let gateway = Scripted::with("max_buffered_body = 65536\nbuffered_body_bytes = 65536").await;
    let tools = json!({"result": {"tools": [{"name": "read", "about": "x".repeat(60_000)}]}});
    let event = format!("data: {tools}\n\n");
    let request =
        format!("GET /orders/mcp HTTP/1.0\r\nhost: a\r\nauthorization: Bearer {}\r\n\r\n", alice());
    let mut caller = send_raw(gateway.rig.server().gateway_address().unwrap(), &request).await;
    let mut upstream = gateway.begin_answer("\r\n\r\n", EVENTS).await;
    upstream.write_all(event.trim_end().as_bytes()).await.unwrap();
    read_until(&mut caller, "\r\n\r\n").await;
    let is_withheld =
        async || gateway.exchange(&list(), EVENTS, &event).await.body.contains("-32004");
    // Nothing tells when the gateway has read the unfinished event.
    tokio::time::sleep(std::time::Duration::from_millis(200)).await;
    assert!(is_withheld().await);
    upstream.write_all(b"\n\n").await.unwrap();
    read_until(&mut caller, "\n\n").await;
    assert!(!is_withheld().await);
}

#[tokio::test]
async fn a_resumed_stream_is_filtered_and_no_event_waits_for_the_next() {
    let gateway = Scripted::start().await;
    let request = format!(
        "GET /orders/mcp HTTP/1.0\r\nhost: a\r\nlast-event-id: 1\r\nauthorization: Bearer {}\r\n\r\n",
        alice()
    );
    let mut caller = send_raw(gateway.rig.server().gateway_address().unwrap(), &request).await;
    let mut upstream = gateway.begin_answer("\r\n\r\n", EVENTS).await;
    read_until(&mut caller, "\r\n\r\n").await;
    let same = |text: &str| (text.to_owned(), text.to_owned());
    let (start, rest) = TOOLS.split_at(8);
    for (sent, expected) in [
        same(": alive\n"),
        same("id: 2\ndata:\n\n"),
        same("event: endpoint\rdata: /messages\r\r"),
        same("data: {\"method\": \"notifications/progress\"}\r\n\r\n"),
        (format!("data: {start}\r\ndata: {rest}\r\n\r\n"), format!("data: {FILTERED}\n\n\n")),
        (format!("data: {}\n\n: next\n", large()), ": next\n".into()),
    ] {
        for piece in sent.as_bytes().chunks(7) {
            upstream.write_all(piece).await.unwrap();
        }
        assert_eq!(read_until(&mut caller, &expected).await, expected);
    }
}
