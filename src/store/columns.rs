//! Converts between our types and the three column types.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use sqlx::any::{AnyRow, AnyTypeInfo};
use sqlx::encode::IsNull;
use sqlx::error::BoxDynError;
use sqlx::{Any, Database, Decode, Encode, Row, Type};

use super::{Result, StoreError};
use crate::base::{Digest, Timestamp};
use crate::model::Origin;
use crate::model::fields::drop_defaults;

type Buffer = <Any as Database>::ArgumentBuffer;
type Encoded = std::result::Result<IsNull, BoxDynError>;

pub(super) fn to_json(value: &impl Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(unreadable)
}

/// Leaves out what equals the default, so that an older node can read a record that uses no newer field.
pub(super) fn to_sparse_json<T: Serialize + Default>(value: &T) -> Result<String> {
    let mut value = serde_json::to_value(value).map_err(unreadable)?;
    drop_defaults(&mut value, &serde_json::to_value(T::default()).map_err(unreadable)?);
    Ok(value.to_string())
}

pub(super) fn json<T: DeserializeOwned>(row: &AnyRow, column: &str) -> Result<T> {
    serde_json::from_str(&row.try_get::<String, _>(column)?)
        .map_err(|error| unreadable(format!("{column}: {error}")))
}

/// A column that holds one of a type's names.
pub(super) fn named<T: DeserializeOwned>(row: &AnyRow, column: &str) -> Result<T> {
    serde_json::from_value(Value::String(row.try_get(column)?))
        .map_err(|error| unreadable(format!("{column}: {error}")))
}

pub(super) fn origin_name(origin: Origin) -> Result<String> {
    Ok(to_json(&origin)?.trim_matches('"').to_owned())
}

pub(super) fn unreadable(cause: impl ToString) -> StoreError {
    StoreError::Record(cause.to_string())
}

impl Type<Any> for Timestamp {
    fn type_info() -> AnyTypeInfo {
        <i64 as Type<Any>>::type_info()
    }

    fn compatible(column: &AnyTypeInfo) -> bool {
        <i64 as Type<Any>>::compatible(column)
    }
}

impl Encode<'_, Any> for Timestamp {
    fn encode_by_ref(&self, buffer: &mut Buffer) -> Encoded {
        Encode::<Any>::encode(self.0, buffer)
    }
}

impl<'r> Decode<'r, Any> for Timestamp {
    fn decode(value: <Any as Database>::ValueRef<'r>) -> std::result::Result<Self, BoxDynError> {
        <i64 as Decode<Any>>::decode(value).map(Self)
    }
}

impl Type<Any> for Digest {
    fn type_info() -> AnyTypeInfo {
        <Vec<u8> as Type<Any>>::type_info()
    }
}

impl Encode<'_, Any> for Digest {
    fn encode_by_ref(&self, buffer: &mut Buffer) -> Encoded {
        Encode::<Any>::encode(self.as_bytes().to_vec(), buffer)
    }
}
