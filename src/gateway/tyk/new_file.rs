//! Where a new definition or policy goes.

use serde_json::Value;

use super::{Document, Placement};
use crate::gateway::Settings;

const LONGEST_ID: usize = 200;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NewFile {
    Api,
    /// Named as Tyk names the OAS half of a pair.
    OasHalf,
    Policy,
}

#[derive(Debug, thiserror::Error)]
pub enum Unplaceable {
    #[error("{0}")]
    Id(&'static str),
    #[error("{0}")]
    Place(String),
}

impl NewFile {
    pub fn document(
        self,
        id: &str,
        content: Value,
        settings: &Settings,
    ) -> Result<Document, Unplaceable> {
        let home =
            if self == Self::Policy { settings.policies_path() } else { settings.apis.clone() };
        if self == Self::Policy && !home.is_dir() {
            if id.eq_ignore_ascii_case("access_rights") {
                return Err(Unplaceable::Id("with this id the file would be read as one policy"));
            }
            return Ok(Document::new(id, &home, Placement::InMap, content));
        }
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"._-".contains(&byte);
        if id.starts_with('.') || id.len() > LONGEST_ID || !id.bytes().all(is_plain) {
            return Err(Unplaceable::Id(
                "the id names a file, so it may hold only letters, digits, '.', '_' and '-'",
            ));
        }
        let file =
            home.join(format!("{id}{}.json", if self == Self::OasHalf { "-oas" } else { "" }));
        if !home.is_dir() {
            return Err(Unplaceable::Place(format!("{} is not a folder", home.display())));
        }
        if file.exists() {
            return Err(Unplaceable::Place(format!("{} exists already", file.display())));
        }
        Ok(Document::new(id, &file, Placement::Alone, content))
    }
}
