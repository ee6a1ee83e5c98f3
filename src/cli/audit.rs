//! `postern audit`.

use std::io::Write;

use clap::Subcommand;
use serde_json::json;

use super::Common;
use crate::admin::ops::AuditFormat;
use crate::app::Failure;
use crate::store::Search;

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// Show the latest 50 events that hold this text, such as a name or an error page's reference
    List { search: Option<String> },
    /// Print every event that holds this text, oldest first
    Export {
        search: Option<String>,
        /// csv or jsonl
        #[arg(long, default_value = "jsonl")]
        format: AuditFormat,
    },
}

impl Command {
    pub async fn run(self, common: &Common) -> Result<(), Failure> {
        let operator = common.operator().await?;
        let of = |text: Option<String>| Search { search: text.unwrap_or_default(), page: None };
        match self {
            Self::List { search } => {
                let records = operator
                    .events(&of(search))
                    .await?
                    .items
                    .iter()
                    .map(|event| json!(event))
                    .collect();
                common.list(
                    records,
                    &["/at", "/kind", "/actor", "/subject", "/details/cause"],
                    "No such events.",
                )
            }
            Self::Export { search, format } => {
                let mut export = operator.export_events(of(search), format).await?;
                while let Some(text) = export.next().await? {
                    std::io::stdout().write_all(text.as_bytes())?;
                }
                Ok(())
            }
        }
    }
}
