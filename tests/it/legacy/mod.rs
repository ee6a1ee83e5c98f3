//! The switches for old habits.

mod password_grant;
mod redirects;
mod switches;

use crate::support::*;

const SWITCHES: [&str; 4] = [
    "allow_wildcard_redirects",
    "allow_http_redirects",
    "allow_missing_pkce",
    "allow_password_grant",
];

pub fn password_grant(app: &App, username: &str, changes: Fields<'_>) -> Request {
    let fields = [("grant_type", "password"), ("username", username), ("password", PASSWORD)];
    app.token(&overlaid(&fields, changes))
}
