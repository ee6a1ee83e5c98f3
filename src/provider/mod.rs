//! The OpenID provider's endpoints.

mod access;
mod account;
mod authorize;
mod call;
mod claims;
mod client_auth;
mod client_keys;
mod cx;
mod discovery;
mod ext;
mod failure;
mod form;
mod introspect;
mod issue;
mod jwks;
mod logout;
mod refusals;
mod register;
mod revoke;
mod routes;
mod theme;
mod token;
mod userinfo;

pub use cx::Node;
pub use routes::JWKS_PATH;

use call::Call;
use cx::Cx;
