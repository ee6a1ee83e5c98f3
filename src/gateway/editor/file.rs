//! One file's next content. Everything in it but the edited document stays as it is.

use std::io;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::EditError;
use crate::base::text;
use crate::gateway::state_file;
use crate::gateway::tyk::{Document, Placement};

pub struct Rewrite {
    file: PathBuf,
    /// `None` removes the file.
    content: Option<Value>,
}

impl Rewrite {
    /// Puts the document's content in its place.
    pub fn of(document: &Document) -> Result<Self, EditError> {
        let (file, content) = (document.file.clone(), document.content.clone());
        let mut whole = if file.exists() { faithful(&file)? } else { json!({}) };
        match (document.placement, &mut whole) {
            (Placement::InMap, Value::Object(by_id)) => {
                drop(by_id.insert(document.id.clone(), content))
            }
            (Placement::InMap, _) => return Err(locked(&file, "holds a list")),
            _ => {
                let steps = document.field.split(['.', '[', ']']).filter(|step| !step.is_empty());
                let pointer: String = steps.flat_map(|step| ["/", step]).collect();
                *whole.pointer_mut(&pointer).ok_or(EditError::Outdated)? = content;
            }
        }
        Ok(Self { file, content: Some(whole) })
    }

    pub fn without(document: &Document) -> Result<Self, EditError> {
        let (file, mut whole) = (document.file.clone(), faithful(&document.file)?);
        match (document.placement, &mut whole) {
            _ if document.classic_half.is_some() => Err(locked(&file, "is one of a pair of files")),
            (Placement::Alone, _) => Ok(Self { file, content: None }),
            (Placement::InMap, Value::Object(by_id)) => {
                by_id.shift_remove(&document.id);
                Ok(Self { file, content: Some(whole) })
            }
            _ => Err(locked(&file, "holds a list")),
        }
    }

    pub fn commit(&self) -> io::Result<()> {
        let outcome = match &self.content {
            Some(content) => state_file::write(&self.file, content),
            None => std::fs::remove_file(&self.file),
        };
        outcome.map_err(|error| {
            io::Error::new(error.kind(), format!("cannot write {}: {error}", self.file.display()))
        })
    }
}

/// The file's content, if writing it again would lose nothing but its spacing.
pub fn faithful(file: &Path) -> Result<Value, EditError> {
    let written = text::read(file)?;
    let content: Value = serde_json::from_str(&written)
        .map_err(|_| locked(file, "is YAML, whose comments and anchors would be lost"))?;
    if skeleton(&written) != skeleton(&content.to_string()) {
        return Err(locked(
            file,
            "repeats a field, or has a number that would be written otherwise",
        ));
    }
    Ok(content)
}

pub fn locked(file: &Path, why: &str) -> EditError {
    EditError::Refused(format!("{} {why}; change the file itself, then reload", file.display()))
}

/// JSON without its spacing and without what its strings hold.
fn skeleton(json: &str) -> String {
    let (mut letters, mut skeleton, mut in_string) = (json.chars(), String::new(), false);
    while let Some(letter) = letters.next() {
        match letter {
            '"' => in_string = !in_string,
            '\\' => drop(letters.next()),
            _ if in_string || letter.is_whitespace() => {}
            _ => skeleton.push(letter),
        }
    }
    skeleton
}
