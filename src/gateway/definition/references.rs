//! Values that a definition takes from elsewhere, such as `env://NAME`. No error quotes a value.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};
use std::io;
use std::path::{Path, PathBuf};

use super::kv_stores::RemoteKey;
use crate::base::{Secret, text};
use crate::gateway::process::Settings;

const SCHEMES: [&str; 6] = ["env", "secrets", "file", "consul", "vault", "kv"];

pub struct References<'a> {
    settings: &'a Settings,
    fetched: HashMap<RemoteKey, Result<Secret, String>>,
    pending: RefCell<BTreeSet<RemoteKey>>,
    /// Whether the environment and files may be read.
    reads_local_values: bool,
}

impl<'a> References<'a> {
    pub fn new(
        settings: &'a Settings,
        fetched: HashMap<RemoteKey, Result<Secret, String>>,
    ) -> Self {
        Self { settings, fetched, pending: RefCell::default(), reads_local_values: true }
    }

    /// For fuzzed documents, which must not read the environment or files.
    #[cfg(any(test, fuzzing))]
    pub fn sandboxed(settings: &'a Settings) -> Self {
        Self { reads_local_values: false, ..Self::new(settings, HashMap::new()) }
    }

    /// The keys that were looked up, and have yet to be fetched from Consul or Vault.
    pub fn into_pending(self) -> BTreeSet<RemoteKey> {
        self.pending.into_inner()
    }

    /// A reference may follow other text, as in `Bearer env://TOKEN`, and runs to the end.
    pub fn resolve(&self, text: &str) -> Result<String, String> {
        match find(text) {
            Some((before, "kv", path)) => Ok(format!("{before}{}", self.in_named_store(path)?)),
            Some((before, store, key)) => Ok(format!("{before}{}", self.look_up(store, key)?)),
            None => Ok(text.to_owned()),
        }
    }

    pub fn look_up(&self, store: &str, key: &str) -> Result<String, String> {
        let value = match store {
            "env" | "file" if !self.reads_local_values => Err("it is out of reach".into()),
            "env" => std::env::var(key)
                .or_else(|_| std::env::var(prefixed(key)))
                .map_err(|_| format!("set the environment variable {key} or {}", prefixed(key))),
            "secrets" => match self.settings.secrets.get(key) {
                Some(secret) => Ok(secret.expose().to_owned()),
                None => Err(format!("add {key} to [gateway.secrets]")),
            },
            "file" => self.file(key).and_then(|path| {
                text::read_value(&path).map_err(|error| format!("{}: {error}", path.display()))
            }),
            "consul" => self.remote(RemoteKey::Consul(key.to_owned())),
            "vault" => self.remote(RemoteKey::Vault(key.to_owned())),
            _ => Err("the stores are env, secrets, file, consul and vault".into()),
        };
        // An empty value would quietly switch off whatever the field is for.
        let is_given =
            |value: String| if value.is_empty() { Err("it is empty".into()) } else { Ok(value) };
        value.and_then(is_given).map_err(|why| format!("cannot resolve {store}://{key}: {why}"))
    }

    /// `store/path`. Tyk's `env` store reads only variables with its prefix.
    pub fn in_named_store(&self, path: &str) -> Result<String, String> {
        match path.split_once('/').unwrap_or((path, "")) {
            ("env", key) => self.look_up("env", &prefixed(key)),
            (store, key) => self.look_up(store, key),
        }
    }

    /// For a file that a definition names without a reference, such as a certificate's.
    pub fn read_file(&self, path: &Path) -> io::Result<String> {
        if !self.reads_local_values {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        text::read(path)
    }

    fn file(&self, name: &str) -> Result<PathBuf, String> {
        let path = self.settings.files_folder().join(name);
        let Some(folder) = &self.settings.kv.file.base_path else { return Ok(path) };
        match (path.canonicalize(), folder.canonicalize()) {
            (Ok(real), Ok(folder)) if real.starts_with(&folder) => Ok(real),
            (Ok(_), _) => Err("it lies outside gateway.kv.file.base_path".into()),
            (Err(error), _) => Err(format!("{}: {error}", path.display())),
        }
    }

    fn remote(&self, key: RemoteKey) -> Result<String, String> {
        match self.fetched.get(&key) {
            Some(outcome) => outcome.clone().map(|value| value.expose().to_owned()),
            None => {
                self.pending.borrow_mut().insert(key);
                Err("it is not fetched yet".into())
            }
        }
    }
}

pub fn has_reference(text: &str) -> bool {
    find(text).is_some()
}

pub fn is_reference(text: &str) -> bool {
    find(text).is_some_and(|(before, ..)| before.is_empty())
}

/// The text before the first reference, its scheme and its key.
fn find(text: &str) -> Option<(&str, &str, &str)> {
    text.match_indices("://").find_map(|(at, mark)| {
        let head = text.get(..at)?;
        let key = text.get(at + mark.len()..)?;
        let before = head.trim_end_matches(|letter: char| letter.is_ascii_alphanumeric());
        let scheme = head.get(before.len()..)?;
        SCHEMES.contains(&scheme).then_some((before, scheme, key))
    })
}

fn prefixed(key: &str) -> String {
    const PREFIX: &str = "TYK_SECRET_";
    format!("{PREFIX}{}", key.to_uppercase().trim_start_matches(PREFIX))
}
