//! Where a new definition or policy goes.

use std::path::Path;

use serde_json::Value;

use crate::gateway::definition::documents::{Document, Placement};
use crate::gateway::process::Settings;
use crate::gateway::process::definition_store::{APIS_FOLDER, POLICIES_FILE};
use crate::gateway::process::settings::Source;

const LONGEST_ID: usize = 200;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NewFile {
    Api,
    /// Its name ends in `-oas.json`, as in Tyk.
    OasApi,
    Policy,
}

#[derive(Debug, thiserror::Error)]
pub enum NewFileError {
    #[error("{0}")]
    InvalidId(&'static str),
    #[error("{0}")]
    Conflict(String),
}

impl NewFile {
    pub fn document(
        self,
        id: &str,
        content: Value,
        settings: &Settings,
    ) -> Result<Document, NewFileError> {
        let is_stored = settings.source == Source::Database;
        let path = match (self, is_stored) {
            (Self::Policy, true) => POLICIES_FILE.into(),
            (Self::Policy, false) => settings.policies_path(),
            (_, true) => APIS_FOLDER.into(),
            (_, false) => settings.apis.clone(),
        };
        if self == Self::Policy && (is_stored || !path.is_dir()) {
            if id.eq_ignore_ascii_case("access_rights") {
                return Err(NewFileError::InvalidId(
                    "with this id the file would be read as one policy",
                ));
            }
            return Ok(Document::new(id, &path, Placement::InMap, content));
        }
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"._-".contains(&byte);
        if id.starts_with('.') || id.len() > LONGEST_ID || !id.bytes().all(is_plain) {
            return Err(NewFileError::InvalidId(
                "the id names a file, so it may hold only letters, digits, '.', '_' and '-'",
            ));
        }
        let file =
            path.join(format!("{id}{}.json", if self == Self::OasApi { "-oas" } else { "" }));
        if is_stored {
            // The write finds out whether the name is free.
            let name = file.to_string_lossy().replace('\\', "/");
            return Ok(Document::new(id, Path::new(&name), Placement::Alone, content));
        }
        if !path.is_dir() {
            return Err(NewFileError::Conflict(format!("{} is not a folder", path.display())));
        }
        if file.exists() {
            return Err(NewFileError::Conflict(format!("{} exists already", file.display())));
        }
        Ok(Document::new(id, &file, Placement::Alone, content))
    }
}
