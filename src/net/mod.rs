//! Outbound HTTP: one client, the addresses that it may reach, and remote key sets.

mod address;
mod outbound;
mod remote_keys;

pub use address::{Network, is_loopback_host};
pub use outbound::{FetchError, Outbound, OutboundSettings, Reach};
pub use remote_keys::{ISSUER_HEADER, PublishedKeys, RemoteKeys};
