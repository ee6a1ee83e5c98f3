//! Finds the definitions and policies in their files, however those wrap them.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::json::member;
use super::spec::FieldPath;
use crate::base::Digest;
use crate::gateway::process::audit::DocumentKind;
use crate::gateway::process::problem::Problem;

pub const EXTENSION: &str = "x-tyk-api-gateway";

#[derive(Clone)]
pub struct Documents {
    pub apis: Vec<Document>,
    pub policies: Vec<Document>,
}

/// One definition or policy.
#[derive(Clone)]
pub struct Document {
    /// As written, with any reference unresolved.
    pub id: String,
    pub file: PathBuf,
    pub placement: Placement,
    /// The path to the content within its file.
    pub field: String,
    pub content: Value,
    /// The `x.json` that Tyk writes beside an `x-oas.json`.
    pub classic_half: Option<Box<Document>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Placement {
    /// The only document of its file.
    Alone,
    /// Under its id, in a policies file.
    InMap,
    InList,
}

impl Documents {
    pub fn of(&self, kind: DocumentKind) -> &[Document] {
        match kind {
            DocumentKind::Api => &self.apis,
            DocumentKind::Policy => &self.policies,
        }
    }

    /// The same for the same content, in whatever order it was read.
    pub fn revision(&self) -> Digest {
        let halves = self.apis.iter().filter_map(|api| api.classic_half.as_deref());
        let all = self.apis.iter().chain(halves).chain(&self.policies);
        let mut texts: Vec<String> = all.map(|one| format!("{} {}", one.id, one.content)).collect();
        texts.sort();
        Digest::of(texts.concat())
    }
}

impl Document {
    pub fn new(id: &str, file: &Path, placement: Placement, content: Value) -> Self {
        let field = if placement == Placement::InMap { id.to_owned() } else { String::new() };
        Self {
            id: id.to_owned(),
            file: file.to_owned(),
            placement,
            field,
            content,
            classic_half: None,
        }
    }

    pub fn is_oas(&self) -> bool {
        is_oas(&self.content)
    }

    pub fn half_content(&self) -> Option<&Value> {
        self.classic_half.as_ref().map(|half| &half.content)
    }

    pub fn has_content_of(&self, other: &Self) -> bool {
        self.content == other.content && self.half_content() == other.half_content()
    }
}

pub fn is_oas(content: &Value) -> bool {
    [EXTENSION, "openapi", "swagger"].iter().any(|name| member(content, name).is_some())
}

/// Whether this is the Classic definition that Tyk writes beside an OAS document.
pub fn is_classic_half(content: &Value) -> bool {
    !is_oas(content) && member(content, "is_oas") == Some(&Value::Bool(true))
}

/// Where a definition has its id.
pub fn api_id_field(is_oas: bool) -> FieldPath {
    let root = FieldPath::default();
    if is_oas { root.member(EXTENSION).member("info").member("id") } else { root.member("api_id") }
}

/// The items of a list, bare or as the dashboard exports it under `wrapper`; else the one value.
fn items(file: &Path, mut content: Value, wrapper: &str) -> Vec<Document> {
    let (prefix, list) = match content.get_mut(wrapper) {
        Some(Value::Array(list)) => (wrapper, std::mem::take(list)),
        _ => match content {
            Value::Array(list) => ("", list),
            one => return vec![Document::new("", file, Placement::Alone, one)],
        },
    };
    let item = |(at, item)| Document {
        field: format!("{prefix}[{at}]"),
        ..Document::new("", file, Placement::InList, item)
    };
    list.into_iter().enumerate().map(item).collect()
}

pub fn definitions(file: &Path, content: Value) -> Vec<Document> {
    let mut documents = items(file, content, "apis");
    for Document { id, field, content, .. } in &mut documents {
        let has_oas = content.get("oas").is_some_and(|oas| oas.get(EXTENSION).is_some());
        let wrapper = if has_oas { "oas" } else { "api_definition" };
        if let Some(inner) = content.get_mut(wrapper).map(Value::take) {
            *field = if field.is_empty() { wrapper.into() } else { format!("{field}.{wrapper}") };
            *content = inner;
        }
        let id_field = api_id_field(is_oas(content));
        *id = id_field.get(content).as_str().unwrap_or_default().to_owned();
    }
    documents
}

pub fn policies(file: &Path, content: Value) -> Vec<Document> {
    // A file of policies by id has only objects as members.
    let is_scalar = |name| member(&content, name).is_some_and(|value| !value.is_object());
    let is_single = member(&content, "access_rights").is_some()
        || ["id", "org_id", "rate", "quota_max", "Data"].into_iter().any(is_scalar);
    let mut documents = match content {
        Value::Object(by_id) if !is_single => {
            let entry =
                |(id, policy): (String, _)| Document::new(&id, file, Placement::InMap, policy);
            return by_id.into_iter().map(entry).collect();
        }
        content => items(file, content, "Data"),
    };
    for Document { id, content, placement, .. } in &mut documents {
        let given = |name| member(content, name)?.as_str().filter(|id| !id.is_empty());
        let stem = match placement {
            Placement::Alone => file.file_stem().and_then(|stem| stem.to_str()),
            Placement::InMap | Placement::InList => None,
        };
        *id = given("id").or(given("_id")).or(stem).unwrap_or_default().to_owned();
    }
    documents
}

/// Moves each Classic half into the OAS document that it belongs to.
pub fn pair_up(documents: Vec<Document>, errors: &mut Vec<Problem>) -> Vec<Document> {
    let (halves, mut whole): (Vec<_>, Vec<_>) =
        documents.into_iter().partition(|document| is_classic_half(&document.content));
    let mut by_stem = HashMap::new();
    for document in whole.iter_mut().filter(|document| document.is_oas()) {
        let stem = document.file.file_stem().unwrap_or_default().to_owned();
        by_stem.entry(stem).or_insert(document);
    }
    for half in halves {
        let mut stem = half.file.file_stem().unwrap_or_default().to_owned();
        let is_mcp =
            member(&half.content, "application_protocol").is_some_and(|name| name == "mcp");
        stem.push(if is_mcp { "-mcp" } else { "-oas" });
        let Some(partner) = by_stem.get_mut(&stem) else {
            let message =
                format!("its OAS document is missing; put {}.json beside it", stem.display());
            errors.push(Problem::new(&half.file, "is_oas", message));
            continue;
        };
        partner.classic_half = Some(Box::new(half));
    }
    whole
}
