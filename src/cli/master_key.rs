//! `postern master-key`.

use std::path::PathBuf;

use clap::Subcommand;

use super::Common;
use crate::app::{Failure, master_key};
use crate::base::Clock;

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// Seal the database with a new key. Stop every server first
    Change {
        /// Holds the new key: 32 bytes in base64 [default: generate one into data_dir]
        #[arg(long, value_name = "FILE")]
        to: Option<PathBuf>,
    },
}

impl Command {
    pub async fn run(self, common: &Common) -> Result<(), Failure> {
        let Self::Change { to } = self;
        let config = common.config_for_all_providers()?;
        let change = master_key::change(&config, to.as_deref(), Clock::system().now()).await?;
        let next = match &change.old_key_file {
            Some(file) => format!(
                "It is in master.key; copy that to any other node, and back it up.\n\
                 Earlier backups need the old key, which is now {}; move it off this machine.",
                file.display()
            ),
            None => "Set master_key to it on every node. Earlier backups need the old key.".into(),
        };
        let sentence = format!(
            "Sealed {} values with the new key, {}. {next}",
            change.resealed, change.key_id
        );
        common.report(&serde_json::to_value(&change)?, &sentence)
    }
}
