//! Refuses to issue a token that our own endpoints and gateway would not read.

use crate::base::Limits;
use crate::jose::{Claims, is_within_bounds};
use crate::oauth::{ErrorCode, OAuthError};

/// What a request needs beside its token.
const OTHER_HEADER_BYTES: usize = 1024;

/// No claim is dropped to make it fit: an app could take a missing list of groups for an empty one.
pub fn check(limits: &Limits, jwt_bytes: usize, claims: &Claims) -> Result<(), OAuthError> {
    let exceeded = if jwt_bytes > limits.token_bytes {
        "limits.token_bytes"
    } else if jwt_bytes + OTHER_HEADER_BYTES > limits.header_bytes {
        "limits.header_bytes"
    } else if !is_within_bounds(claims, limits) {
        "limits.json_items or limits.json_depth"
    } else {
        return Ok(());
    };
    let description = format!(
        "A token of {jwt_bytes} bytes would pass {exceeded}, and is not issued. Ask for fewer scopes or claims, or \
         have the operator narrow the client's visible_groups, visible_roles or claims, or raise the limit."
    );
    Err(ErrorCode::InvalidScope.with(description))
}
