//! Sets of scope values (RFC 6749 §3.3).

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{ErrorCode, OAuthError};
use crate::base::{Limits, distinct};

/// Distinct values, in the order in which they were named.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(from = "String", into = "String")]
#[schemars(with = "String", inline)]
pub struct Scope(Vec<String>);

impl Scope {
    pub const OPENID: &str = "openid";
    pub const OFFLINE_ACCESS: &str = "offline_access";

    /// Reads a request's scope. A comma is legal inside a value, so it separates only where the whole is not `known`.
    pub fn requested(text: &str, known: &Self, limits: &Limits) -> Result<Self, OAuthError> {
        let too_long = || {
            let Limits { scope_bytes, scope_values, .. } = limits;
            ErrorCode::InvalidScope
                .with(format!("The scope is over {scope_bytes} bytes or {scope_values} values."))
        };
        if text.len() > limits.scope_bytes {
            return Err(too_long());
        }
        let split = |word| {
            let is_whole = str::contains(word, ',') && known.contains(word);
            str::split(word, move |letter| letter == ',' && !is_whole)
        };
        let values: Vec<&str> =
            text.split(' ').flat_map(split).filter(|value| !value.is_empty()).collect();
        if values.len() > limits.scope_values {
            return Err(too_long());
        }
        Ok(values.into_iter().collect())
    }

    pub fn is_valid_value(value: &str) -> bool {
        !value.is_empty()
            && value.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'"' && byte != b'\\')
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn contains(&self, value: &str) -> bool {
        self.iter().any(|own| own == value)
    }

    /// The first of these values that `allowed` lacks.
    pub fn first_outside(&self, allowed: &Self) -> Option<&str> {
        self.iter().find(|value| !allowed.contains(value))
    }

    pub fn filtered(&self, keep: impl Fn(&str) -> bool) -> Self {
        Self(self.0.iter().filter(|value| keep(value)).cloned().collect())
    }

    pub fn union(&self, other: &Self) -> Self {
        self.iter().chain(other.iter()).collect()
    }
}

impl<'a> FromIterator<&'a str> for Scope {
    fn from_iter<I: IntoIterator<Item = &'a str>>(values: I) -> Self {
        Self(distinct(values))
    }
}

impl From<&str> for Scope {
    fn from(text: &str) -> Self {
        text.split_ascii_whitespace().collect()
    }
}

impl From<String> for Scope {
    fn from(text: String) -> Self {
        text.as_str().into()
    }
}

impl From<Scope> for String {
    fn from(scope: Scope) -> Self {
        scope.0.join(" ")
    }
}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.join(" "))
    }
}
