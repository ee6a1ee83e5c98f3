//! The way out: one HTTP client, the addresses that it may reach, remote key sets, and mail.

mod address;
mod outbound;
mod remote_keys;
mod smtp;

pub use address::{Network, is_loopback_host};
pub use outbound::{FetchError, Outbound, OutboundSettings, Reach};
pub use remote_keys::{ISSUER_HEADER, PublishedKeys, RemoteKeys};
pub use smtp::{Mailer, SmtpSettings, Unsent, is_email_address};
