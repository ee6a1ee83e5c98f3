//! Filters an MCP server's response, whether that is one JSON text or a stream of events.

use axum::body::Body;
use futures_util::StreamExt;
use http::header::{CONTENT_LENGTH, CONTENT_TYPE, ETAG};
use hyper::body::Body as _;

use super::events::FilteredEvents;
use super::filter::{self, Filtered};
use super::transport::is_encoded;
use super::watch::ListWatch;
use crate::gateway::request::denial::{OVERLOADED, UNFILTERED_ANSWER};
use crate::gateway::request::mcp::Exchange;
use crate::gateway::request::{Answer, BodyLimits};
use crate::web::respond::{self, Response};

/// Where a list is to be expected, whatever cannot be read is withheld. Elsewhere a tool's large
/// result must pass, so what cannot be read is only watched for a list.
pub async fn filter_answer(exchange: &Exchange, response: Response, limits: &BodyLimits) -> Answer {
    if exchange.lists.is_empty() || response.body().is_end_stream() {
        return Ok(response);
    }
    let is_stream = has_type(&response, "text/event-stream");
    let is_json = has_type(&response, respond::JSON);
    let asks_for_list = filter::must_be_filtered(&exchange.message, &exchange.lists);
    // A stream that no message opened may replay any answer.
    let expects_list =
        response.status().is_success() && (asks_for_list || (is_stream && exchange.id.is_none()));
    if !(is_stream || is_json || expects_list) {
        return Ok(response);
    }
    if is_encoded(response.headers()) {
        return if response.status().is_success() {
            Err(UNFILTERED_ANSWER.because("it is compressed"))
        } else {
            Ok(response)
        };
    }
    let length = response.body().size_hint().exact();
    let is_small = length.is_some_and(|length| length <= limits.most_bytes() as u64);
    if !(is_stream || expects_list || is_small) {
        return Ok(response.map(|body| watched(body, ListWatch::new(&exchange.lists))));
    }

    let (mut head, body) = response.into_parts();
    if is_stream {
        head.headers.remove(CONTENT_LENGTH);
        let events = FilteredEvents::new(body, exchange, limits.clone(), expects_list);
        return Ok(Response::from_parts(head, Body::new(events)));
    }
    let text = limits.read(body).await.map_err(|denial| {
        if *denial.kind == OVERLOADED { denial } else { UNFILTERED_ANSWER.because(denial.rule) }
    })?;
    let body = match filter::filter(&text, &exchange.lists) {
        Filtered::Changed(filtered) => {
            head.headers.insert(CONTENT_LENGTH, filtered.len().into());
            head.headers.remove(ETAG);
            filtered.into()
        }
        // Over the older transport a request is only acknowledged, with 202.
        Filtered::Unreadable if expects_list && head.status == http::StatusCode::ACCEPTED => {
            head.headers.remove(CONTENT_LENGTH);
            Body::empty()
        }
        Filtered::Unreadable
            if expects_list || ListWatch::new(&exchange.lists).finds_list(&text) =>
        {
            return Err(UNFILTERED_ANSWER.because("it is not one JSON-RPC message"));
        }
        Filtered::Unchanged | Filtered::Unreadable => text.into(),
    };
    Ok(Response::from_parts(head, body))
}

/// Breaks off before the piece in which a list begins.
fn watched(body: Body, mut watch: ListWatch) -> Body {
    Body::from_stream(body.into_data_stream().map(move |piece| match piece {
        Ok(piece) if watch.finds_list(&piece) => {
            tracing::warn!("breaking off an MCP server's answer: a list came for another request");
            Err(axum::Error::new("the answer has a list that cannot be filtered"))
        }
        piece => piece,
    }))
}

fn has_type(response: &Response, wanted: &str) -> bool {
    let line = response.headers().get(CONTENT_TYPE).and_then(|line| line.to_str().ok());
    let essence = line.and_then(|line| line.split(';').next());
    essence.is_some_and(|essence| essence.trim().eq_ignore_ascii_case(wanted))
}
