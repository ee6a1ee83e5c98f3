//! Opens the database with its master key, and applies what the configuration declares.

use std::fs::DirBuilder;
use std::io::{ErrorKind, Write};
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_PAD_INDIFFERENT};
use zeroize::Zeroizing;

use super::{Config, Failure};
use crate::admin::ops::{OpError, declared};
use crate::base::{Clock, Secret, random, text};
use crate::jose::MasterKey;
use crate::model::Invalid;
use crate::store::{Database, Location, Store};

const MASTER_KEY_FILE: &str = "master.key";
const KEY_FORMAT: &str = "expected 32 bytes in base64, such as `openssl rand -base64 32` prints";

pub async fn open(config: &Config) -> Result<Store, Failure> {
    let supplied = config.master_key.as_ref().map(|text| {
        parse_key(text).ok_or_else(|| config.locate(&Invalid::new("master_key", KEY_FORMAT)))
    });
    let supplied = supplied.transpose()?;
    if supplied.is_none() || matches!(config.database, Location::Sqlite(_)) {
        create_private_folder(&config.data_dir).map_err(|error| {
            format!("cannot create {}: {error}; check data_dir", config.data_dir.display())
        })?;
    }
    let database = Database::open(&config.database).await?;
    let master_key = match supplied {
        Some(key) => key,
        None => key_from_file(&config.data_dir, database.is_sealed().await?)?,
    };
    Ok(database.unlock(master_key).await?)
}

/// Changes nothing unless all of it can be applied.
pub async fn apply_declared(config: &Config, store: &Store, clock: &Clock) -> Result<(), Failure> {
    match declared::apply(store, &config.providers, clock.now()).await {
        Ok(doubts) => {
            doubts.iter().for_each(|doubt| tracing::warn!("{}", config.locate(doubt)));
            Ok(())
        }
        Err(OpError::Invalid(invalid)) => Err(config.locate(&invalid).into()),
        Err(error) => Err(error.into()),
    }
}

fn key_from_file(data_dir: &Path, is_sealed: bool) -> Result<MasterKey, Failure> {
    let path = data_dir.join(MASTER_KEY_FILE);
    let shown = path.display();
    if !path.exists() {
        if is_sealed {
            return Err(format!(
                "{shown} is missing, and the database is sealed with a master key; \
                 restore that file, or set master_key to its content"
            )
            .into());
        }
        write_new_key(data_dir, &path).map_err(|error| format!("cannot write {shown}: {error}"))?;
    }
    let text = text::read_value(&path).map_err(|error| format!("cannot read {shown}: {error}"))?;
    Ok(parse_key(&Secret::new(text)).ok_or_else(|| format!("{shown}: {KEY_FORMAT}"))?)
}

/// Whole or not at all, readable by its owner alone, and on disk before anything is sealed with it.
fn write_new_key(folder: &Path, path: &Path) -> std::io::Result<()> {
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    writeln!(file, "{}", *Zeroizing::new(STANDARD.encode(random::bytes::<32>())))?;
    file.as_file().sync_all()?;
    match file.persist_noclobber(path) {
        // Another process was first, and its key counts.
        Err(failure) if failure.error.kind() != ErrorKind::AlreadyExists => Err(failure.error),
        _ if cfg!(unix) => std::fs::File::open(folder)?.sync_all(),
        _ => Ok(()),
    }
}

fn parse_key(text: &Secret) -> Option<MasterKey> {
    let standard = Zeroizing::new(text.expose().trim().replace('-', "+").replace('_', "/"));
    let bytes = Zeroizing::new(STANDARD_PAD_INDIFFERENT.decode(standard.as_bytes()).ok()?);
    MasterKey::new(bytes.as_slice().try_into().ok()?).ok()
}

fn create_private_folder(path: &Path) -> std::io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path)
}
