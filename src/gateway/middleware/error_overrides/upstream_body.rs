//! Reads the start of an upstream's error, for a rule to match, and leaves the body whole.

use std::time::Duration;

use axum::body::Body;
use futures_util::{StreamExt, stream};
use http_body_util::{BodyExt, BodyStream, StreamBody};
use serde_json::Value;
use tokio::time::{Instant, timeout_at};

use crate::gateway::request::claim_path;
use crate::jose::Claims;

/// As in Tyk.
const MOST_BYTES: usize = 4096;

/// What arrives within `wait`, up to the limit.
pub async fn peek(body: &mut Body, wait: Duration) -> Vec<u8> {
    let deadline = Instant::now() + wait;
    let mut rest = std::mem::take(body);
    let mut frames = Vec::new();
    let mut start = Vec::new();
    while start.len() < MOST_BYTES {
        let Ok(next) = timeout_at(deadline, rest.frame()).await else { break };
        let data = next.as_ref().and_then(|frame| frame.as_ref().ok()?.data_ref().cloned());
        // An empty frame is dropped, so that no number of them takes up memory.
        if data.as_ref().is_none_or(|data| !data.is_empty()) {
            frames.extend(next);
        }
        let Some(data) = data else {
            rest = Body::empty();
            break;
        };
        start.extend(data.iter().take(MOST_BYTES - start.len()));
    }
    *body = Body::new(StreamBody::new(stream::iter(frames).chain(BodyStream::new(rest))));
    start
}

/// The value at a dotted path, as text. The JSON may be cut off.
pub fn field(json: &[u8], path: &str) -> Option<String> {
    let parse = |json: &[u8]| serde_json::from_slice::<Claims>(json).ok();
    let members = parse(json).or_else(|| parse(&whole_members(json)))?;
    Some(match claim_path::find(&members, path)? {
        Value::String(text) => text.clone(),
        other => other.to_string(),
    })
}

/// The JSON up to its last comma, with whatever is open there closed.
fn whole_members(json: &[u8]) -> Vec<u8> {
    let mut closers = Vec::new();
    let mut cut = (0, Vec::new());
    let mut is_in_string = false;
    let mut bytes = json.iter().enumerate();
    while let Some((at, byte)) = bytes.next() {
        match (*byte, is_in_string) {
            (b'"', _) => is_in_string = !is_in_string,
            (b'\\', true) => _ = bytes.next(),
            (b'{', false) => closers.push(b'}'),
            (b'[', false) => closers.push(b']'),
            (b'}' | b']', false) => _ = closers.pop(),
            (b',', false) => cut = (at, closers.clone()),
            _ => {}
        }
    }
    let (length, closers) = cut;
    json.iter().take(length).chain(closers.iter().rev()).copied().collect()
}
