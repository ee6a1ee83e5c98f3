//! Lays `POSTERN_` variables over the file: `POSTERN_KEYS__VALIDITY` sets `keys.validity`.

use serde_json::Value;

use super::ConfigError;
use super::document::{Document, Source, parse_value};
use crate::model::Invalid;

const PREFIX: &str = "POSTERN_";

struct Variable {
    name: String,
    path: String,
    value: Value,
}

/// The process's variables that are meant for us.
pub fn variables() -> Vec<(String, String)> {
    let as_text = |(name, value): (std::ffi::OsString, std::ffi::OsString)| {
        Some((name.into_string().ok()?, value.to_string_lossy().into_owned()))
    };
    std::env::vars_os().filter_map(as_text).filter(|(name, _)| name.starts_with(PREFIX)).collect()
}

/// Gives what `read` makes of the file under the variables, and a warning for each that names no key.
///
/// A variable is text first, so that a password of digits stays one. Where text does not fit, it is
/// read again in TOML's notation.
pub(super) fn read_over<T>(
    file: &Document,
    variables: Vec<(String, String)>,
    read: impl Fn(&mut Document) -> Result<T, Invalid>,
) -> Result<(T, Vec<String>), ConfigError> {
    let mut variables: Vec<Variable> = variables.into_iter().filter_map(Variable::new).collect();
    variables.sort_by_key(Variable::order);
    let mut warnings = Vec::new();
    loop {
        let mut document = file.clone();
        let blocked = variables
            .iter()
            .find(|variable| !document.set(&variable.path, variable.value.clone(), &variable.name));
        if let Some(Variable { name, .. }) = blocked {
            return Err(ConfigError(format!(
                "{name}: no key has this path; lists count from 0 and have no gaps"
            )));
        }
        let invalid = match read(&mut document) {
            Ok(outcome) => return Ok((outcome, warnings)),
            Err(invalid) => invalid,
        };
        let responsible = match document.sources.of(&invalid.field) {
            Some(Source::Variable(name)) => {
                variables.iter_mut().find(|variable| variable.name == *name)
            }
            _ => None,
        };
        match responsible {
            // Kubernetes adds variables of its own for a service named postern.
            Some(variable)
                if invalid.is_unknown_key && variable.path.starts_with(&invalid.field) =>
            {
                let name = variable.name.clone();
                warnings.push(format!("{name} is ignored: {}", invalid.problem));
                variables.retain(|other| other.name != name);
            }
            Some(variable) if variable.path == invalid.field => match variable.in_toml_notation() {
                Some(value) => variable.value = value,
                None => return Err(document.sources.error(&invalid)),
            },
            _ => return Err(document.sources.error(&invalid)),
        }
    }
}

impl Variable {
    /// An empty variable counts as unset, since that is how Compose passes one that is.
    fn new((name, value): (String, String)) -> Option<Self> {
        let path = name.strip_prefix(PREFIX)?.to_ascii_lowercase().replace("__", ".");
        (!path.is_empty() && !value.is_empty()).then(|| Self { name, path, value: value.into() })
    }

    /// Indexes in numeric order, so that a list grows one entry at a time.
    fn order(&self) -> Vec<(Option<usize>, String)> {
        self.path.split('.').map(|part| (part.parse().ok(), part.to_owned())).collect()
    }

    fn in_toml_notation(&self) -> Option<Value> {
        parse_value(self.value.as_str()?).filter(|value| !value.is_string())
    }
}
