//! Makes and restores backups, with the checks that keep either from destroying something.

use std::fs::File;
use std::path::Path;

use super::private_file::PrivateFile;
use super::{Config, Failure, master_key, storage};
use crate::base::Timestamp;
use crate::jose::MasterKey;
use crate::store::{Backup, ExclusiveLock, Location, Manifest, RestoreKind, Source, is_backup};

/// Also gives the number of rows.
pub async fn back_up(
    config: &Config,
    path: &Path,
    now: Timestamp,
) -> Result<(Manifest, u64), Failure> {
    check_replaceable(path)?;
    storage::require_database(config)?;
    let source = Source::open(&config.database).await?;
    let outcome = async {
        let key = master_key::for_new_backup(config, &source.database).await?;
        let draft = PrivateFile::begin(path)?;
        let made = source.back_up(&key, draft.file(), now).await?;
        draft.replace()?;
        Ok(made)
    };
    let outcome: Result<_, Failure> = outcome.await;
    source.close().await;
    outcome.map_err(|error| format!("cannot back up to {}: {error}", path.display()).into())
}

/// A backup that has been read to its end, and found fit for this kind of restore.
pub struct Restoration {
    pub backup: Backup,
    key: MasterKey,
    kind: RestoreKind,
}

impl Restoration {
    /// Changes nothing.
    pub fn prepare(config: &Config, path: &Path, kind: RestoreKind) -> Result<Self, Failure> {
        if !path.metadata()?.is_file() {
            return Err("it is not a regular file, and a backup is read twice".into());
        }
        let key = master_key::for_backup(config)?;
        let backup = Backup::verify(File::open(path)?, &key)?;
        if kind == RestoreKind::Migration && !backup.manifest.was_stopped {
            return Err(
                "it was made while the database was in use, so it may hold tokens that were \
                        spent or revoked afterwards; stop every server and back up again, \
                        or leave --migrate out"
                    .into(),
            );
        }
        Ok(Self { backup, key, kind })
    }

    pub async fn apply(
        self,
        config: &Config,
        may_replace: bool,
        now: Timestamp,
    ) -> Result<(), Failure> {
        if let Location::Sqlite(_) = config.database {
            storage::create_data_dir(config)?;
        }
        let alone = ExclusiveLock::take(&config.database).await?;
        let outcome = async {
            if alone.has_data().await? && !may_replace {
                return Err("the database has data; add --replace to discard that, \
                            or restore into an empty one"
                    .into());
            }
            Ok(alone.restore(&self.backup, self.key, self.kind, now).await?)
        };
        let outcome = outcome.await;
        alone.close().await;
        outcome
    }
}

/// A mistyped path must not overwrite the database or its key.
fn check_replaceable(path: &Path) -> Result<(), Failure> {
    if path == Path::new("-") {
        return Err("a backup is not written to standard output; name a file".into());
    }
    let Ok(found) = path.metadata() else { return Ok(()) };
    if found.is_file() && (found.len() == 0 || File::open(path).is_ok_and(|it| is_backup(&it))) {
        return Ok(());
    }
    Err(format!("{} exists and is not a backup; choose another name", path.display()).into())
}
