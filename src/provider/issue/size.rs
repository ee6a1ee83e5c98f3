//! Refuses to issue a token that our own endpoints and gateway would not read.

use crate::base::base64url;
use crate::jose::bounded_object;
use crate::oauth::{ErrorCode, OAuthError};
use crate::provider::Cx;

/// What a request needs beside its token.
const OTHER_HEADER_BYTES: usize = 1024;

/// No claim is dropped to make it fit: an app could take a missing list of groups for an empty one.
pub(super) fn check(cx: &Cx, jwt: &str, has_claims_of_a_person: bool) -> Result<(), OAuthError> {
    let limits = cx.limits();
    let is_within_bounds = || {
        let payload = jwt.split('.').nth(1).and_then(base64url::decode);
        payload.is_some_and(|json| bounded_object(&json, limits).is_some())
    };
    let exceeded = if jwt.len() > limits.token_bytes {
        "limits.token_bytes"
    } else if jwt.len() + OTHER_HEADER_BYTES > limits.header_bytes {
        "limits.header_bytes"
    } else if has_claims_of_a_person && !is_within_bounds() {
        "limits.json_items or limits.json_depth"
    } else {
        return Ok(());
    };
    let description = format!(
        "A token of {} bytes would pass {exceeded}, and is not issued. Ask for fewer scopes or claims, or have the \
         operator narrow the client's visible_groups or claims, or raise the limit.",
        jwt.len()
    );
    Err(ErrorCode::InvalidScope.with(description))
}
