//! Takes the message out of a request, and refuses every other way of sending one.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE, UPGRADE};
use http::{HeaderMap, HeaderValue, Method};
use serde_json::Value;

use crate::gateway::middleware::Environment;
use crate::gateway::request::RequestContext;
use crate::gateway::request::denial::{BAD_MESSAGE, BAD_REQUEST, Denial, NOT_A_MESSAGE};
use crate::gateway::request::headers::is_alike;
use crate::gateway::request::mcp::{Exchange, Message, Name};

/// Sets `cx.mcp`, also when it refuses.
pub async fn read(cx: &mut RequestContext<'_>, env: &Environment<'_>) -> Result<(), Denial> {
    let mut exchange = Box::<Exchange>::default();
    let outcome = read_into(&mut exchange, cx, env).await;
    if outcome.is_ok() {
        cx.trace.note("MCP message", || describe(&exchange));
    }
    cx.mcp = Some(exchange);
    outcome
}

async fn read_into(
    exchange: &mut Exchange,
    cx: &mut RequestContext<'_>,
    env: &Environment<'_>,
) -> Result<(), Denial> {
    let is_websocket = |value: &HeaderValue| {
        String::from_utf8_lossy(value.as_bytes()).to_ascii_lowercase().contains("websocket")
    };
    if cx.head.headers.get_all(UPGRADE).iter().any(is_websocket) {
        return Err(BAD_REQUEST.because("no rule could see the MCP messages in a WebSocket"));
    }
    if cx.head.method != Method::POST {
        if !cx.read_body(env.bodies).await?.is_empty() {
            return Err(BAD_REQUEST.because("only a POST to an MCP server may have a body"));
        }
        return check_mirrors(&cx.head.headers, &exchange.message);
    }
    let id = exchange.id.insert(Value::Null);
    if !is_json(&cx.head.headers) || is_encoded(&cx.head.headers) {
        return Err(NOT_A_MESSAGE.because("the body is not plain application/json in UTF-8"));
    }
    let body = cx.read_body(env.bodies).await?;
    cx.body_length = Some(body.len() as u64);
    exchange.message = Message::read(&body, id)?;
    check_mirrors(&cx.head.headers, &exchange.message)
}

fn is_json(headers: &HeaderMap) -> bool {
    let mut lines = headers.get_all(CONTENT_TYPE).iter();
    let (Some(line), None) = (lines.next(), lines.next()) else { return false };
    let line = line.to_str().unwrap_or_default().to_ascii_lowercase();
    let mut parts = line.split(';').map(str::trim);
    // In UTF-7, say, the same bytes spell another name.
    parts.next() == Some("application/json")
        && parts.all(|part| matches!(part, "" | "charset=utf-8" | r#"charset="utf-8""#))
}

pub fn is_encoded(headers: &HeaderMap) -> bool {
    let mut codings = headers.get_all(CONTENT_ENCODING).iter();
    codings.any(|coding| !coding.as_bytes().eq_ignore_ascii_case(b"identity"))
}

/// `Mcp-Method` and `Mcp-Name` repeat the body, so that a router need not read it.
fn check_mirrors(headers: &HeaderMap, message: &Message) -> Result<(), Denial> {
    for (header, value) in headers {
        let repeats = |name: &Name| mirrored(value).is_some_and(|it| it == name.text.as_bytes());
        let agrees = if is_alike(header, "mcp-method") {
            message.method.as_ref().is_some_and(|method| value == &method.text)
        } else if is_alike(header, "mcp-name") {
            // For other methods it holds a task's id.
            message.target.as_ref().is_none_or(repeats)
        } else {
            true
        };
        if !agrees {
            return Err(BAD_MESSAGE.because(format!("the header {header} differs from the body")));
        }
    }
    Ok(())
}

/// A name that is not plain ASCII is sent as `=?base64?…?=`.
fn mirrored(value: &HeaderValue) -> Option<Vec<u8>> {
    let bytes = value.as_bytes();
    match bytes.strip_prefix(b"=?base64?").and_then(|rest| rest.strip_suffix(b"?=")) {
        Some(encoded) => STANDARD.decode(encoded).ok(),
        None => Some(bytes.to_vec()),
    }
}

fn describe(exchange: &Exchange) -> String {
    let names: Vec<String> = exchange.message.names().map(ToString::to_string).collect();
    match (&exchange.id, names.is_empty()) {
        (None, _) => "there is none".into(),
        (Some(_), true) => "it answers a request of the server".into(),
        (Some(_), false) => names.join(", "),
    }
}
