//! The errors and warnings of one document.

use std::collections::HashSet;
use std::hash::Hash;
use std::path::Path;

use super::location::{FieldPath, Location};
use super::out_of_scope::OutOfScope;
use crate::gateway::process::problem::{Problem, Problems, Warning};

#[derive(Clone, Default)]
pub struct Diagnostics {
    errors: Vec<(Location, String)>,
    /// Each with whether a setting is ignored.
    warnings: Vec<(Location, String, bool)>,
    /// What the API has in place of an upstream URL.
    other_upstream: Option<(Location, OutOfScope)>,
}

/// A field that switches on something that Postern does not do.
pub struct Unsupported {
    pub location: Location,
    pub kind: UnsupportedKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum UnsupportedKind {
    /// It keeps someone out, so the document does not load.
    Protection,
    Feature,
    /// With whether it keeps someone out.
    OutOfScope(OutOfScope, bool),
    Unknown,
    /// Its neighbours are protections, so it may be one that is misspelt, or newer than Postern.
    UnknownAmongProtections,
}

impl Diagnostics {
    pub fn error(&mut self, location: &Location, message: impl Into<String>) {
        self.errors.push((location.clone(), message.into()));
    }

    /// Advice about a setting that does what it says.
    pub fn warning(&mut self, location: &Location, message: impl Into<String>) {
        self.warnings.push((location.clone(), message.into(), false));
    }

    /// A warning that a setting has no effect, or less than it asks for.
    pub fn ignored(&mut self, location: &Location, message: impl Into<String>) {
        self.warnings.push((location.clone(), message.into(), true));
    }

    pub fn error_count(&self) -> usize {
        self.errors.len()
    }

    pub fn errors_after(&self, count: usize) -> &[(Location, String)] {
        self.errors.get(count..).unwrap_or_default()
    }

    /// Turns the errors after the first `count` into warnings that `feature` is ignored. False if
    /// there are none.
    pub fn demote_errors(&mut self, count: usize, feature: &str) -> bool {
        let errors = self.errors.split_off(count.min(self.errors.len()));
        for (location, message) in &errors {
            self.ignored(location, format!("{message}; until then, {feature} is ignored"));
        }
        !errors.is_empty()
    }

    pub fn unsupported(&mut self, location: &Location, kind: UnsupportedKind) {
        match kind {
            UnsupportedKind::Protection => self.error(
                location,
                "Postern lacks this protection, and will not serve the API without it; enforce it \
                 in front of the gateway or in the upstream, then switch it off here",
            ),
            UnsupportedKind::Feature => {
                self.ignored(location, "Postern lacks this feature, so it has no effect");
            }
            UnsupportedKind::OutOfScope(subject, is_protection) => {
                if subject.replaces_upstream() {
                    self.other_upstream = Some((location.clone(), subject));
                }
                if is_protection {
                    self.error(location, subject.error());
                } else {
                    self.ignored(location, subject.warning());
                }
            }
            UnsupportedKind::Unknown => self.ignored(
                location,
                "Postern does not know this field, so it has no effect; check its spelling",
            ),
            UnsupportedKind::UnknownAmongProtections => self.error(
                location,
                "Postern does not know this field, and here it may be meant to keep someone out; \
                 correct its spelling, or remove it",
            ),
        }
    }

    /// Fails on what the API has in place of an upstream URL. False if it has nothing of the kind.
    pub fn blame_missing_upstream(&mut self) -> bool {
        let Some((location, subject)) = self.other_upstream.clone() else { return false };
        self.discard_within(&location);
        self.error(&location, subject.error());
        true
    }

    /// Drops what was found in a part of the document that turns out not to be in force.
    pub fn discard_within(&mut self, part: &Location) {
        self.errors.retain(|(location, _)| !location.path.is_within(&part.path));
        self.warnings.retain(|(location, ..)| !location.path.is_within(&part.path));
    }

    /// Drops the errors in those fields of `entry` that were read after `field`.
    pub fn discard_errors_after(&mut self, field: &Location, entry: &FieldPath) {
        self.errors.retain(|(found, _)| found.order <= field.order || !found.path.is_within(entry));
    }

    /// `root` is the path of the document within `file`.
    pub fn report(mut self, file: &Path, root: &str, problems: &mut Problems) {
        let problem = |location: Location, message: String| {
            Problem::new(file, &location.path.display(root), message)
        };
        self.errors.sort_by_key(|(location, _)| location.order);
        self.warnings.sort_by_key(|(location, ..)| location.order);
        let errors = self.errors.into_iter().map(|(location, message)| problem(location, message));
        let warnings = self.warnings.into_iter().map(|(location, message, is_ignored)| Warning {
            problem: problem(location, message),
            is_ignored,
        });
        problems.errors.extend(each_once(errors));
        problems.warnings.extend(each_once(warnings));
    }
}

/// A field that is read twice is reported once.
fn each_once<T: Clone + Eq + Hash>(all: impl Iterator<Item = T>) -> impl Iterator<Item = T> {
    let mut seen = HashSet::new();
    all.filter(move |one| seen.insert(one.clone()))
}
