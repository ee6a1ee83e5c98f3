//! The headers that say who is calling, to a browser app and under forward authentication. Their
//! names are oauth2-proxy's, which many apps already read.

use http::{HeaderMap, HeaderName, HeaderValue};
use serde_json::Value;

use super::claim_text::header_text;
use super::headers::{is_alike, remove_where};
use super::identity::Identity;
use crate::jose::Claims;

/// The claims that the headers are made of.
pub const CLAIMS: [&str; 4] = ["email", "email_verified", "preferred_username", "groups"];

const PREFIX: &str = "x-auth-request-";
const NAMES: [&str; 5] = [
    "x-auth-request-user",
    "x-auth-request-email",
    "x-auth-request-preferred-username",
    "x-auth-request-groups",
    "x-auth-request-policies",
];

/// A value for every name, empty where nothing is known.
#[derive(Debug)]
pub struct IdentityHeaders([Option<HeaderValue>; NAMES.len()]);

impl IdentityHeaders {
    /// `profile` is from the ID token of a browser's session. Without one, the token's own claims count.
    pub fn of(caller: Option<&dyn Identity>, profile: Option<&Claims>) -> Self {
        let claims = profile.or_else(|| Some(&caller?.token()?.claims));
        let claim = |name: &str| claims?.get(name).cloned();
        // Anyone can type another person's address into their own profile.
        let is_verified = claim("email_verified") == Some(Value::Bool(true));
        let values = [
            caller.map(|caller| caller.alias().into()),
            if is_verified { claim("email") } else { None },
            claim("preferred_username"),
            claim("groups"),
            caller.map(|caller| caller.policies().into()),
        ];
        Self(values.map(|value| HeaderValue::from_bytes(header_text(&value?).as_bytes()).ok()))
    }

    pub fn names() -> impl Iterator<Item = HeaderName> {
        NAMES.into_iter().map(HeaderName::from_static)
    }

    pub fn each(self) -> impl Iterator<Item = (HeaderName, Option<HeaderValue>)> {
        Self::names().zip(self.0)
    }

    /// In every spelling, and also those of oauth2-proxy's that the gateway never sets.
    pub fn remove_all(headers: &mut HeaderMap) {
        remove_where(headers, |name| {
            name.as_str().get(..PREFIX.len()).is_some_and(|start| is_alike(start, PREFIX))
        });
    }

    pub fn apply(self, headers: &mut HeaderMap) {
        headers.extend(self.each().filter_map(|(name, value)| Some((name, value?))));
    }
}
