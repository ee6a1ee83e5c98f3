//! Opens the database with its master key.

use super::private_file::create_private_folder;
use super::{Config, Failure, master_key};
use crate::store::{Database, Location, Store};

pub async fn open(config: &Config) -> Result<Store, Failure> {
    let supplied = master_key::supplied(config)?;
    if supplied.is_none() || matches!(config.database, Location::Sqlite(_)) {
        create_data_dir(config)?;
    }
    let database = Database::open(&config.database).await?;
    let master_key = match supplied {
        Some(key) => key,
        None => master_key::from_file(&config.data_dir, &database).await?,
    };
    Ok(database.unlock(master_key).await?)
}

pub(super) fn create_data_dir(config: &Config) -> Result<(), Failure> {
    create_private_folder(&config.data_dir).map_err(|error| {
        format!("cannot create {}: {error}; check data_dir", config.data_dir.display()).into()
    })
}

/// For commands that must not make a database by opening it.
pub(super) fn require_database(config: &Config) -> Result<(), Failure> {
    match &config.database {
        Location::Sqlite(file) if matches!(file.try_exists(), Ok(false)) => {
            Err(format!("there is no database at {}; check --config and data_dir", file.display())
                .into())
        }
        _ => Ok(()),
    }
}
