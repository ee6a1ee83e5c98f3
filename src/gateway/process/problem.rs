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

/// A problem that stops nothing.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Warning {
    #[serde(flatten)]
    pub problem: Problem,
    /// Whether a setting will not do what it says. If not, the warning is only advice.
    #[serde(rename = "ignored")]
    pub is_ignored: bool,
}

/// Errors stop a load; warnings do not.
#[derive(Debug, Default)]
pub struct Problems {
    pub errors: Vec<Problem>,
    pub warnings: Vec<Warning>,
    /// What a check without secrets did not read.
    pub unchecked: Vec<Problem>,
}

impl Problem {
    pub fn new(file: &Path, field: &str, message: impl Into<String>) -> Self {
        Self { file: file.display().to_string(), field: field.to_owned(), message: message.into() }
    }

    pub fn in_settings(key: &str, message: impl Into<String>) -> Self {
        Self::new(Path::new(""), &format!("gateway.{key}"), message)
    }

    pub fn into_advice(self) -> Warning {
        Warning { problem: self, is_ignored: false }
    }

    pub fn into_ignored(self) -> Warning {
        Warning { problem: self, is_ignored: true }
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

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.problem.fmt(f)
    }
}

impl fmt::Display for LoadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(Problem::to_string).collect::<Vec<_>>().join("\n"))
    }
}

impl std::error::Error for LoadError {}

/// An error that closes one API or policy, and stops no load.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Closure {
    pub cause: Problem,
    /// What is closed, in words.
    pub subject: String,
}

impl Closure {
    pub fn to_problem(&self) -> Problem {
        let message = format!("{}; until then, {} is closed", self.cause.message, self.subject);
        Problem { message, ..self.cause.clone() }
    }
}

impl fmt::Display for Closure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_problem().fmt(f)
    }
}
