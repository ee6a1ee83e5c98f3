//! The reverse proxy. Bodies are streamed both ways and never held.

mod connection;
mod error_flag;
mod failure;
mod hop;
mod http1;
mod http2;
mod pools;
mod proxy;
mod retry;
mod revocable_body;
mod target;
mod upload;
mod websocket;

pub use hop::{check_framing, is_framing};
pub use proxy::Proxy;
pub use target::{Forwarding, Target};
