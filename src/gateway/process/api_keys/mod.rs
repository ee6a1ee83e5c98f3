//! API keys as they are kept: their ids, their records, and the stores that hold them.

mod file;
mod id;
mod murmur;
mod record;
mod session;
mod store;

pub use file::FileKeyStore;
pub use id::{KeyId, generate_key, token_of};
pub use record::{ApiKey, InvalidKey, fingerprint_in};
pub use store::{KeyChanges, KeyCursor, KeyFuture, KeyStore, KeyStoreError, KeyWrite, all_keys};
