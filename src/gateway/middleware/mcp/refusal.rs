//! Gives the sender of a message its refusal as a JSON-RPC error, with Tyk's codes.

use http::HeaderValue;
use http::header::CONTENT_TYPE;
use serde_json::{Value, json};

use crate::gateway::request::RequestContext;
use crate::gateway::request::denial::{BAD_MESSAGE, BAD_PARAMS, Denial, UNPARSED_MESSAGE};
use crate::web::respond::{self, Response};

/// The status and the headers stay.
pub fn restate_refusal(cx: &RequestContext<'_>, response: &mut Response) {
    if let Some(id) = cx.mcp.as_ref().and_then(|exchange| exchange.id.as_ref())
        && let Some(denial) = &cx.denial
    {
        *response.body_mut() = error(denial, id).to_string().into();
        response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(respond::JSON));
    }
}

pub fn error(denial: &Denial, id: &Value) -> Value {
    // JSON-RPC 2.0 §5.1.
    let standard = [(&UNPARSED_MESSAGE, -32700), (&BAD_MESSAGE, -32600), (&BAD_PARAMS, -32602)];
    let status = denial.status.as_u16();
    let error = match standard.iter().find(|(kind, _)| *kind == denial.kind) {
        Some((_, code)) => json!({"code": code, "message": denial.text}),
        None => {
            json!({"code": code_of(status), "message": denial.text, "data": {"http_code": status}})
        }
    };
    json!({"jsonrpc": "2.0", "error": error, "id": id})
}

fn code_of(status: u16) -> i32 {
    match status {
        400 | 405 => -32600,
        401 => -32001,
        403 => -32002,
        404 => -32601,
        429 => -32003,
        502..=504 => -32004,
        500.. => -32603,
        _ => -32000,
    }
}
