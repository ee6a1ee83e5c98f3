//! The OpenID provider's endpoints.

mod access;
mod authorize;
mod call;
mod claims;
mod client_auth;
mod cx;
mod discovery;
mod ext;
mod failure;
mod form;
mod issue;
mod jwks;
mod routes;
mod token;
mod userinfo;

pub use cx::Node;
pub use routes::JWKS_PATH;

use call::Call;
use cx::Cx;
