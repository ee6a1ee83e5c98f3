//! The one call of Keycloak's account API that keycloak-js makes: `loadUserProfile()`.

use http::StatusCode;
use serde_json::{Value, json};

use crate::jose::Claims;
use crate::oauth::OAuthError;
use crate::provider::{Cx, HttpRequest, userinfo};
use crate::web::respond::{self, Response};

/// Each claim with its name in a profile. Any other is one of the profile's attributes.
const MEMBERS: [(&str, &str); 6] = [
    ("sub", "id"),
    ("preferred_username", "username"),
    ("given_name", "firstName"),
    ("family_name", "lastName"),
    ("email", "email"),
    ("email_verified", "emailVerified"),
];

/// It says what UserInfo would say to the same token, and no more.
pub(super) async fn profile(cx: Cx, req: HttpRequest) -> Result<Response, OAuthError> {
    let mut claims = userinfo::plain_claims(&cx, &req).await?;
    claims.shift_remove("name");
    let mut profile: Claims = MEMBERS
        .into_iter()
        .filter_map(|(claim, member)| Some((member.to_owned(), claims.shift_remove(claim)?)))
        .collect();
    let attributes = claims.into_iter().map(|(name, value)| (name, as_texts(value)));
    profile.insert("attributes".into(), attributes.collect());
    Ok(respond::json(StatusCode::OK, &profile))
}

/// Keycloak's attributes are lists of text.
fn as_texts(value: Value) -> Value {
    let text = |item: Value| if item.is_string() { item } else { item.to_string().into() };
    match value {
        Value::Array(items) => items.into_iter().map(text).collect(),
        one => json!([text(one)]),
    }
}
