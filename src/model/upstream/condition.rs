//! What one of an upstream's claims must be.

use regex::{Regex, RegexBuilder};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::model::{Invalid, require};

/// In bytes. With the size of a token, it bounds the time that a match takes.
const LARGEST_COMPILED_PATTERN: usize = 1 << 20;

/// Holds if the claim, or one item of it, is `value` or matches `pattern`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Condition {
    /// A claim's whole name, or a dotted path.
    pub claim: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub value: Option<String>,
    /// A regular expression for the whole value.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<String>")]
    pub pattern: Option<ValuePattern>,
}

/// A regular expression that must match a whole value. It runs in linear time.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct ValuePattern {
    source: String,
    whole: Regex,
}

impl Condition {
    pub fn check(&self) -> Result<(), Invalid> {
        require(!self.claim.is_empty(), "claim", "name one of the upstream's claims")?;
        match (&self.value, &self.pattern) {
            (None, None) => Err(Invalid::new("value", "it is missing; add it, or a pattern")),
            (Some(_), Some(_)) => Err(Invalid::new("pattern", "give value or pattern, not both")),
            (value, _) => {
                require(value.as_deref() != Some(""), "value", "an empty claim counts as absent")
            }
        }
    }

    /// Numbers, `true` and `false` are compared as text.
    pub(super) fn accepts(&self, claim: &Value) -> bool {
        let text = match claim {
            Value::Array(items) => return items.iter().any(|item| self.accepts(item)),
            Value::String(text) if !text.is_empty() => text.clone(),
            Value::Bool(_) | Value::Number(_) => claim.to_string(),
            _ => return false,
        };
        self.value.as_ref() == Some(&text)
            || self.pattern.as_ref().is_some_and(|pattern| pattern.whole.is_match(&text))
    }
}

impl TryFrom<String> for ValuePattern {
    type Error = String;

    fn try_from(source: String) -> Result<Self, String> {
        let compile = |text: &str| {
            RegexBuilder::new(text).size_limit(LARGEST_COMPILED_PATTERN).build().map_err(|error| {
                let error = error.to_string();
                let cause = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
                format!("this is no usable regular expression: {cause}")
            })
        };
        // Alone first, since one such as `a)|(b` would get out of the anchors.
        compile(&source)?;
        Ok(Self { whole: compile(&format!(r"\A(?:{source})\z"))?, source })
    }
}

impl From<ValuePattern> for String {
    fn from(pattern: ValuePattern) -> Self {
        pattern.source
    }
}

impl PartialEq for ValuePattern {
    fn eq(&self, other: &Self) -> bool {
        self.source == other.source
    }
}

impl std::fmt::Display for Condition {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.pattern {
            Some(pattern) => write!(f, "{:?} matches {:?}", self.claim, pattern.source),
            None => {
                write!(f, "{:?} has {:?}", self.claim, self.value.as_deref().unwrap_or_default())
            }
        }
    }
}
