//! Where callers reach the gateway, which a proxy in front of it may hide.

use std::str::FromStr;

use serde::Deserialize;

use crate::oauth::Issuer;

/// A URL under which the public reaches the gateway. It is held to the same rules as an issuer.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct PublicUrl(Issuer);

impl std::ops::Deref for PublicUrl {
    type Target = Issuer;

    fn deref(&self) -> &Issuer {
        &self.0
    }
}

impl TryFrom<String> for PublicUrl {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        Issuer::from_str(&text).map(Self).map_err(|_| {
            "expected a URL such as https://api.example/orders, as a browser writes it and without a \
             query; http is only for localhost and loopback addresses"
        })
    }
}
