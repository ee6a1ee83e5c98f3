//! Turns specs into what the gateway runs. References are resolved here, and settings applied.

mod access;
mod api;
mod auth;
mod cache;
mod compiler;
mod cors;
mod error_overrides;
mod keys;
mod links;
mod mcp;
mod mocks;
mod modes;
mod policy;
mod requirements;
mod resource_metadata;
mod rewrite_target;
mod rewrites;
mod scopes;
mod template;
mod tracking;
mod transport;
mod upstream;
mod validation;
mod version;

pub use api::{api, check_classic_half};
pub use compiler::{Compiler, Environment};
pub use error_overrides::error_overrides;
pub use policy::policy;
