//! The relying party's side of a sign-in at another provider (OpenID Connect Core §3), or at GitHub.

mod answer;
mod back_channel;
mod certificate;
mod credentials;
mod github;
mod id_token;
mod metadata;
mod protocol;
mod request;

use std::sync::Arc;

pub use answer::Identity;
pub use back_channel::{Tokens, form_as, post_as};
pub use certificate::{Certificate, Certificates};
pub use credentials::{Credentials, lenient_base64};
pub use github::{GitHub, Standing};
pub use id_token::IdToken;
pub use metadata::{Metadata, Remote};
pub use protocol::Protocol;
pub use request::{Attempt, Relayed};

use crate::base::{Clock, Seconds, wire_names};
use crate::jose::Alg;
use crate::jose::jwe::Decrypter;
use crate::net::Outbound;
use crate::oauth::{ResponseMode, ResponseType};

/// Stands for a tenant's id in the issuer of a service that has one issuer per tenant.
pub const TENANT_PLACEHOLDER: &str = "{tenantid}";

/// Under the URL of a gateway's browser app. The provider knows such an app by it.
pub const BROWSER_APP_CALLBACK_PATH: &str = "/_postern/callback";

wire_names!(ClaimsFrom {
    AuthorizationEndpoint = "authorization_endpoint",
    TokenEndpoint = "token_endpoint",
    UserInfo = "userinfo",
});

wire_names!(HttpMethod { Get = "GET", Post = "POST" });

/// Postern as a client of another provider, with all that one sign-in needs.
pub struct Party<'a> {
    pub metadata: Arc<Metadata>,
    /// A second spelling of the issuer that its ID tokens may have.
    pub issuer_alias: Option<&'a str>,
    pub client_id: &'a str,
    pub credentials: Credentials<'a>,
    pub callback: String,
    /// Other providers answer at the same callback, so an answer has to say whose it is.
    pub shares_callback: bool,
    pub claims_from: ClaimsFrom,
    pub response_type: ResponseType,
    pub response_mode: ResponseMode,
    pub userinfo_method: HttpMethod,
    pub id_token_alg: Option<Alg>,
    /// Verifies HS-signed tokens, and the length of the secret that it comes from.
    pub mac_key: Option<(zeroize::Zeroizing<Vec<u8>>, usize)>,
    pub decrypters: Vec<&'a Decrypter>,
    pub clock_skew: Seconds,
    pub remote: &'a Remote,
    pub outbound: &'a Outbound,
    pub clock: &'a Clock,
}

/// Why a sign-in did not succeed. The texts are for the operator, and hold no token.
#[derive(Debug, thiserror::Error)]
pub enum RpError {
    #[error("{0}")]
    Unavailable(String),
    #[error("it answered with the error {code:?}: {description:?}")]
    Refused { code: String, description: String },
    #[error("{0}")]
    Untrustworthy(String),
}

impl ClaimsFrom {
    /// Whether a response of this type leads to claims from here.
    pub fn works_with(self, response_type: ResponseType) -> bool {
        let ResponseType { code, id_token, token } = response_type;
        match self {
            Self::AuthorizationEndpoint => id_token,
            Self::TokenEndpoint => code,
            // A bare access token could have been issued to anyone.
            Self::UserInfo => code || (id_token && token),
        }
    }

    pub fn redeems_code(self, response_type: ResponseType) -> bool {
        response_type.code && self != Self::AuthorizationEndpoint
    }
}

fn untrustworthy<T>(cause: impl Into<String>) -> Result<T, RpError> {
    Err(RpError::Untrustworthy(cause.into()))
}
