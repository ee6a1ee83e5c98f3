//! What an import tells the operator. None of it quotes a cell that could hold a secret.

use std::collections::HashMap;
use std::fmt;

use schemars::JsonSchema;
use serde::Serialize;

use crate::admin::ops::OpError;
use crate::base::wire_names;
use crate::store::StoreError;

wire_names!(ImportFormat { Csv = "csv", Json = "json", Keycloak = "keycloak" });

/// What was imported, or in a dry run would be.
#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct ImportReport {
    pub format: ImportFormat,
    pub dry_run: bool,
    pub users: usize,
    pub with_password: usize,
    pub disabled: usize,
    pub clients: usize,
    /// Users and clients that existed already.
    pub skipped: usize,
    /// Of a Keycloak export.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub realm: Option<String>,
    /// Whether it brought over what had changed in the realm. The numbers above are then of what was added.
    pub updated: bool,
    pub groups: usize,
    pub roles: usize,
    pub scopes: usize,
    /// Records of any kind.
    pub changed: usize,
    pub removed: usize,
    /// The realm's settings that the provider lacks, as TOML for the configuration file.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub configuration: Option<String>,
    pub notes: Vec<Note>,
}

/// Something that was left out or changed on the way.
#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct Note {
    pub text: String,
    /// The users, clients or columns that it concerns.
    pub about: Vec<String>,
    pub kind: NoteKind,
}

// In the order in which they are reported.
wire_names!(NoteKind { Protection = "protection", Change = "change", Other = "other", Unread = "unread", Off = "off" });

/// Why a row, or the whole file, cannot be imported.
#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct Fault {
    /// Such as `line 7` or `user 3`.
    pub place: String,
    pub problem: String,
    #[serde(skip)]
    order: Option<Location>,
}

#[derive(Debug, thiserror::Error)]
pub enum ImportError {
    #[error("nothing was imported; correct the file and try again")]
    Faults(Vec<Fault>),
    #[error(transparent)]
    Failed(#[from] OpError),
}

#[derive(Clone, Copy, Debug)]
pub struct Progress {
    pub stage: Stage,
    pub done: usize,
    /// Zero while it is unknown.
    pub total: usize,
}

wire_names!(Stage { Reading = "reading", Hashing = "hashing", Writing = "writing" });

/// Counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Location {
    Realm,
    Line(usize),
    User(usize),
    Client(usize),
    Key(usize),
}

#[derive(Debug, Default)]
pub(super) struct Diagnostics {
    faults: Vec<Fault>,
    notes: Vec<Note>,
    /// For each note's text, its index.
    noted: HashMap<String, usize>,
}

impl Diagnostics {
    pub fn fault(&mut self, location: Location, problem: impl ToString) {
        self.faults.push(Fault::at(location, problem));
    }

    /// Notes with the same text are merged.
    pub fn note(&mut self, text: &str, about: impl ToString) {
        self.add(NoteKind::Other, text, about.to_string());
    }

    /// Notes that something is less protected than it was. These come first.
    pub fn warn(&mut self, text: &str, about: impl ToString) {
        self.add(NoteKind::Protection, text, about.to_string());
    }

    /// Notes a record that is written, under a text such as "Added upstreams".
    pub fn changed(&mut self, text: &str, about: impl ToString) {
        self.add(NoteKind::Change, text, about.to_string());
    }

    pub fn add(&mut self, kind: NoteKind, text: &str, about: String) {
        match self.noted.get(text).and_then(|&index| self.notes.get_mut(index)) {
            Some(note) if note.about.last() == Some(&about) => {}
            Some(note) => note.about.push(about),
            None => {
                self.noted.insert(text.to_owned(), self.notes.len());
                self.notes.push(Note { text: text.to_owned(), about: vec![about], kind });
            }
        }
    }

    pub fn has_no_faults(&self) -> bool {
        self.faults.is_empty()
    }

    pub fn has_changes(&self) -> bool {
        self.notes.iter().any(|note| note.kind == NoteKind::Change)
    }

    pub fn fail_on_faults(&mut self) -> Result<(), ImportError> {
        if self.has_no_faults() {
            return Ok(());
        }
        self.faults.sort_by_key(|fault| fault.order);
        Err(ImportError::Faults(std::mem::take(&mut self.faults)))
    }

    pub fn into_notes(mut self) -> Result<Vec<Note>, ImportError> {
        self.fail_on_faults()?;
        self.notes.sort_by_key(|note| note.kind as u8);
        Ok(self.notes)
    }
}

impl Fault {
    pub(super) fn at(location: Location, problem: impl ToString) -> Self {
        Self { place: location.to_string(), problem: problem.to_string(), order: Some(location) }
    }

    pub(super) fn of_file(problem: impl ToString) -> Self {
        Self { place: "the file".into(), problem: problem.to_string(), order: None }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.place, self.problem)
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Realm => write!(f, "the realm"),
            Self::Line(number) => write!(f, "line {number}"),
            Self::User(number) => write!(f, "user {number}"),
            Self::Client(number) => write!(f, "client {number}"),
            Self::Key(number) => write!(f, "key {number}"),
        }
    }
}

impl From<Fault> for ImportError {
    fn from(fault: Fault) -> Self {
        Self::Faults(vec![fault])
    }
}

impl From<StoreError> for ImportError {
    fn from(error: StoreError) -> Self {
        Self::Failed(error.into())
    }
}
