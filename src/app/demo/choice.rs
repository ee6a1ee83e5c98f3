//! What a visitor may ask for on the first page.

use super::problem::Problem;
use crate::oauth::{Params, ResponseType, Scope};

pub const READ_SCOPE: &str = "orders:read";
pub const WRITE_SCOPE: &str = "orders:write";

/// Each with what it gives.
pub const SCOPES: [(&str, &str); 5] = [
    (Scope::OPENID, "Who signed in"),
    ("profile", "Their name"),
    ("email", "Their email"),
    (READ_SCOPE, "List orders"),
    (WRITE_SCOPE, "Place orders"),
];

/// Each with what it gives.
pub const RESPONSE_TYPES: [(&str, &str); 7] = [
    ("code", "A code, which the app’s server trades for tokens. The one for real apps."),
    ("id_token", "An ID token and nothing else."),
    ("token", "An access token and nothing else."),
    ("id_token token", "Both tokens at once, and no code."),
    ("code id_token", "A code and an ID token."),
    ("code token", "A code and an access token."),
    ("code id_token token", "A code and both tokens."),
];

#[derive(Clone, Debug)]
pub struct Choice {
    pub response_type: ResponseType,
    pub scope: Scope,
}

impl Choice {
    /// Each scope is a checkbox of its own name.
    pub fn from_form(form: &Params) -> Result<Self, Problem> {
        let response_type = form.get("response_type").unwrap_or_default().parse();
        Ok(Self {
            response_type: response_type.map_err(Problem::BadRequest)?,
            scope: scopes_where(|name| form.get(name).is_some()),
        })
    }

    pub fn has_response_type(&self, name: &str) -> bool {
        name.parse() == Ok(self.response_type)
    }
}

/// Leaves one scope out, so that the gateway has something to refuse.
impl Default for Choice {
    fn default() -> Self {
        Self { response_type: ResponseType::CODE, scope: scopes_where(|name| name != WRITE_SCOPE) }
    }
}

fn scopes_where(keep: impl Fn(&str) -> bool) -> Scope {
    SCOPES.into_iter().map(|(name, _)| name).filter(|name| keep(name)).collect()
}
