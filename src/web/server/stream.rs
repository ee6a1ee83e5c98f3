//! A connection's stream, which tells its [`Activity`] when a head begins and when a write has to wait.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::activity::Activity;

/// RFC 9113 §3.4, §4.1, §6.2 and §6.10.
const PREFACE_BYTES: usize = 24;
const FRAME_HEADER_BYTES: usize = 9;
const HEADERS: u8 = 0x1;
const CONTINUATION: u8 = 0x9;
const END_HEADERS: u8 = 0x4;

pub struct ObservedStream<S> {
    stream: S,
    activity: Arc<Activity>,
    frames: Frames,
    is_writing: bool,
}

/// Follows the boundaries of HTTP/2 frames, which hyper does not report.
#[derive(Default)]
struct Frames {
    header: [u8; FRAME_HEADER_BYTES],
    filled: usize,
    payload_left: usize,
    is_in_head: bool,
    ends_head: bool,
}

impl<S> ObservedStream<S> {
    pub fn new(stream: S, activity: Arc<Activity>) -> Self {
        let frames = Frames { payload_left: PREFACE_BYTES, ..Frames::default() };
        Self { stream, activity, frames, is_writing: false }
    }

    fn note_write<T>(&mut self, outcome: Poll<T>) -> Poll<T> {
        if outcome.is_pending() != self.is_writing {
            self.is_writing = outcome.is_pending();
            self.activity.note_writing(self.is_writing);
        }
        outcome
    }
}

impl Frames {
    /// Whether a head is incomplete after these bytes.
    fn follow(&mut self, mut bytes: &[u8]) -> bool {
        loop {
            let skipped = self.payload_left.min(bytes.len());
            self.payload_left -= skipped;
            if self.payload_left == 0 && std::mem::take(&mut self.ends_head) {
                self.is_in_head = false;
            }
            let (Some([byte, rest @ ..]), Some(slot)) =
                (bytes.get(skipped..), self.header.get_mut(self.filled))
            else {
                return self.is_in_head;
            };
            *slot = *byte;
            bytes = rest;
            self.filled = (self.filled + 1) % FRAME_HEADER_BYTES;
            if self.filled == 0 {
                let [high, middle, low, kind, flags, ..] = self.header;
                self.payload_left = u32::from_be_bytes([0, high, middle, low]) as usize;
                if matches!(kind, HEADERS | CONTINUATION) {
                    self.is_in_head = true;
                    self.ends_head = flags & END_HEADERS != 0;
                }
            }
        }
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for ObservedStream<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let Self { stream, activity, frames, .. } = &mut *self;
        let before = buffer.filled().len();
        ready!(Pin::new(stream).poll_read(context, buffer))?;
        match buffer.filled().get(before..).unwrap_or_default() {
            [] => {}
            _ if activity.is_http1() => activity.note_http1_bytes(),
            bytes => activity.note_http2_head(frames.follow(bytes)),
        }
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for ObservedStream<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let outcome = Pin::new(&mut self.stream).poll_write(context, bytes);
        self.note_write(outcome)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let outcome = Pin::new(&mut self.stream).poll_write_vectored(context, slices);
        self.note_write(outcome)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        let outcome = Pin::new(&mut self.stream).poll_flush(context);
        self.note_write(outcome)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
