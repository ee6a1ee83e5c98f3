//! The claims by which apps match a person to an account of their own: the user name and the address.
//!
//! Both share one namespace, since many apps take either.

use serde_json::Value;

use super::username_key;
use crate::base::Digest;
use crate::jose::Claims;

/// One of those claims.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Identifier {
    Name,
    VerifiedEmail,
}

impl Identifier {
    pub const ALL: [Self; 2] = [Self::Name, Self::VerifiedEmail];

    pub fn claim(self) -> &'static str {
        match self {
            Self::Name => "preferred_username",
            Self::VerifiedEmail => "email",
        }
    }

    /// Its value among `claims`.
    pub fn claim_value(self, claims: &Claims) -> Option<&str> {
        let counts = self == Self::Name || claims.get("email_verified") == Some(&Value::Bool(true));
        claims.get(self.claim()).and_then(Value::as_str).filter(|text| counts && !text.is_empty())
    }

    /// What apps are told, which for a name is the user name unless the claims have another.
    pub fn effective_value<'a>(self, username: &'a str, claims: &'a Claims) -> Option<&'a str> {
        self.claim_value(claims).or((self == Self::Name).then_some(username))
    }

    /// Equal for values that differ only in letter case, width or composition.
    pub fn key(value: &str) -> Digest {
        Digest::of(username_key(value))
    }
}
