//! The parameters of a query or a form (RFC 6749 §3.1 and appendix B).

use std::collections::BTreeMap;

use serde_json::{Map, Value};

use super::{ErrorCode, OAuthError};

/// RFC 8707 §2 and RFC 8693 §2.1 let these repeat.
const REPEATABLE: [&str; 2] = ["resource", "audience"];
/// Joins the values of one that does. No value holds it.
const SEPARATOR: &str = "\0";

/// A faulty parameter is kept as a fault, so that the endpoint can first learn where to send the error.
#[derive(Clone, Debug, Default)]
pub struct Params(BTreeMap<String, Result<String, Fault>>);

#[derive(Clone, Copy, Debug)]
enum Fault {
    Repeated,
    NotText,
}

impl Params {
    pub fn parse(encoded: &[u8]) -> Self {
        let mut params: BTreeMap<String, Result<String, Fault>> = BTreeMap::new();
        for pair in encoded.split(|&byte| byte == b'&') {
            let mut halves = pair.splitn(2, |&byte| byte == b'=');
            // A parameter without a value counts as omitted.
            let (Some(name), Some(value @ [_, ..])) = (halves.next(), halves.next()) else {
                continue;
            };
            let Some(name) = Self::decode(name) else { continue };
            let value = Self::decode(value).ok_or(Fault::NotText);
            let may_repeat = REPEATABLE.contains(&name.as_str());
            match (params.get_mut(&name), value) {
                (None, value) => drop(params.insert(name, value)),
                (Some(Ok(earlier)), Ok(value)) if may_repeat => earlier.extend([SEPARATOR, &value]),
                (Some(earlier), _) => *earlier = Err(Fault::Repeated),
            }
        }
        Self(params)
    }

    /// With the members of a request object in place of the parameters of the same name.
    pub fn overlaid(mut self, members: &Map<String, Value>) -> Self {
        for (name, value) in members {
            let texts: Vec<String> = match value {
                Value::Null => continue,
                Value::String(text) if text.is_empty() => continue,
                Value::Array(items) if REPEATABLE.contains(&name.as_str()) => {
                    items.iter().map(as_text).collect()
                }
                one => vec![as_text(one)],
            };
            let is_text = !texts.iter().any(|text| text.contains('\0'));
            self.0
                .insert(name.clone(), is_text.then(|| texts.join(SEPARATOR)).ok_or(Fault::NotText));
        }
        self
    }

    /// One form-encoded value, unless it is not UTF-8 or holds a NUL, which PostgreSQL cannot store.
    pub fn decode(encoded: &[u8]) -> Option<String> {
        let spaced: Vec<u8> =
            encoded.iter().map(|&byte| if byte == b'+' { b' ' } else { byte }).collect();
        String::from_utf8(percent_encoding::percent_decode(&spaced).collect())
            .ok()
            .filter(|text| !text.contains('\0'))
    }

    /// Refuses the request if any parameter is faulty.
    pub fn check(&self) -> Result<(), OAuthError> {
        self.0.keys().try_for_each(|name| self.optional(name).map(drop))
    }

    /// The value, for use after `check`. A faulty one reads as absent.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name)?.as_deref().ok()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    /// Every value of a parameter that may repeat.
    pub fn all(&self, name: &str) -> impl Iterator<Item = &str> + use<'_> {
        self.get(name).into_iter().flat_map(|values| values.split(SEPARATOR))
    }

    /// Without any other parameter than these.
    pub fn only(mut self, names: &[&str]) -> Self {
        self.0.retain(|name, _| names.contains(&name.as_str()));
        self
    }

    pub fn optional(&self, name: &str) -> Result<Option<&str>, OAuthError> {
        match self.0.get(name) {
            None => Ok(None),
            Some(Ok(value)) => Ok(Some(value)),
            Some(Err(Fault::Repeated)) => Err(invalid(name, "was sent more than once")),
            Some(Err(Fault::NotText)) => Err(invalid(name, "is not UTF-8 text")),
        }
    }

    pub fn required(&self, name: &str) -> Result<&str, OAuthError> {
        self.optional(name)?.ok_or_else(|| invalid(name, "is missing"))
    }

    pub fn bounded(&self, name: &str, most_bytes: usize) -> Result<Option<&str>, OAuthError> {
        match self.optional(name)? {
            Some(value) if value.len() > most_bytes => {
                Err(invalid(name, &format!("is over {most_bytes} bytes long")))
            }
            value => Ok(value),
        }
    }
}

fn as_text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

fn invalid(name: &str, problem: &str) -> OAuthError {
    // A mangled request can put a secret where a name belongs, and this text is logged.
    let is_a_name =
        name.len() <= 32 && name.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
    let subject =
        if is_a_name { format!("The parameter {name}") } else { "A parameter".to_owned() };
    ErrorCode::InvalidRequest.with(format!("{subject} {problem}."))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn any_text_survives_encoding(value in "[^\0]{1,40}") {
            let encoded = form_urlencoded::Serializer::new(String::new()).append_pair("state", &value).finish();
            let params = Params::parse(encoded.as_bytes());
            prop_assert_eq!(params.get("state"), Some(value.as_str()));
        }

        #[test]
        fn no_value_holds_a_nul(encoded in "(a=|&|%00|%0|%|\0|%ff|\\+|b){0,12}") {
            prop_assert!(!Params::parse(encoded.as_bytes()).get("a").unwrap_or_default().contains('\0'));
        }
    }
}
