//! Finds every error of a configuration, by leaving out each faulty key and reading it again.

use std::cell::RefCell;
use std::path::Path;

use super::document::Document;
use super::{Config, environment};

/// Each takes another reading.
const MOST_ERRORS: usize = 200;

#[derive(Default)]
pub struct Inventory {
    /// Without its faulty keys. `None` if it cannot be read at all.
    pub config: Option<Config>,
    pub errors: Vec<String>,
    /// Those of the configuration's warnings that name a setting without effect.
    pub ignored: Vec<String>,
    /// The secret files that were not read.
    pub unchecked: Vec<String>,
}

impl Inventory {
    pub fn of(file: Option<&Path>, variables: &[(String, String)], reads_secrets: bool) -> Self {
        let mut inventory = Self::default();
        match file.map(super::include::read_with_included).transpose() {
            Ok(document) => {
                let mut document = document.unwrap_or_default();
                document.sources.skips_secrets = !reads_secrets;
                inventory.fill(&document, variables);
            }
            Err(error) => inventory.errors.push(error.0),
        }
        inventory
    }

    fn fill(&mut self, file: &Document, variables: &[(String, String)]) {
        let mut left_out: Vec<String> = Vec::new();
        while left_out.len() < MOST_ERRORS {
            // The key to leave out next, and whether its error only follows from what is not there.
            let faulty = RefCell::new(None);
            let unchecked = RefCell::new(Vec::new());
            let read = |document: &mut Document| {
                left_out.iter().for_each(|path| document.leave_out(path));
                let before = document.clone();
                let outcome = Config::from_document(document);
                unchecked.replace(document.sources.unread_files());
                faulty.replace(outcome.as_ref().err().map(|invalid| {
                    (before.key_to_blame(&invalid.field), document.sources.lacks(&invalid.field))
                }));
                outcome
            };
            let outcome = environment::read_over(file, variables.to_vec(), read);
            for file in unchecked.into_inner() {
                if !self.unchecked.contains(&file) {
                    self.unchecked.push(file);
                }
            }
            let error = match outcome {
                Ok((mut config, ignored)) => {
                    config.warnings.extend(ignored.iter().cloned());
                    self.ignored = ignored;
                    self.ignored.append(&mut config.ignored_messages);
                    self.config = Some(config);
                    return;
                }
                Err(error) => error.0,
            };
            let (key, follows) = faulty.into_inner().unwrap_or_default();
            if (!follows || key.is_none()) && !self.errors.contains(&error) {
                self.errors.push(error);
            }
            let Some(key) = key else { return };
            left_out.push(key);
        }
        self.errors.push(format!("the check stops after {MOST_ERRORS} faulty keys"));
    }
}
