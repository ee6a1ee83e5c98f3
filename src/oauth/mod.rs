//! OAuth and OpenID Connect as they appear on the wire. No I/O.

mod error;
mod issuer;
mod names;
mod params;
mod response_type;
mod scope;

pub use error::{ErrorCode, OAuthError};
pub use issuer::Issuer;
pub use names::{
    AccessTokenFormat, AccessTokenType, ApplicationType, AuthMethod, GrantType, Prompt,
    ResponseMode, SubjectType,
};
pub use params::Params;
pub use response_type::ResponseType;
pub use scope::Scope;
