//! Turns specs into what the gateway runs. References are resolved here, and settings applied.

mod api;
mod auth;
mod compiler;
mod keys;
mod policy;
mod template;

pub use api::{api, check_classic_half};
pub use compiler::{Compiler, Environment, ListenerKind};
pub use policy::policy;
