//! Values that a definition takes from elsewhere, such as `env://NAME`. No error quotes a value.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};
use std::io;
use std::path::{Path, PathBuf};

use super::kv_stores::{Found, RemoteKey, Store, possible_keys};
use crate::base::text;
use crate::gateway::process::Settings;

const SCHEMES: [&str; 6] = ["env", "secrets", "file", "consul", "vault", "kv"];
/// Begins `$kv{store:key}`, which may stand anywhere in a text.
const INLINE: &str = "$kv{";
/// These begin a reference only in a template, such as a header's value.
const SECRET_VARIABLES: [&str; 4] = ["$secret_", "${secret_", "$kv", "${kv"];

pub struct References<'a> {
    settings: &'a Settings,
    fetched: HashMap<RemoteKey, Result<Found, String>>,
    pending: RefCell<BTreeSet<RemoteKey>>,
    /// Whether the environment and files may be read.
    reads_local_values: bool,
    /// Set if nothing is read at all. It has what was asked for since it was last emptied.
    unread: Option<RefCell<Vec<String>>>,
}

impl<'a> References<'a> {
    pub fn new(settings: &'a Settings, fetched: HashMap<RemoteKey, Result<Found, String>>) -> Self {
        Self {
            settings,
            fetched,
            pending: RefCell::default(),
            reads_local_values: true,
            unread: None,
        }
    }

    /// For a check that lacks the secrets. Each reference stands for itself.
    pub fn offline(settings: &'a Settings) -> Self {
        Self { unread: Some(RefCell::default()), ..Self::new(settings, HashMap::new()) }
    }

    /// The references and files that were passed over since the last call.
    pub fn take_unread(&self) -> Vec<String> {
        self.unread.as_ref().map(RefCell::take).unwrap_or_default()
    }

    /// Whether this value, once resolved, may turn out to be any other.
    pub fn is_stand_in(&self, value: &str) -> bool {
        self.unread.is_some() && has_reference(value)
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

    /// Replaces every reference, of either form.
    pub fn resolve(&self, text: &str) -> Result<String, String> {
        let mut resolved = String::new();
        let mut rest = text;
        while let Some((before, inner)) = rest.split_once(INLINE)
            && let Some((name, after)) = inner.split_once('}')
        {
            resolved += &self.resolve_schemes(before)?;
            resolved += &self.in_named_store(&name.replacen(':', "/", 1))?;
            rest = after;
        }
        Ok(resolved + &self.resolve_schemes(rest)?)
    }

    /// A reference may follow other text, as in `Bearer env://TOKEN`. One to the environment or a file
    /// runs to the end. Any other ends with the longest key that its store has, as in `http://vault://host/v1`.
    pub fn resolve_schemes(&self, text: &str) -> Result<String, String> {
        let mut resolved = String::new();
        let mut rest = text;
        while let Some((before, store, tail)) = find(rest) {
            let (value, key_length) = match store {
                "kv" => (self.in_named_store(tail)?, tail.len()),
                _ => self.read(store, tail, true)?,
            };
            resolved += before;
            resolved += &value;
            rest = tail.get(key_length..).unwrap_or_default();
        }
        Ok(resolved + rest)
    }

    pub fn look_up(&self, store: &str, key: &str) -> Result<String, String> {
        self.read(store, key, false).map(|(value, _)| value)
    }

    /// The value, and how much of `key` named it: all, unless other text `may_follow`.
    fn read(&self, store: &str, key: &str, may_follow: bool) -> Result<(String, usize), String> {
        let whole = |value| (value, key.len());
        let remote = |store| self.remote(RemoteKey { store, key: key.to_owned(), may_follow });
        let name = || format!("{store}://{key}");
        let found = match store {
            "env" | "secrets" | "file" | "consul" | "vault" if self.passes_over(name) => {
                Ok(whole(name()))
            }
            "env" | "file" if !self.reads_local_values => Err("it is out of reach".into()),
            "env" => std::env::var(key)
                .or_else(|_| std::env::var(prefixed(key)))
                .map(whole)
                .map_err(|_| format!("set the environment variable {key} or {}", prefixed(key))),
            "secrets" => possible_keys(key, may_follow)
                .into_iter()
                .find_map(|key| Some((self.settings.secrets.get(key)?.expose().into(), key.len())))
                .ok_or_else(|| format!("add {key} to [gateway.secrets]")),
            "file" => self.file(key).and_then(|path| {
                let value = text::read_value(&path).map(whole);
                value.map_err(|error| format!("{}: {error}", path.display()))
            }),
            "consul" => remote(Store::Consul),
            "vault" => remote(Store::Vault),
            _ => Err("the stores are env, secrets, file, consul and vault".into()),
        };
        // An empty value would quietly switch off whatever the field is for.
        let is_given = |found: (String, usize)| {
            if found.0.is_empty() { Err("it is empty".into()) } else { Ok(found) }
        };
        found.and_then(is_given).map_err(|why| format!("cannot resolve {store}://{key}: {why}"))
    }

    /// True, after noting `name`, if nothing is to be read.
    pub fn passes_over(&self, name: impl FnOnce() -> String) -> bool {
        let Some(unread) = &self.unread else { return false };
        unread.borrow_mut().push(name());
        true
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

    fn remote(&self, key: RemoteKey) -> Result<(String, usize), String> {
        match self.fetched.get(&key) {
            Some(outcome) => {
                outcome.clone().map(|found| (found.value.expose().to_owned(), found.key_length))
            }
            None => {
                self.pending.borrow_mut().insert(key);
                Err("it is not fetched yet".into())
            }
        }
    }
}

pub fn has_reference(text: &str) -> bool {
    find(text).is_some() || text.contains(INLINE)
}

/// Whether it would read a variable, a file or a store in some field, templates included.
pub fn may_read_a_secret(text: &str) -> bool {
    has_reference(text) || SECRET_VARIABLES.iter().any(|start| text.contains(start))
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
