//! What the console and the admin API show of a spec, and the patches that write it back.
//!
//! A patch writes only what has changed, at the place where the reader found it, so that every other
//! field stays as it is.

mod api;
mod auth;
mod design;
mod editable;
mod patch;
mod policy;

pub use design::{ApiDesign, ApiFacts, Grant, PathRule, PolicyDesign, ScopeRule, TokenMode};
pub use editable::Editable;
pub use patch::InvalidField;
