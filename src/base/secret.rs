//! Text that must not reach a log.

use std::fmt;

use aws_lc_rs::constant_time;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, de};
use zeroize::Zeroizing;

use super::Digest;

/// Redacts itself in `Debug`, compares in constant time and is wiped when dropped.
#[derive(Clone, JsonSchema)]
#[schemars(with = "String", inline)]
pub struct Secret(Zeroizing<String>);

impl Secret {
    pub fn new(text: impl Into<String>) -> Self {
        Self(Zeroizing::new(text.into()))
    }

    pub fn expose(&self) -> &str {
        &self.0
    }

    /// Compares digests, so that the time taken does not give the length away either.
    pub fn matches(&self, candidate: impl AsRef<[u8]>) -> bool {
        constant_time::verify_slices_are_equal(
            Digest::of(self.expose()).as_bytes(),
            Digest::of(candidate).as_bytes(),
        )
        .is_ok()
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("[redacted]")
    }
}

impl<'de> Deserialize<'de> for Secret {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // serde's own message would quote the value.
        match serde_json::Value::deserialize(deserializer)? {
            serde_json::Value::String(text) => Ok(Self::new(text)),
            _ => Err(de::Error::custom("expected text in quotes")),
        }
    }
}
