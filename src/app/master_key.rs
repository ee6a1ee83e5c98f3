//! Finds the master key, makes the first one, and changes it.
//!
//! A change writes the new key to `master.key.new`, commits, and then puts it in the place of `master.key`.
//! Wherever it is interrupted, one of the two files opens the database, and the next start finishes the change.

use std::io::Write;
use std::path::{Path, PathBuf};

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_PAD_INDIFFERENT};
use zeroize::Zeroizing;

use super::private_file::PrivateFile;
use super::{Config, Failure, storage};
use crate::base::{Secret, Timestamp, random, text};
use crate::jose::MasterKey;
use crate::model::Invalid;
use crate::store::{Database, ExclusiveLock};

const FILE: &str = "master.key";
const PENDING_FILE: &str = "master.key.new";
const KEY_FORMAT: &str = "expected 32 bytes in base64, such as `openssl rand -base64 32` prints";

#[derive(Debug, serde::Serialize)]
pub struct KeyChange {
    pub key_id: String,
    pub resealed: u64,
    /// Where the old key is kept, unless it came from the configuration.
    pub old_key_file: Option<PathBuf>,
}

/// A key with the text that it was read from.
struct KeyText {
    key: MasterKey,
    text: Secret,
}

/// The key of `master_key`, if that is set.
pub(super) fn supplied(config: &Config) -> Result<Option<MasterKey>, Failure> {
    let Some(text) = config.master_key.clone() else { return Ok(None) };
    let invalid = || config.locate(&Invalid::new("master_key", KEY_FORMAT));
    Ok(Some(KeyText::parse(text).ok_or_else(invalid)?.key))
}

/// The key in `data_dir`, which is made if the database has never had one.
pub(super) async fn from_file(data_dir: &Path, database: &Database) -> Result<MasterKey, Failure> {
    let path = data_dir.join(FILE);
    let pending = data_dir.join(PENDING_FILE);
    if let Ok(new) = KeyText::read(&pending)
        && database.is_sealed_with(&new.key).await?
    {
        finish_change(data_dir, &new)?;
        return Ok(new.key);
    }
    // In this order, since another process that starts now writes the file before it seals.
    let is_sealed = database.is_sealed().await?;
    if !path.exists() {
        if is_sealed {
            return Err(missing(&path, "database"));
        }
        // If another process has written the file meanwhile, its key is used.
        KeyText::generate()?.write(&path, PrivateFile::add_if_missing)?;
    }
    Ok(KeyText::read(&path)?.key)
}

/// The key that has sealed this database. Makes none.
pub(super) async fn of(config: &Config, database: &Database) -> Result<MasterKey, Failure> {
    if !database.is_sealed().await? {
        return Err("the database is empty; check --config and the setting `database`".into());
    }
    let key = match supplied(config)? {
        Some(key) => key,
        None => from_file(&config.data_dir, database).await?,
    };
    database.check_key(&key).await?;
    Ok(key)
}

/// The key to seal a backup of this database with. Makes none.
pub(super) async fn for_new_backup(
    config: &Config,
    database: &Database,
) -> Result<MasterKey, Failure> {
    if database.is_sealed().await? || !database.has_api_keys().await? {
        return of(config, database).await;
    }
    if config.master_key.is_none() && !config.data_dir.join(FILE).exists() {
        return Err(
            "the database holds only API keys, and has no master key to seal a backup with; \
                    set master_key to what `openssl rand -base64 32` prints, and keep that"
                .into(),
        );
    }
    for_backup(config)
}

/// The key to open a backup with. Makes none.
pub(super) fn for_backup(config: &Config) -> Result<MasterKey, Failure> {
    let path = config.data_dir.join(FILE);
    match supplied(config)? {
        Some(key) => Ok(key),
        None if path.exists() => Ok(KeyText::read(&path)?.key),
        None => Err(missing(&path, "backup")),
    }
}

