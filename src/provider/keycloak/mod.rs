//! What `keycloak_compatible` adds: Keycloak's paths, and its shape of tokens and responses.

mod cookie_check;
mod cors;
pub(super) mod paths;
mod profile;
mod realm;
pub(super) mod refresh_token;
mod router;
pub(super) mod shape;

pub(super) use router::serve;

use super::Cx;
use crate::oauth::{OAuthError, Params};

/// One of Keycloak's own request parameters. Any other provider ignores it (RFC 6749 §3.1).
pub(super) fn parameter<'a>(
    cx: &Cx,
    params: &'a Params,
    name: &str,
) -> Result<Option<&'a str>, OAuthError> {
    if !cx.settings().keycloak_compatible {
        return Ok(None);
    }
    params.bounded(name, cx.limits().nonce_bytes)
}
