//! The errors and warnings of one document.

use std::collections::HashSet;
use std::path::Path;

use super::location::{FieldPath, Location};
use crate::gateway::process::problem::{Problem, Problems};

#[derive(Clone, Default)]
pub struct Diagnostics {
    errors: Vec<(Location, String)>,
    warnings: Vec<(Location, String)>,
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
    /// CORS's switch that lets `OPTIONS` requests through unchecked.
    OptionsPassthrough,
    Unknown,
    /// Its neighbours are protections, so it may be one that is misspelt, or newer than Postern.
    UnknownAmongProtections,
}

impl Diagnostics {
    pub fn error(&mut self, location: &Location, message: impl Into<String>) {
        self.errors.push((location.clone(), message.into()));
    }

    pub fn warning(&mut self, location: &Location, message: impl Into<String>) {
        self.warnings.push((location.clone(), message.into()));
    }

    pub fn unsupported(&mut self, location: &Location, kind: UnsupportedKind) {
        match kind {
            UnsupportedKind::Protection => self.error(
                location,
                "Postern lacks this protection, and will not serve the API without it; enforce it \
                 in front of the gateway or in the upstream, then switch it off here",
            ),
            UnsupportedKind::Feature => {
                self.warning(location, "Postern lacks this feature, so it has no effect");
            }
            UnsupportedKind::OptionsPassthrough => self.warning(
                location,
                "it has no effect, so OPTIONS requests are checked like any other; to let them \
                 pass without a token, list their paths as ignored endpoints",
            ),
            UnsupportedKind::Unknown => self.warning(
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

    /// Drops what was found in a part of the document that turns out not to be in force.
    pub fn discard_within(&mut self, part: &Location) {
        for list in [&mut self.errors, &mut self.warnings] {
            list.retain(|(location, _)| !location.path.is_within(&part.path));
        }
    }

    /// Drops the errors in those fields of `entry` that were read after `field`.
    pub fn discard_errors_after(&mut self, field: &Location, entry: &FieldPath) {
        self.errors.retain(|(found, _)| found.order <= field.order || !found.path.is_within(entry));
    }

    /// `root` is the path of the document within `file`.
    pub fn report(self, file: &Path, root: &str, problems: &mut Problems) {
        let lists = [(self.errors, &mut problems.errors), (self.warnings, &mut problems.warnings)];
        for (mut found, reported) in lists {
            found.sort_by_key(|(location, _)| location.order);
            // A field that is read twice is reported once.
            let mut seen = HashSet::new();
            for (location, message) in found {
                let problem = Problem::new(file, &location.path.display(root), message);
                if seen.insert(problem.clone()) {
                    reported.push(problem);
                }
            }
        }
    }
}
