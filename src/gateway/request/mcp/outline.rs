//! Reads the few members of a JSON text that rules are about, and keeps nothing of the rest.

use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

/// The longest list that is kept.
const MOST_ITEMS: usize = 100;

/// What to keep of a value. An object or a list that is not asked for comes out empty.
#[derive(Clone, Copy)]
pub enum Outline {
    Scalar,
    Members(&'static [(&'static str, Outline)]),
    Scalars,
}

pub enum Fault {
    NotJson,
    /// A member that is asked for is there twice or in another spelling, or a list is too long.
    Refused,
}

impl Outline {
    pub fn read(self, text: &[u8]) -> Result<Value, Fault> {
        // The parser does not check the encoding of what it skips.
        let text = std::str::from_utf8(text).map_err(|_| Fault::NotJson)?;
        let mut parser = serde_json::Deserializer::from_str(text);
        let value = self.deserialize(&mut parser).and_then(|value| parser.end().map(|()| value));
        value.map_err(|error| if error.is_data() { Fault::Refused } else { Fault::NotJson })
    }
}

/// Go and .NET match members in any letter case, Go also `ſ` for `s`, and C stops at a NUL.
fn is_alike(key: &str, name: &str) -> bool {
    let letters = key.chars().take_while(|&letter| letter != '\0');
    let folded = letters.flat_map(char::to_uppercase).flat_map(char::to_lowercase);
    folded.filter(|&letter| letter != '\u{307}').eq(name.chars().map(|it| it.to_ascii_lowercase()))
}

impl<'de> DeserializeSeed<'de> for Outline {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<Value, D::Error> {
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Outline {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_i64<E>(self, value: i64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_u64<E>(self, value: u64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_f64<E>(self, value: f64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_str<E>(self, value: &str) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        let mut kept = Vec::new();
        if !matches!(self, Self::Scalars) {
            return IgnoredAny.visit_seq(items).map(|_| kept.into());
        }
        while let Some(item) = items.next_element_seed(Self::Scalar)? {
            if kept.len() == MOST_ITEMS {
                return Err(A::Error::custom("a list is too long"));
            }
            kept.push(item);
        }
        Ok(kept.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Value, A::Error> {
        let mut kept = Map::new();
        let Self::Members(wanted) = self else {
            return IgnoredAny.visit_map(members).map(|_| kept.into());
        };
        while let Some(key) = members.next_key::<String>()? {
            let Some((name, outline)) = wanted.iter().find(|(name, _)| is_alike(&key, name)) else {
                members.next_value::<IgnoredAny>()?;
                continue;
            };
            if key != *name || kept.contains_key(&key) {
                return Err(A::Error::custom("a member has two readings"));
            }
            kept.insert(key, members.next_value_seed(*outline)?);
        }
        Ok(kept.into())
    }
}
