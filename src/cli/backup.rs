//! `postern backup` and `postern restore`.

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::{Value, json};

use super::Common;
use crate::app::Failure;
use crate::app::backups::{self, Restoration};
use crate::base::Clock;
use crate::store::{Manifest, RestoreKind};

#[derive(Debug, Args)]
pub(super) struct Backup {
    /// Where to write it. An earlier backup there is replaced
    file: PathBuf,
}

#[derive(Debug, Args)]
pub(super) struct Restore {
    /// What `postern backup` wrote
    file: PathBuf,
    /// Keep sign-ins, tokens and keys too. Only for the backup of a server that has stayed stopped
    #[arg(long)]
    migrate: bool,
    /// Discard what the database holds now
    #[arg(long)]
    replace: bool,
    /// Only check that the backup is whole and opens with the master key
    #[arg(long)]
    dry_run: bool,
}

impl Backup {
    pub async fn run(self, common: &Common) -> Result<(), Failure> {
        let config = common.config_for_all_providers()?;
        let (manifest, rows) = backups::back_up(&config, &self.file, Clock::system().now()).await?;
        let state = if manifest.was_stopped {
            "No server was running, so `postern restore --migrate` accepts it."
        } else {
            "The database was in use, so a restore will end all sign-ins."
        };
        let sentence = format!(
            "Wrote {rows} records to {}. {state}\nIt opens only with the master key, which it does not hold.",
            self.file.display()
        );
        common.report(&record(&self.file, &manifest, rows), &sentence)
    }
}

impl Restore {
    pub async fn run(self, common: &Common) -> Result<(), Failure> {
        let config = common.config_for_all_providers()?;
        let file = self.file.display();
        let failed = |error| format!("cannot restore {file}: {error}");
        let kind = if self.migrate { RestoreKind::Migration } else { RestoreKind::Recovery };
        let restoration = Restoration::prepare(&config, &self.file, kind).map_err(failed)?;
        let manifest = restoration.backup.manifest.clone();
        let rows = restoration.backup.rows;
        let record = record(&self.file, &manifest, rows);
        let made_at = manifest.made_at;
        if self.dry_run {
            let sentence =
                format!("{file} is whole: {rows} records of {made_at}. Nothing was changed.");
            return common.report(&record, &sentence);
        }
        restoration.apply(&config, self.replace, Clock::system().now()).await.map_err(failed)?;
        let (outcome, warning) = match kind {
            RestoreKind::Migration => (
                "Sign-ins, tokens and keys are kept.",
                "Do not start a server on the old database again.",
            ),
            RestoreKind::Recovery => (
                "All sign-ins, grants, links and admin API tokens are ended, and the generated keys are replaced.",
                "Disable and delete again the users, clients and API keys that you had since, and repeat changes of passwords, \
                 second factors and client secrets: the earlier ones count again.",
            ),
        };
        let _ = writeln!(
            std::io::stderr(),
            "warning: changes made after {made_at} are lost. {warning}"
        );
        common.report(&record, &format!("Restored {file}. {outcome}"))
    }
}

fn record(file: &Path, manifest: &Manifest, rows: u64) -> Value {
    json!({
        "file": file.to_string_lossy(),
        "made_at": manifest.made_at.to_string(),
        "schema": manifest.schema,
        "records": rows,
        "server_was_stopped": manifest.was_stopped,
    })
}
