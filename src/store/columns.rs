//! Converts between our types and the three column types.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::sql::{Bind, Cell, Column, Kind, Row};
use super::{Result, StoreError};
use crate::base::{Digest, Timestamp};
use crate::model::Origin;
use crate::model::fields::drop_defaults;

pub(super) fn to_json(value: &impl Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(unreadable)
}

/// Leaves out what equals the default, so that an older node can read a record that uses no newer field.
pub(super) fn to_sparse_json<T: Serialize + Default>(value: &T) -> Result<String> {
    let mut value = serde_json::to_value(value).map_err(unreadable)?;
    drop_defaults(&mut value, &serde_json::to_value(T::default()).map_err(unreadable)?);
    Ok(value.to_string())
}

pub(super) fn json<T: DeserializeOwned>(row: &Row, column: &str) -> Result<T> {
    serde_json::from_str(&row.get::<String>(column)?)
        .map_err(|error| unreadable(format!("{column}: {error}")))
}

/// A column that holds one of a type's names.
pub(super) fn named<T: DeserializeOwned>(row: &Row, column: &str) -> Result<T> {
    serde_json::from_value(Value::String(row.get(column)?))
        .map_err(|error| unreadable(format!("{column}: {error}")))
}

pub(super) fn origin_name(origin: Origin) -> Result<String> {
    Ok(to_json(&origin)?.trim_matches('"').to_owned())
}

pub(super) fn unreadable(cause: impl ToString) -> StoreError {
    StoreError::Record(cause.to_string())
}

impl Bind for Timestamp {
    const KIND: Kind = Kind::Integer;

    fn cell(self) -> Cell {
        self.0.cell()
    }
}

impl Column for Timestamp {
    fn read(cell: &Cell) -> Option<Self> {
        i64::read(cell).map(Self)
    }
}

impl Bind for Digest {
    const KIND: Kind = Kind::Bytes;

    fn cell(self) -> Cell {
        self.as_bytes().as_slice().cell()
    }
}
