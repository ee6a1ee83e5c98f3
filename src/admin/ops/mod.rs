//! Each operation once, with its validation.

mod clients;
mod consents;
pub mod declared;
mod keys;
mod providers;
mod upstreams;
mod users;
mod views;

pub use providers::{Operator, choose_provider};
pub use users::NewUser;
pub use views::{ClientView, ProviderView, UpstreamView, UserView};

use crate::model::Invalid;
use crate::store::StoreError;

pub type Result<T> = std::result::Result<T, OpError>;

#[derive(Debug, thiserror::Error)]
pub enum OpError {
    #[error(transparent)]
    Invalid(#[from] Invalid),
    /// The request is well formed, but the records do not allow it. The text names the fix.
    #[error("{0}")]
    Refused(String),
    #[error(transparent)]
    Store(#[from] StoreError),
}

fn refuse<T>(reason: String) -> Result<T> {
    Err(OpError::Refused(reason))
}
