//! The OpenID provider's endpoints.

mod access;
mod account;
mod account_change;
mod authorize;
mod claims;
mod client_auth;
mod client_keys;
mod cx;
mod discovery;
mod ext;
mod extract;
mod failure;
mod form;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
mod http_request;
mod introspect;
mod issue;
mod jwks;
mod login;
mod logout;
mod nesting;
mod outbox;
mod paths;
mod pending;
mod refusals;
mod register;
mod resume;
mod revoke;
mod route;
mod routes;
mod site;
mod submission;
mod theme;
mod token;
mod userinfo;

pub use cx::{Cx, Node};
pub use extract::{AllowStale, MatchedProvider};
pub use failure::log as log_failure;
pub use form::{Browser, Form};
pub use http_request::HttpRequest;
pub use login::own_page::{confirm_login, is_login_confirmed, sign_in_for_own_page};
pub use nesting::issuers_overlap;
pub use paths::{ADMIN_PATH, JWKS_PATH};
pub use site::Site;
pub use submission::Submission;