/// Changes the master key to the one in the file `to`, or else to a generated one.
pub async fn change(
    config: &Config,
    to: Option<&Path>,
    now: Timestamp,
) -> Result<KeyChange, Failure> {
    let new = match (to, &config.master_key) {
        (Some(path), _) => KeyText::read(path)?,
        (None, None) => KeyText::generate()?,
        (None, Some(_)) => {
            return Err("the configuration supplies master_key, so supply the new one too: \
                        `openssl rand -base64 32 > FILE`, then add --to FILE"
                .into());
        }
    };
    storage::require_database(config)?;
    let alone = ExclusiveLock::take(&config.database).await?;
    let outcome = change_alone(config, &alone, &new, now).await;
    alone.close().await;
    outcome
}

async fn change_alone(
    config: &Config,
    alone: &ExclusiveLock,
    new: &KeyText,
    now: Timestamp,
) -> Result<KeyChange, Failure> {
    if alone.database().is_sealed_with(&new.key).await? {
        return Err("the database is sealed with that key already; start the server with it".into());
    }
    let old = of(config, alone.database()).await?;
    let key_folder = config.master_key.is_none().then_some(&config.data_dir);
    if let Some(folder) = key_folder {
        new.write(&folder.join(PENDING_FILE), PrivateFile::replace)?;
    }
    // After a failure the pending file stays: a commit whose answer was lost may have happened.
    let resealed = alone.change_master_key(old, &new.key, now).await?;
    let old_key_file = key_folder.map_or(Ok(None), |folder| finish_change(folder, new))?;
    Ok(KeyChange { key_id: new.key.id(), resealed, old_key_file })
}

/// Gives the file that keeps the old key, which earlier backups need. Each step may be repeated.
fn finish_change(data_dir: &Path, new: &KeyText) -> Result<Option<PathBuf>, Failure> {
    let path = data_dir.join(FILE);
    let pending = data_dir.join(PENDING_FILE);
    let old = path.exists().then(|| KeyText::read(&path)).transpose()?;
    let mut retired = None;
    if let Some(old) = old.filter(|old| !old.text.matches(new.text.expose())) {
        let name = retired.insert(data_dir.join(format!("{FILE}.{}.old", old.key.id())));
        old.write(name, PrivateFile::add_if_missing)?;
    }
    new.write(&path, PrivateFile::replace)?;
    match std::fs::remove_file(&pending) {
        Err(error) if pending.exists() => {
            Err(format!("cannot remove {}: {error}", pending.display()).into())
        }
        _ => Ok(retired),
    }
}

fn missing(path: &Path, sealed: &str) -> Failure {
    let fix = "restore that file, or set master_key to its content";
    format!("{} is missing, and the {sealed} is sealed with a master key; {fix}", path.display())
        .into()
}

impl KeyText {
    fn generate() -> Result<Self, Failure> {
        Ok(Self::parse(Secret::new(STANDARD.encode(random::bytes::<32>()))).ok_or(KEY_FORMAT)?)
    }

    fn parse(text: Secret) -> Option<Self> {
        let standard = Zeroizing::new(text.expose().trim().replace('-', "+").replace('_', "/"));
        let bytes = Zeroizing::new(STANDARD_PAD_INDIFFERENT.decode(standard.as_bytes()).ok()?);
        Some(Self { key: MasterKey::new(bytes.as_slice().try_into().ok()?).ok()?, text })
    }

    fn read(path: &Path) -> Result<Self, Failure> {
        let shown = path.display();
        let text =
            text::read_value(path).map_err(|error| format!("cannot read {shown}: {error}"))?;
        Ok(Self::parse(Secret::new(text)).ok_or_else(|| format!("{shown}: {KEY_FORMAT}"))?)
    }

    fn write(
        &self,
        path: &Path,
        finish: fn(PrivateFile) -> std::io::Result<()>,
    ) -> Result<(), Failure> {
        let written = PrivateFile::begin(path).and_then(|draft| {
            writeln!(draft.file(), "{}", self.text.expose().trim())?;
            finish(draft)
        });
        Ok(written.map_err(|error| format!("cannot write {}: {error}", path.display()))?)
    }
}
