//! The definitions and policies as their files have them now, beside what the gateway has loaded.

use std::collections::HashMap;
use std::path::Path;

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;

use super::file::faithful;
use crate::gateway::table::Table;
use crate::gateway::tyk::design::{ApiDesign, ApiFacts, Design, PolicyDesign};
use crate::gateway::tyk::{Document, Documents, Placement};
use crate::gateway::{Gateway, state_file};

#[derive(Debug, Default, Serialize, JsonSchema)]
pub struct Catalogue {
    pub apis: Vec<Entry<ApiDesign, ApiFacts>>,
    /// Their facts are their partitions.
    pub policies: Vec<Entry<PolicyDesign, Vec<String>>>,
    /// Why the files cannot be read. The lists are then of what is loaded.
    pub faults: Vec<String>,
    /// From the last load.
    pub warnings: Vec<String>,
    /// Whether the files say something else than what is loaded.
    pub needs_reload: bool,
}

#[derive(Clone, Debug, Serialize, JsonSchema)]
#[schemars(rename = "{D}Entry")]
pub struct Entry<D, F> {
    pub id: String,
    pub file: String,
    pub is_loaded: bool,
    /// A change must name it, so that it does not undo another.
    pub revision: String,
    pub design: D,
    pub facts: F,
    pub warnings: Vec<String>,
}

impl Gateway {
    pub async fn catalogue(&self) -> Catalogue {
        let table = self.guard.table.load_full();
        let (documents, faults) = match self.guard.loader.read().await {
            Ok(documents) => (documents, Vec::new()),
            Err(error) => (loaded(&table), error.0.iter().map(ToString::to_string).collect()),
        };
        let served: HashMap<&str, _> = table.apis.iter().map(|api| (&*api.id, api)).collect();
        let mut apis: Vec<_> = (documents.apis.iter())
            .map(|api| Entry::of(api, ApiFacts::of, served.contains_key(&*api.id), &table))
            .collect();
        let mut policies: Vec<_> = (documents.policies.iter())
            .map(|policy| {
                let is_loaded = table.policies.by_id.contains_key(&policy.id);
                Entry::of(policy, PolicyDesign::partitions, is_loaded, &table)
            })
            .collect();
        apis.sort_by(|one, other| one.id.cmp(&other.id));
        policies.sort_by(|one, other| one.id.cmp(&other.id));
        Catalogue {
            apis,
            policies,
            needs_reload: faults.is_empty() && documents.digest() != table.digest,
            faults,
            warnings: table.warnings.iter().map(ToString::to_string).collect(),
        }
    }

    /// Why no change can be written to an entry's file, if so.
    pub async fn lock_on(file: &str) -> Option<String> {
        let file = Path::new(file).to_owned();
        let outcome = state_file::off_thread(move || Ok(faithful(&file).err())).await;
        outcome.ok()?.map(|error| error.to_string())
    }
}

impl Catalogue {
    pub fn api(&self, id: &str) -> Option<&Entry<ApiDesign, ApiFacts>> {
        self.apis.iter().find(|api| api.id == id)
    }

    pub fn policy(&self, id: &str) -> Option<&Entry<PolicyDesign, Vec<String>>> {
        self.policies.iter().find(|policy| policy.id == id)
    }
}

impl Entry<ApiDesign, ApiFacts> {
    pub fn names(&self, policy: &str) -> bool {
        let Self { design, facts, .. } = self;
        let mapped = design.scopes.iter().map(|rule| &rule.policy);
        mapped.chain(&design.default_policies).chain(&facts.client_policies).any(|id| id == policy)
    }
}

impl<D: Design, F> Entry<D, F> {
    fn of(document: &Document, facts: fn(&Value) -> F, is_loaded: bool, table: &Table) -> Self {
        let (file, design) = (document.file.display().to_string(), D::read(&document.content));
        let is_within = |field: &str| {
            let rest = field.strip_prefix(&document.field);
            document.placement == Placement::Alone || rest.is_some_and(|rest| rest.starts_with('.'))
        };
        let warnings = (table.warnings.iter())
            .filter(|warning| warning.file == file && is_within(&warning.field))
            .map(|warning| match warning.field.as_str() {
                "" => warning.message.clone(),
                field => format!("{field}: {}", warning.message),
            });
        Self {
            id: document.id.clone(),
            is_loaded,
            revision: design.revision(),
            design,
            facts: facts(&document.content),
            warnings: warnings.collect(),
            file,
        }
    }
}

fn loaded(table: &Table) -> Documents {
    let document = |id: &str, file: &Path, source: &str| {
        Document::new(id, file, Placement::InMap, serde_json::from_str(source).unwrap_or_default())
    };
    let policies = table.policies.by_id.values();
    Documents {
        apis: table.apis.iter().map(|api| document(&api.id, &api.file, &api.source)).collect(),
        policies: policies.map(|one| document(&one.id, &one.file, &one.source)).collect(),
    }
}
