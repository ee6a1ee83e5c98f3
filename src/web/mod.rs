//! What both listeners share: the HTTP server, cookies, the caller's address, and the pages' frame.

pub mod assets;
pub mod cookie;
pub mod handshake;
pub mod language;
pub mod look;
pub mod metrics;
pub mod notice;
mod origin;
pub mod page;
mod peer;
pub mod respond;
pub mod server;
pub mod spans;
pub mod tls;
pub mod uri;
mod user_agent;

pub use origin::is_cross_origin;
pub use peer::{address_key, client_address, reported_address};
pub use user_agent::{browser_name, describe_browser};
