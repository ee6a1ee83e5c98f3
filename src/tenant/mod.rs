//! What a node keeps in memory of each provider, and how that follows the database.

mod directory;
mod keyring;
mod rotation;
mod rules;
mod snapshot;
#[cfg(debug_assertions)]
pub mod test_keys;
mod upstream;

pub use directory::{Directory, STALE_AFTER};
pub use keyring::{HeldKey, KeyRing};
pub use rotation::generate_key;
pub use rules::TenantRules;
pub use snapshot::Provider;
pub use upstream::LiveUpstream;
