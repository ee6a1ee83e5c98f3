//! Filters a stream of server-sent events. Each is passed on as soon as it is whole.
//!
//! The stream is cut into events here, because the decoder sets no limit on one, and drops the
//! comments that keep a connection alive.

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use futures_util::{FutureExt, StreamExt, stream};
use hyper::body::{Body, Frame};
use serde_json::Value;
use sse_stream::{Sse, SseByteStream};

use super::filter::{Filtered, filter};
use super::refusal;
use super::watch::ListWatch;
use crate::gateway::request::denial::UNFILTERED_ANSWER;
use crate::gateway::request::mcp::{Exchange, NameLists};
use crate::gateway::request::{BodyLimits, Buffer};

pub struct FilteredEvents {
    /// `None` once it has ended.
    body: Option<axum::body::Body>,
    lists: Vec<Arc<NameLists>>,
    /// Of the request that the stream answers.
    id: Option<Value>,
    limits: BodyLimits,
    /// Whether an event that cannot be read is kept from the caller.
    withholds: bool,
    event: Event,
    is_line_empty: bool,
    follows_return: bool,
}

/// What becomes of the event that is arriving.
enum Event {
    /// Its text so far.
    Kept(Buffer),
    /// There is no room for it, so it goes on piece by piece.
    Passed(ListWatch),
    Withheld,
}

impl FilteredEvents {
    pub fn new(
        body: axum::body::Body,
        exchange: &Exchange,
        limits: BodyLimits,
        withholds: bool,
    ) -> Self {
        Self {
            body: Some(body),
            lists: exchange.lists.clone(),
            id: exchange.id.clone(),
            limits,
            withholds,
            event: Event::Kept(Buffer::default()),
            is_line_empty: true,
            follows_return: false,
        }
    }

    /// HTML §9.2.5: a line ends with CR, LF or both, and an empty line ends an event.
    fn consume(&mut self, piece: &[u8], output: &mut Buffer) {
        let is_break = |byte: &u8| matches!(byte, b'\r' | b'\n');
        for part in piece.split_inclusive(is_break) {
            let completes_break = self.follows_return && part == b"\n";
            self.follows_return = part.ends_with(b"\r");
            if completes_break && self.kept().is_some_and(<[u8]>::is_empty) {
                output.bytes.push(b'\n');
                continue;
            }
            self.append(part, output);
            if completes_break {
                continue;
            }
            let ends_line = part.last().is_some_and(is_break);
            let ends_event = ends_line && self.is_line_empty && part.len() == 1;
            self.is_line_empty = ends_line;
            if ends_event {
                self.finish_event(output);
            } else if ends_line
                && let Event::Kept(line) = &mut self.event
                && line.bytes.starts_with(b":")
            {
                let comment = line.hand_over(output);
                output.bytes.extend(comment);
            }
        }
    }

    fn kept(&self) -> Option<&[u8]> {
        match &self.event {
            Event::Kept(text) => Some(text.bytes.as_slice()),
            Event::Passed(_) | Event::Withheld => None,
        }
    }

    fn append(&mut self, part: &[u8], output: &mut Buffer) {
        if let Event::Kept(text) = &mut self.event {
            let Err(no_room) = text.append(part, &self.limits) else { return };
            if self.withholds {
                self.event = Event::Withheld;
                return self.withhold(&no_room.rule, &mut output.bytes);
            }
            let start = text.hand_over(output);
            self.event = Event::Passed(ListWatch::new(&self.lists));
            self.pass(&start, &mut output.bytes);
        }
        self.pass(part, &mut output.bytes);
    }

    fn pass(&mut self, part: &[u8], output: &mut Vec<u8>) {
        let Event::Passed(watch) = &mut self.event else { return };
        if watch.finds_list(part) {
            self.event = Event::Withheld;
            // Ends whatever of the event has gone already.
            output.extend_from_slice(b"\n\n");
            self.withhold("a list came for another request", output);
        } else {
            output.extend_from_slice(part);
        }
    }

    fn finish_event(&mut self, output: &mut Buffer) {
        let ended = std::mem::replace(&mut self.event, Event::Kept(Buffer::default()));
        let Event::Kept(mut kept) = ended else { return };
        let text = kept.hand_over(output);
        let output = &mut output.bytes;
        if text.trim_ascii().is_empty() {
            return output.extend(text);
        }
        let event = decode(&text);
        match event.as_ref().map_or(Filtered::Unreadable, |event| self.judge(event)) {
            Filtered::Changed(data) => encode(event.unwrap_or_default().data(data), output),
            Filtered::Unreadable
                if self.withholds || ListWatch::new(&self.lists).finds_list(&text) =>
            {
                self.withhold("an event is not one JSON-RPC message", output);
            }
            Filtered::Unchanged | Filtered::Unreadable => output.extend(text),
        }
    }

    fn judge(&self, event: &Sse) -> Filtered {
        let data = event.data.as_deref().unwrap_or_default();
        let is_message = matches!(event.event.as_deref(), None | Some("" | "message"));
        match filter(data.as_bytes(), &self.lists) {
            // Such as an id to resume from, or the older transport's endpoint.
            Filtered::Unreadable if data.trim().is_empty() || !is_message => Filtered::Unchanged,
            filtered => filtered,
        }
    }

    /// The caller gets an error in its place, so that it does not wait for the answer.
    fn withhold(&self, why: &str, output: &mut Vec<u8>) {
        tracing::warn!("withholding part of an MCP server's answer: {why}");
        if let Some(id) = &self.id {
            let error = refusal::error(&UNFILTERED_ANSWER.because(why.to_owned()), id);
            encode(Sse::default().event("message").data(error.to_string()), output);
        }
    }
}

/// The stream's last event may lack its empty line.
fn decode(text: &[u8]) -> Option<Sse> {
    let pieces = stream::iter([text, b"\n\n"].map(Ok::<_, Infallible>));
    SseByteStream::new(pieces).next().now_or_never()??.ok()
}

fn encode(event: Sse, output: &mut Vec<u8>) {
    // It fails only for a type or an id with a line break, which no decoded event has.
    output.extend_from_slice(&event.encode().unwrap_or_default());
}

impl Body for FilteredEvents {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        let mut output = Buffer::default();
        while output.bytes.is_empty() {
            let Some(body) = &mut self.body else { return Poll::Ready(None) };
            match ready!(Pin::new(body).poll_frame(context)) {
                Some(Ok(frame)) => {
                    if let Some(piece) = frame.data_ref() {
                        self.consume(piece, &mut output);
                    }
                }
                Some(Err(error)) => return Poll::Ready(Some(Err(error))),
                None => {
                    self.body = None;
                    self.finish_event(&mut output);
                }
            }
        }
        Poll::Ready(Some(Ok(Frame::data(Bytes::from_owner(output)))))
    }
}
