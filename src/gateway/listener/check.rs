//! What `postern check` finds out. It neither serves nor writes.

use std::sync::Arc;

use serde::Serialize;

use super::explain::{Summary, summary};
use crate::gateway::definition::{self, Inventory, Loader};
use crate::gateway::process::problem::{LoadError, Problem, Warning};
use crate::gateway::process::{Context, Settings};
use crate::gateway::request::ListenerKind;

#[derive(Debug, Serialize)]
pub struct Report {
    /// Without those of a file that has an error.
    pub apis: Vec<Summary>,
    pub policies: usize,
    pub errors: Vec<Problem>,
    pub warnings: Vec<Warning>,
    /// The references that were not read.
    pub unchecked: Vec<Problem>,
    /// Where the two values of `semantics` would decide differently.
    pub differences: Vec<Problem>,
}

/// Loads the files as the gateway would, but goes on past every error and fetches no keys.
pub async fn check(
    settings: Settings,
    context: Context,
    reads_secrets: bool,
) -> Result<Report, LoadError> {
    let loader = Arc::new(Loader::new(settings, context, ListenerKind::Proxy));
    let Inventory { table, errors, unchecked } = loader.inventory(reads_secrets).await?;
    let is_sound = |api: &Summary| errors.iter().all(|error| error.file != api.file);
    Ok(Report {
        apis: table.apis.iter().map(summary).filter(is_sound).collect(),
        policies: table.policies.by_id.len(),
        differences: definition::differences(&table),
        warnings: table.warnings,
        errors,
        unchecked,
    })
}
