//! Each operation once, with its validation.

mod access;
mod administrators;
mod audit;
mod clients;
mod consents;
mod credentials;
pub mod declared;
pub mod export;
mod gateway;
mod gateway_insight;
pub mod import;
mod keys;
mod lockout;
mod people;
mod presets;
mod providers;
mod scopes;
mod upstreams;
mod users;
mod views;

pub use administrators::{IfAppointed, SETUP_PATH};
pub use audit::{AuditExport, AuditFormat};
pub use credentials::{Credential, CredentialKind};
pub use export::ExportFormat;
pub use gateway::{
    ApiEntry, GatewayOperator, NewApi, PolicyEntry, RunningGateway, api_in, policy_in,
};
pub use gateway_insight::Question;
pub use keys::KeySummary;
pub use people::HandedLink;
pub use presets::ClientPreset;
pub use providers::{Operator, choose_provider};
pub use users::{NewUser, Profile, by_id};
pub use views::{ClientView, ProviderView, Status, UpstreamView, UserView};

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
    #[error("{0}")]
    Missing(String),
    #[error(transparent)]
    Store(#[from] StoreError),
}

fn refuse<T>(reason: String) -> Result<T> {
    Err(OpError::Refused(reason))
}

fn missing<T>(what: String) -> Result<T> {
    Err(OpError::Missing(what))
}
