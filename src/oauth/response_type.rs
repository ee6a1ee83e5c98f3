//! The seven response types, as three flags.

use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{GrantType, ResponseMode};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "String", into = "String")]
#[schemars(with = "String", inline)]
pub struct ResponseType {
    pub code: bool,
    pub id_token: bool,
    pub token: bool,
}

impl ResponseType {
    pub const CODE: Self = Self { code: true, id_token: false, token: false };

    pub fn all() -> impl Iterator<Item = Self> {
        (1..8).map(|bits: u8| Self {
            code: bits & 1 != 0,
            id_token: bits & 2 != 0,
            token: bits & 4 != 0,
        })
    }

    /// Whether the authorization endpoint itself gives a token, which must never travel in a query.
    pub fn gives_a_token(self) -> bool {
        self.id_token || self.token
    }

    pub fn default_mode(self) -> ResponseMode {
        if self.gives_a_token() { ResponseMode::Fragment } else { ResponseMode::Query }
    }

    /// OpenID Connect Registration §2.
    pub fn grant_types(self) -> impl Iterator<Item = GrantType> {
        let needed = [
            (self.code, GrantType::AuthorizationCode),
            (self.gives_a_token(), GrantType::Implicit),
        ];
        needed.into_iter().filter_map(|(needed, grant_type)| needed.then_some(grant_type))
    }
}

impl FromStr for ResponseType {
    type Err = &'static str;

    /// The words may come in any order, separated by spaces or commas.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const EXPECTED: &str =
            "a response type is one or more of code, id_token and token, each once";
        let mut found = Self { code: false, id_token: false, token: false };
        for word in text.split([' ', ',']).filter(|word| !word.is_empty()) {
            match word {
                "code" if !found.code => found.code = true,
                "id_token" if !found.id_token => found.id_token = true,
                "token" if !found.token => found.token = true,
                _ => return Err(EXPECTED),
            }
        }
        (found.code || found.gives_a_token()).then_some(found).ok_or(EXPECTED)
    }
}

impl fmt::Display for ResponseType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = [(self.code, "code"), (self.id_token, "id_token"), (self.token, "token")];
        f.write_str(
            &words
                .into_iter()
                .filter_map(|(set, word)| set.then_some(word))
                .collect::<Vec<_>>()
                .join(" "),
        )
    }
}

impl TryFrom<String> for ResponseType {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl From<ResponseType> for String {
    fn from(response_type: ResponseType) -> Self {
        response_type.to_string()
    }
}
