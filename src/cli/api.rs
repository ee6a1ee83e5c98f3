//! `postern api`.

use std::path::PathBuf;

use clap::{Args, Subcommand};
use serde_json::json;

use super::Common;
use super::output::cell;
use crate::admin::ops::{DefinitionOperator, Exported};
use crate::app::{Failure, gateway_context};
use crate::base::Clock;
use crate::gateway::{
    ChangeAction, Difference, Imported, Listed, Source, Values, WriteOptions, Written,
};

const NOT_SERVED: &str = "the gateway reads files, not what the database holds; \
                          to serve that, set source = \"database\" in [gateway]";

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// Store Tyk's files in the database, all or none, as one revision
    Import {
        /// The definitions, or a folder that `api export` wrote
        folder: PathBuf,
        /// A file or a folder of policies [default: policies.json or policies in FOLDER]
        #[arg(long, value_name = "FILE")]
        policies: Option<PathBuf>,
        /// Delete the stored definitions that FOLDER lacks, and likewise the policies if any are imported
        #[arg(long)]
        prune: bool,
        #[command(flatten)]
        checks: Checks,
    },
    /// Write the stored files, secrets and all, to apps and policies.json in a folder
    Export {
        folder: PathBuf,
        /// [default: the latest]
        #[arg(long, value_name = "NUMBER")]
        revision: Option<u64>,
    },
    /// List the stored definitions and policies
    List {
        /// [default: the latest]
        #[arg(long, value_name = "NUMBER")]
        revision: Option<u64>,
    },
    /// List the revisions, newest first
    History {
        /// Only those that changed the API or the policy of this id
        id: Option<String>,
    },
    /// Show what a revision changed, or how two differ
    Diff {
        /// [default: the latest]
        revision: Option<u64>,
        /// Show what makes the first revision into this one
        other: Option<u64>,
        /// Show every field and its value, even if that may be a secret
        #[arg(long)]
        show_secrets: bool,
    },
    /// Put all definitions and policies back as a revision left them, as a new revision
    Rollback {
        revision: u64,
        #[command(flatten)]
        checks: Checks,
    },
}

#[derive(Clone, Copy, Debug, Args)]
pub(super) struct Checks {
    /// Check the result and say what would change, but store nothing
    #[arg(long)]
    dry_run: bool,
    /// Read no reference while checking, for a shell that lacks the servers' secrets
    #[arg(long)]
    no_secrets: bool,
}

impl Command {
    pub async fn run(self, common: &Common) -> Result<(), Failure> {
        if common.provider.is_some() {
            return Err("the gateway belongs to no one provider; remove --provider".into());
        }
        let config = common.load_config()?;
        let settings = config.gateway.clone().ok_or(
            "the configuration has no [gateway] table; add one with source = \"database\"",
        )?;
        if let Some(issuer) = &settings.definitions_from {
            return Err(
                format!("this gateway serves the definitions of {issuer}; run this there").into()
            );
        }
        let is_served = settings.source == Source::Database;
        let context = gateway_context(&config, &Clock::system())?;
        let definitions = DefinitionOperator::local(common.operator().await?, settings, context)?;
        self.act(common, &definitions).await?;
        if !is_served {
            tracing::warn!("{NOT_SERVED}");
        }
        Ok(())
    }

