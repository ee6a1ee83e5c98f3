//! Deserializes a JSON tree like serde_json does, but with an error that stays typed.
//!
//! serde_json turns every error into a sentence that names Rust's types and quotes the value, which may
//! be a secret. We word our own, and need to know what went wrong without reading that sentence.

use std::fmt::Display;

use serde::de::value::{MapAccessDeserializer, MapDeserializer, SeqDeserializer};
use serde::de::{self, Deserializer, Expected, IntoDeserializer, Unexpected, Visitor};
use serde_json::{Map, Value};

pub struct ValueDeserializer(pub Value);

#[derive(Debug, thiserror::Error)]
pub enum DeserializeError {
    #[error("{0} is missing")]
    MissingField(&'static str),
    #[error("unknown key")]
    UnknownField { known: &'static [&'static str] },
    #[error("unknown value")]
    UnknownVariant { known: &'static [&'static str] },
    /// `expected` is the target type's description of itself.
    #[error("expected {expected}")]
    Mismatch { shape: Option<Shape>, expected: String },
    /// From a type that checks its own text, such as an issuer.
    #[error("{0}")]
    Custom(String),
}

/// The kind of value that the target type asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Text,
    Boolean,
    Unsigned,
    List,
    Map,
    Struct,
}

impl de::Error for DeserializeError {
    fn custom<T: Display>(message: T) -> Self {
        Self::Custom(message.to_string())
    }

    fn invalid_type(_: Unexpected<'_>, expected: &dyn Expected) -> Self {
        Self::Mismatch { shape: None, expected: expected.to_string() }
    }

    fn invalid_value(_: Unexpected<'_>, expected: &dyn Expected) -> Self {
        Self::Mismatch { shape: None, expected: expected.to_string() }
    }

    fn unknown_variant(_: &str, known: &'static [&'static str]) -> Self {
        Self::UnknownVariant { known }
    }

    fn unknown_field(_: &str, known: &'static [&'static str]) -> Self {
        Self::UnknownField { known }
    }

    fn missing_field(field: &'static str) -> Self {
        Self::MissingField(field)
    }
}

type Result<T> = std::result::Result<T, DeserializeError>;

impl ValueDeserializer {
    fn expect_shape<'de, V: Visitor<'de>>(
        self,
        shape: Shape,
        fits: impl FnOnce(&Value) -> bool,
        visitor: V,
    ) -> Result<V::Value> {
        if fits(&self.0) { self.deserialize_any(visitor) } else { Err(mismatch(shape, &visitor)) }
    }

    fn expect_unsigned<'de, V: Visitor<'de>>(self, max: u64, visitor: V) -> Result<V::Value> {
        let fits = |value: &Value| value.as_u64().is_some_and(|number| number <= max);
        self.expect_shape(Shape::Unsigned, fits, visitor)
    }
}

impl<'de> Deserializer<'de> for ValueDeserializer {
    type Error = DeserializeError;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.0 {
            Value::Null => visitor.visit_unit(),
            Value::Bool(flag) => visitor.visit_bool(flag),
            Value::Number(number) => match (number.as_u64(), number.as_i64()) {
                (Some(unsigned), _) => visitor.visit_u64(unsigned),
                (None, Some(signed)) => visitor.visit_i64(signed),
                (None, None) => visitor.visit_f64(number.as_f64().unwrap_or(f64::NAN)),
            },
            Value::String(text) => visitor.visit_string(text),
            Value::Array(items) => {
                SeqDeserializer::new(items.into_iter().map(Self)).deserialize_any(visitor)
            }
            Value::Object(members) => map_deserializer(members).deserialize_any(visitor),
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.expect_shape(Shape::Boolean, Value::is_boolean, visitor)
    }

    fn deserialize_u16<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.expect_unsigned(u16::MAX.into(), visitor)
    }

    fn deserialize_u32<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.expect_unsigned(u32::MAX.into(), visitor)
    }

    fn deserialize_u64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.expect_unsigned(u64::MAX, visitor)
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.expect_shape(Shape::Text, Value::is_string, visitor)
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.deserialize_str(visitor)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.expect_shape(Shape::List, Value::is_array, visitor)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.expect_shape(Shape::Map, Value::is_object, visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _name: &'static str,
        _fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        // As in serde_json, a list gives the fields in their order.
        self.expect_shape(Shape::Struct, |value| value.is_object() || value.is_array(), visitor)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        if self.0.is_null() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _name: &'static str,
        visitor: V,
    ) -> Result<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _name: &'static str,
        _variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        match self.0 {
            Value::String(variant) => visitor.visit_enum(variant.into_deserializer()),
            Value::Object(members) if members.len() == 1 => {
                visitor.visit_enum(MapAccessDeserializer::new(map_deserializer(members)))
            }
            _ => Err(mismatch(Shape::Text, &visitor)),
        }
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i32 i64 i128 u8 u128 f32 f64 char bytes byte_buf unit unit_struct tuple tuple_struct
        identifier ignored_any
    }
}

impl IntoDeserializer<'_, DeserializeError> for ValueDeserializer {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

fn mismatch(shape: Shape, expected: &dyn Expected) -> DeserializeError {
    DeserializeError::Mismatch { shape: Some(shape), expected: expected.to_string() }
}

fn map_deserializer<'de>(
    members: Map<String, Value>,
) -> MapDeserializer<
    'de,
    impl Iterator<Item = (ValueDeserializer, ValueDeserializer)>,
    DeserializeError,
> {
    let entries = members.into_iter();
    MapDeserializer::new(
        entries.map(|(key, value)| (ValueDeserializer(key.into()), ValueDeserializer(value))),
    )
}
