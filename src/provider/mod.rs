//! The OpenID provider's endpoints.

mod access;
mod account;
mod authorize;
mod call;
mod claims;
mod client_auth;
mod client_keys;
mod confirm;
mod cx;
mod discovery;
mod ext;
mod failure;
mod form;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
mod introspect;
mod issue;
mod jwks;
mod logout;
mod nesting;
mod refusals;
mod register;
mod revoke;
mod routes;
mod site;
mod submission;
mod theme;
mod token;
mod userinfo;

pub use authorize::sign_in_for_own_page;
pub use call::Call;
pub use confirm::{confirm_login, is_login_confirmed};
pub use cx::{Cx, Node};
pub use failure::log as log_failure;
pub use form::{Browser, Form};
pub use nesting::issuers_overlap;
pub use routes::JWKS_PATH;
pub use site::Claim;
pub use submission::Submission;
