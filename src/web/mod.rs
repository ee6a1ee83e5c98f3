//! What both listeners share: the HTTP server, cookies, the caller's address, and the pages' frame.

pub mod cookie;
mod peer;
pub mod server;

pub use peer::client_address;
