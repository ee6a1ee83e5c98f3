//! Works out what a change does to the files, and does it.

use std::io;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::change::{Change, CommitError, WriteMode};
use super::files::parse;
use crate::base::text;
use crate::gateway::definition::documents::{self, Document, Placement};
use crate::gateway::process::definition_store::StoredFiles;
use crate::gateway::process::problem::{LoadError, Problem};
use crate::gateway::process::state_file;

const HOLDS_A_LIST: &str = "holds a list";

/// The files as they are before a change.
#[derive(Clone, Copy)]
pub enum Files<'a> {
    OnDisk,
    Stored(&'a StoredFiles),
}

impl Files<'_> {
    fn has(self, file: &Path) -> bool {
        match self {
            Self::OnDisk => file.exists(),
            Self::Stored(files) => files.contains_key(&*file.to_string_lossy()),
        }
    }

    fn text(self, file: &Path) -> io::Result<String> {
        let Self::Stored(files) = self else { return text::read(file) };
        text::decode(files.get(&*file.to_string_lossy()).ok_or(io::ErrorKind::NotFound)?.as_bytes())
    }
}

/// One file's next content.
pub struct FileWrite {
    file: PathBuf,
    /// `None` deletes the file.
    content: Option<Value>,
}

impl FileWrite {
    pub fn all_for(change: &Change, files: Files<'_>) -> Result<Vec<Self>, CommitError> {
        let document = change.document();
        let is_new_file = change.before().is_none() && document.placement == Placement::Alone;
        if is_new_file && files.has(&document.file) {
            return Err(CommitError::read_only(&document.file, "holds another definition"));
        }
        let content = match (change.mode, change.after()) {
            (WriteMode::Preserve, Some(_)) => Some(with_document(document, files)?),
            (WriteMode::Preserve, None) => without_document(document, files)?,
            (WriteMode::Overwrite, new) => overwritten(document, new, files)?,
        };
        let mut writes = Vec::new();
        if change.mode == WriteMode::Overwrite
            && let Some(half) = change.before().and_then(|old| old.classic_half.as_ref())
        {
            writes.push(Self { file: half.file.clone(), content: None });
        }
        writes.push(Self { file: document.file.clone(), content });
        Ok(writes)
    }

    pub fn apply_to(self, files: &mut StoredFiles) {
        let name = self.file.to_string_lossy().into_owned();
        match self.content {
            Some(content) => files.insert(name, format!("{content:#}\n")),
            None => files.remove(&name),
        };
    }

    pub fn run(self) -> Result<(), CommitError> {
        let outcome = match &self.content {
            Some(content) => state_file::write(&self.file, content),
            None => std::fs::remove_file(&self.file),
        };
        outcome.map_err(|error| CommitError::Write { file: self.file, error })
    }
}

/// The document's file, with the document's content in its place.
fn with_document(document: &Document, files: Files<'_>) -> Result<Value, CommitError> {
    let file = &document.file;
    let mut whole = if files.has(file) { read_losslessly(file, files)? } else { json!({}) };
    match (document.placement, &mut whole) {
        (Placement::InMap, Value::Object(by_id)) => {
            by_id.insert(document.id.clone(), document.content.clone());
        }
        (Placement::InMap, _) => return Err(CommitError::read_only(file, HOLDS_A_LIST)),
        _ => {
            let steps = document.field.split(['.', '[', ']']).filter(|step| !step.is_empty());
            let pointer: String = steps.flat_map(|step| ["/", step]).collect();
            *whole.pointer_mut(&pointer).ok_or(CommitError::Stale)? = document.content.clone();
        }
    }
    Ok(whole)
}

/// What is left of the document's file, if anything.
fn without_document(document: &Document, files: Files<'_>) -> Result<Option<Value>, CommitError> {
    let file = &document.file;
    let whole = read_losslessly(file, files)?;
    if document.classic_half.is_some() {
        return Err(CommitError::read_only(file, "is one of a pair of files"));
    }
    match (document.placement, whole) {
        (Placement::Alone, _) => Ok(None),
        (Placement::InMap, Value::Object(mut by_id)) => {
            by_id.shift_remove(&document.id);
            Ok(Some(by_id.into()))
        }
        _ => Err(CommitError::read_only(file, HOLDS_A_LIST)),
    }
}

/// The document's file with `new` in place of the document. A file of policies keeps its others.
fn overwritten(
    document: &Document,
    new: Option<&Document>,
    files: Files<'_>,
) -> Result<Option<Value>, CommitError> {
    let file = &document.file;
    match document.placement {
        Placement::Alone => Ok(new.map(|new| new.content.clone())),
        Placement::InList => Err(CommitError::read_only(file, HOLDS_A_LIST)),
        Placement::InMap => {
            let whole =
                if files.has(file) { parse(file, &files.text(file)?) } else { Ok(json!({})) };
            let whole = whole.map_err(|why| LoadError::from(Problem::new(file, "", why)))?;
            let mut policies = documents::policies(file, whole);
            policies.retain(|policy| policy.id != document.id);
            policies.extend(new.cloned());
            Ok(Some(policies.into_iter().map(|policy| (policy.id, policy.content)).collect()))
        }
    }
}

/// The file's content, if writing it again would lose nothing but its spacing.
pub fn read_losslessly(file: &Path, files: Files<'_>) -> Result<Value, CommitError> {
    let written = files.text(file)?;
    let Ok(content) = serde_json::from_str::<Value>(&written) else {
        let why = "is YAML, whose comments and anchors would be lost";
        return Err(CommitError::read_only(file, why));
    };
    if without_strings_and_spaces(&written) != without_strings_and_spaces(&content.to_string()) {
        let why = "repeats a field, or has a number that would be written otherwise";
        return Err(CommitError::read_only(file, why));
    }
    Ok(content)
}

/// What is left of JSON text shows its structure and how its numbers are written.
fn without_strings_and_spaces(json: &str) -> String {
    let mut letters = json.chars();
    let mut rest = String::new();
    let mut in_string = false;
    while let Some(letter) = letters.next() {
        match letter {
            '"' => in_string = !in_string,
            '\\' => drop(letters.next()),
            _ if in_string || letter.is_whitespace() => {}
            _ => rest.push(letter),
        }
    }
    rest
}
