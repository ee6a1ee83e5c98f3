//! Joins the files that `include` names to the main one.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::ConfigError;
use super::document::{Document, Sources};
use crate::model::Invalid;
use crate::model::fields::join;

const KEY: &str = "include";

pub(super) fn read_with_included(path: &Path) -> Result<Document, ConfigError> {
    let mut document = Document::read(path)?;
    let Some(named) = document.root.shift_remove(KEY) else { return Ok(document) };
    let files = files(document.sources.folder(), named)
        .map_err(|problem| document.sources.error(&Invalid::new(KEY, problem)))?;
    let mut root = Value::Object(std::mem::take(&mut document.root));
    for file in files {
        let part = Document::read(&file)?;
        if part.root.contains_key(KEY) {
            let problem = "only the main file includes others; move this there";
            return Err(part.sources.error(&Invalid::new(KEY, problem)));
        }
        let mut merger = Merger { whole: &mut document.sources, part: &part.sources };
        merger.merge(&mut root, Value::Object(part.root), "")?;
    }
    if let Value::Object(root) = root {
        document.root = root;
    }
    Ok(document)
}

/// A missing file or folder is an error, since all that it declares would otherwise be removed.
fn files(folder: &Path, named: Value) -> Result<Vec<PathBuf>, String> {
    let named: Vec<PathBuf> = serde_json::from_value(named)
        .map_err(|_| r#"expected a list of files and folders, such as ["clients"]"#)?;
    let mut files = Vec::new();
    for path in named.iter().map(|path| folder.join(path)) {
        let unreadable = |error| format!("cannot read {}: {error}", path.display());
        if !path.metadata().map_err(unreadable)?.is_dir() {
            files.push(path);
            continue;
        }
        let entries =
            path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut inner: Vec<PathBuf> = entries.map_err(unreadable)?;
        // Editors and Kubernetes keep copies under names that begin with a dot.
        inner.retain(|file| {
            let name = file.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
            name.ends_with(".toml") && !name.starts_with('.')
        });
        inner.sort();
        files.extend(inner);
    }
    Ok(files)
}

struct Merger<'a> {
    whole: &'a mut Sources,
    part: &'a Sources,
}

impl Merger<'_> {
    /// Tables are joined, and lists of tables continued. No file overrides another.
    fn merge(&mut self, known: &mut Value, added: Value, path: &str) -> Result<(), ConfigError> {
        match (known, added) {
            (Value::Object(known), Value::Object(added)) => {
                for (key, value) in added {
                    let path = join(path, &key);
                    match known.get_mut(&key) {
                        Some(known) => self.merge(known, value, &path)?,
                        None => {
                            self.note(&value, &path, &path);
                            known.insert(key, value);
                        }
                    }
                }
            }
            (Value::Array(known), Value::Array(added))
                if known.iter().chain(&added).all(Value::is_object) =>
            {
                for (index, entry) in added.into_iter().enumerate() {
                    self.note(&entry, &join(path, index), &join(path, known.len()));
                    known.push(entry);
                }
            }
            _ => {
                let problem = format!("it is also set in {}; keep one", self.whole.location(path));
                return Err(self.part.error(&Invalid::new(path, problem)));
            }
        }
        Ok(())
    }

    /// Remembers the file and line of a value, and of all within it, under its new path.
    fn note(&mut self, value: &Value, in_part: &str, in_whole: &str) {
        self.whole.adopt(in_whole, self.part, in_part);
        for (key, inner) in value.as_object().into_iter().flatten() {
            self.note(inner, &join(in_part, key), &join(in_whole, key));
        }
        for (index, inner) in value.as_array().into_iter().flatten().enumerate() {
            self.note(inner, &join(in_part, index), &join(in_whole, index));
        }
    }
}
