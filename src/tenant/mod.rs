//! What a node keeps in memory of each provider, and how that follows the database.

mod directory;
mod keyring;
mod rotation;
mod snapshot;

pub use directory::Directory;
pub use keyring::KeyRing;
pub use snapshot::Provider;
