//! What is wrong with, or worth knowing about, the gateway's files.

use std::fmt;
use std::path::Path;

use serde::Serialize;

/// The definitions and policies could not be loaded. The text has a line for each fault, with its
/// file, its field and its fix.
#[derive(Debug)]
pub struct LoadError(pub(crate) Vec<Problem>);

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Problem {
    /// Empty for the `[gateway]` table.
    pub file: String,
    /// Empty when the whole file is meant.
    pub field: String,
    pub message: String,
}

/// Errors stop a load; warnings do not.
#[derive(Debug, Default)]
pub struct Problems {
    pub errors: Vec<Problem>,
    pub warnings: Vec<Problem>,
}

impl Problem {
    pub fn new(file: &Path, field: &str, message: impl Into<String>) -> Self {
        Self { file: file.display().to_string(), field: field.to_owned(), message: message.into() }
    }

    pub fn in_settings(key: &str, message: impl Into<String>) -> Self {
        Self::new(Path::new(""), &format!("gateway.{key}"), message)
    }
}

impl From<Problem> for LoadError {
    fn from(problem: Problem) -> Self {
        Self(vec![problem])
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for place in [&self.file, &self.field].into_iter().filter(|place| !place.is_empty()) {
            write!(f, "{place}: ")?;
        }
        f.write_str(&self.message)
    }
}

impl fmt::Display for LoadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(Problem::to_string).collect::<Vec<_>>().join("\n"))
    }
}

impl std::error::Error for LoadError {}
