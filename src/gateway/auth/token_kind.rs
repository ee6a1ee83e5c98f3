//! What kind of token this is. The token and its issuer decide that, not the place where its key was found.

use serde_json::Value;

use crate::gateway::request::Token;
use crate::jose::has_type;
use crate::oauth::revocation::{VIA_CLAIM, is_id_token_jti};
use crate::oauth::{KIND_HEADER, KeycloakToken, RESOURCE_CLAIM};

const LOGOUT_EVENT: &str = "http://schemas.openid.net/event/backchannel-logout";
/// In the token of a client that registered itself: the APIs that the operator has opened to such clients.
pub(super) const APIS_CLAIM: &str = "postern_apis";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TokenKind {
    Access,
    Id,
    /// Or anything else that a provider signs which is meant for no API.
    UserInfo,
    /// Back-Channel Logout §2.4. No API takes one, whoever signed it.
    Logout,
    /// Another issuer's. Its access tokens cannot be told from its ID tokens.
    Unknown,
}

impl TokenKind {
    /// `is_posterns` if the issuer is known to be a Postern provider. Otherwise only the token can show that.
    pub(super) fn of(Token { header, claims }: &Token, is_posterns: bool) -> Self {
        let has = |name: &str| claims.contains_key(name);
        let is_logout = has_type(header, "logout+jwt")
            || claims.get("events").is_some_and(|events| events.get(LOGOUT_EVENT).is_some());
        if is_logout {
            return Self::Logout;
        }
        match KeycloakToken::of(claims).filter(|_| is_posterns) {
            Some(KeycloakToken::Access) => return Self::Access,
            Some(KeycloakToken::Id) => return Self::Id,
            Some(KeycloakToken::Other) => return Self::UserInfo,
            None => {}
        }
        // RFC 9068 §2.2: of a Postern provider's tokens, only access tokens have client_id.
        if has("client_id") {
            let is_marked =
                ["grant_id", APIS_CLAIM, RESOURCE_CLAIM, VIA_CLAIM].into_iter().any(has);
            return if is_posterns || is_marked { Self::Access } else { Self::Unknown };
        }
        let has_own_jti = claims.get("jti").and_then(Value::as_str).is_some_and(is_id_token_jti);
        if has("auth_time") && (is_posterns || has_own_jti) {
            Self::Id
        } else if is_posterns || header.contains_key(KIND_HEADER) {
            Self::UserInfo
        } else {
            Self::Unknown
        }
    }
}
