//! Reads typed values out of the tree, and words what goes wrong for people.

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use crate::model::Invalid;
use crate::model::fields::{deserialize, join};

/// A table from which keys are taken one by one. What remains is deserialized as one type.
pub(super) struct Table {
    pub path: String,
    members: Map<String, Value>,
    /// Dotted paths, to suggest for a misspelt key.
    taken: Vec<String>,
}

impl Table {
    pub fn new(path: String, members: Map<String, Value>) -> Self {
        Self { path, members, taken: Vec::new() }
    }

    pub fn take<T: DeserializeOwned>(&mut self, key: &'static str) -> Result<Option<T>, Invalid> {
        self.taken.push(key.to_owned());
        let value = self.members.shift_remove(key);
        value.map(|value| deserialize(value, &join(&self.path, key), &[])).transpose()
    }

    /// One key of an inner table, whose other keys stay.
    pub fn take_within<T: DeserializeOwned>(
        &mut self,
        table: &str,
        key: &str,
    ) -> Result<Option<T>, Invalid> {
        let path = join(table, key);
        let value =
            self.members.get_mut(table).and_then(|inner| inner.as_object_mut()?.shift_remove(key));
        let taken =
            value.map(|value| deserialize(value, &join(&self.path, &path), &[])).transpose();
        self.taken.push(path);
        taken
    }

    pub fn take_or_default<T: DeserializeOwned + Default>(
        &mut self,
        key: &'static str,
    ) -> Result<T, Invalid> {
        Ok(self.take(key)?.unwrap_or_default())
    }

    pub fn take_table(&mut self, key: &'static str) -> Result<Option<Self>, Invalid> {
        Ok(self.take(key)?.map(|members| Self::new(join(&self.path, key), members)))
    }

    /// The entries of `[[key]]`, or the one of `[key]`.
    pub fn take_tables(&mut self, key: &'static str) -> Result<Vec<Self>, Invalid> {
        if self.members.get(key).is_some_and(Value::is_object) {
            return Ok(self.take_table(key)?.into_iter().collect());
        }
        let entries: Vec<_> = self.take_or_default(key)?;
        let path = join(&self.path, key);
        let with_path = |(index, members)| Self::new(join(&path, index), members);
        Ok(entries.into_iter().enumerate().map(with_path).collect())
    }

    pub fn has(&self, key: &str) -> bool {
        self.members.contains_key(key)
    }

    pub fn invalid(&self, key: &str, problem: impl Into<String>) -> Invalid {
        Invalid::new(join(&self.path, key), problem)
    }

    pub fn rest<T: DeserializeOwned>(self) -> Result<T, Invalid> {
        deserialize(self.members.into(), &self.path, &self.taken)
    }
}
