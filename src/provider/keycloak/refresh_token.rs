//! Refresh tokens in the form of a JWT, since keycloak-js decodes them and fails on any other.
//!
//! The random token stands in the place of the signature. The payload is for the client's information: nothing here
//! reads it, and no key verifies it, so it passes nowhere as an access token or an ID token.

use serde_json::Value;

use crate::base::base64url;

/// `{"alg":"HS256","typ":"JWT","kid":"refresh"}` and the dot after it.
const HEADER: &str = "eyJhbGciOiJIUzI1NiIsInR5cCI6IkpXVCIsImtpZCI6InJlZnJlc2gifQ.";

pub(super) fn wrap(secret: &str, claims: &Value) -> String {
    format!("{HEADER}{}.{secret}", base64url::encode(claims.to_string()))
}

/// The random token in either form. Both are always taken, so changing the setting signs nobody out.
pub fn secret(token: &str) -> &str {
    let wrapped = token.strip_prefix(HEADER).and_then(|rest| rest.split_once('.'));
    wrapped.map_or(token, |(_, secret)| secret)
}