    async fn act(self, common: &Common, definitions: &DefinitionOperator) -> Result<(), Failure> {
        match self {
            Self::Import { folder, policies, prune, checks } => {
                let imported =
                    definitions.import(&folder, policies.as_deref(), prune, checks.into()).await?;
                let Imported { written, unchanged, left } = &imported;
                let mut lines = Vec::new();
                for (word, list) in [("unchanged", unchanged), ("left", left)] {
                    let line =
                        |it: &Listed| format!("{word:10}{} {}", it.kind.name(), safe(&it.id));
                    lines.extend(list.iter().map(line));
                }
                common.report(&json!(imported), &outcome(written, lines, checks))
            }
            Self::Export { folder, revision } => {
                let exported = definitions.export(&folder, revision).await?;
                let Exported { revision, files, policies } = &exported;
                let policies = policies.as_ref().map(|name| format!(" and policies = {name:?}"));
                let sentence = format!(
                    "Wrote {files} files of revision {revision} to {}. They may hold secrets.\n\
                     A gateway in that folder reads them with apis = \"apps\"{}.",
                    folder.display(),
                    policies.unwrap_or_default()
                );
                common.report(&json!(exported), &sentence)
            }
            Self::List { revision } => {
                let records =
                    definitions.list(revision).await?.iter().map(|it| json!(it)).collect();
                let columns = ["/kind", "/id", "/name", "/active", "/listen_path", "/file"];
                common.list(records, &columns, "No definition or policy is stored.")
            }
            Self::History { id } => {
                let mut revisions = definitions.revisions().await?;
                if let Some(id) = &id {
                    revisions.retain(|it| it.record.changes.iter().any(|change| change.id == *id));
                }
                let records = revisions.iter().map(|it| match common.json {
                    true => json!(it),
                    false => json!({"number": it.number, "time": it.time, "author": it.record.author, "change": it.summary()}),
                });
                common.list(
                    records.collect(),
                    &["/number", "/time", "/author", "/change"],
                    "There is no revision.",
                )
            }
            Self::Diff { revision, other, show_secrets } => {
                let (from, to) = match (revision, other) {
                    (from, Some(to)) => (from, to),
                    (Some(to), None) => (None, to),
                    (None, None) => (None, definitions.latest().await?),
                };
                let values = if show_secrets { Values::All } else { Values::WithoutSecrets };
                let comparison = definitions.compare(from, to, values).await?;
                let mut lines: Vec<_> = comparison.changes.iter().flat_map(with_fields).collect();
                if lines.is_empty() {
                    lines.push("No definition or policy differs.".into());
                }
                common.report(&json!(comparison), &lines.join("\n"))
            }
            Self::Rollback { revision, checks } => {
                let written = definitions.roll_back(revision, None, checks.into()).await?;
                common.report(&json!(written), &outcome(&written, Vec::new(), checks))
            }
        }
    }
}

impl From<Checks> for WriteOptions {
    fn from(Checks { dry_run, no_secrets }: Checks) -> Self {
        Self { dry_run, no_secrets }
    }
}

/// What changes, then `others`, the warnings, and what was stored.
fn outcome(written: &Written, others: Vec<String>, checks: Checks) -> String {
    let mut lines = Vec::new();
    for change in &written.changes {
        match change.action {
            ChangeAction::Changed => lines.extend(with_fields(change)),
            ChangeAction::Added | ChangeAction::Deleted => lines.push(heading(change)),
        }
    }
    lines.extend(others);
    lines.extend(written.warnings.iter().map(|warning| format!("warning: {}", safe(warning))));
    if checks.no_secrets {
        lines.push("unchecked: the references were not read".into());
    }
    lines.push(match written.revision {
        Some(number) => format!("Stored as revision {number}."),
        None if checks.dry_run => "This was a dry run, so nothing was stored.".into(),
        None => "The database holds this already, so there is no new revision.".into(),
    });
    lines.join("\n")
}

fn heading(change: &Difference) -> String {
    format!("{:10}{} {}", change.action.name(), change.kind.name(), safe(&change.id))
}

fn with_fields(change: &Difference) -> Vec<String> {
    let mut lines = vec![heading(change)];
    for field in &change.fields {
        for (sign, value) in [('-', &field.before), ('+', &field.after)] {
            lines.extend(
                value.as_ref().map(|value| safe(&format!("  {sign} {}: {value}", field.field))),
            );
        }
    }
    if change.more_fields > 0 {
        lines.push(format!("  and {} more fields", change.more_fields));
    }
    lines
}

fn safe(text: &str) -> String {
    cell(Some(&json!(text)))
}
