//! What every phase knows about a request, and how one is answered or refused.

mod body;
mod capabilities;
pub mod claim_path;
mod claim_text;
mod content_kind;
mod context;
pub mod control_route;
pub mod correlation;
pub mod cors_headers;
pub mod denial;
pub mod edits;
mod endpoint;
pub mod headers;
mod identity;
pub mod identity_headers;
mod path;
pub mod pattern;
pub mod query;
mod session_id;
mod step;
pub mod template;
mod token_locations;
pub mod trace;
mod version_location;

pub use body::{BodyLimits, RequestBody};
pub use capabilities::{Capability, ListenerKind, Requirement};
pub use context::{Client, RequestContext};
pub use endpoint::Endpoint;
pub use identity::{Identity, Token};
pub use path::{NormalPath, RoutedPath};
pub use pattern::{Pattern, Purpose};
pub use session_id::SessionId;
pub use step::{Answer, Step};
pub use token_locations::TokenLocations;
pub use version_location::VersionLocation;
