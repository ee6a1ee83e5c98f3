//! Finds the definitions and policies in their files, however those wrap them.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::node::member;
use crate::base::{Digest, text};
use crate::gateway::Settings;
use crate::gateway::problem::{LoadError, Problem};

pub const EXTENSION: &str = "x-tyk-api-gateway";

pub struct Documents {
    pub apis: Vec<Document>,
    pub policies: Vec<Document>,
}

/// One definition or policy.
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
    Alone,
    /// Under its id, in a policies file.
    InMap,
    InList,
}

impl Documents {
    pub fn read(settings: &Settings) -> Result<Self, LoadError> {
        let mut errors = Vec::new();
        let apis = read_all(&settings.apis, "apis", definitions, &mut errors);
        let path = settings.policies_path();
        let policies = match settings.policies.is_some() || path.exists() {
            true => read_all(&path, "policies", policies, &mut errors),
            false => Vec::new(),
        };
        if !errors.is_empty() {
            return Err(LoadError(errors));
        }
        Ok(Self { apis: pair_up(apis)?, policies })
    }

    /// The same for the same content, in whatever order it was read.
    pub fn digest(&self) -> Digest {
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

    fn is_classic_half(&self) -> bool {
        !self.is_oas() && member(&self.content, "is_oas") == Some(&Value::Bool(true))
    }
}

pub fn is_oas(content: &Value) -> bool {
    [EXTENSION, "openapi", "swagger"].iter().any(|name| member(content, name).is_some())
}

fn read_all(
    path: &Path,
    setting: &str,
    unwrap: fn(&Path, Value) -> Vec<Document>,
    errors: &mut Vec<Problem>,
) -> Vec<Document> {
    let files = files_at(path).unwrap_or_else(|error| {
        let message =
            format!("cannot read {}: {error}; create it, or correct the path", path.display());
        errors.push(Problem::in_settings(setting, message));
        Vec::new()
    });
    let mut documents = Vec::new();
    for file in files {
        match text::read(&file)
            .map_err(|error| error.to_string())
            .and_then(|text| parse(&file, &text))
        {
            Ok(content) => documents.extend(unwrap(&file, content)),
            Err(why) => errors.push(Problem::new(&file, "", why)),
        }
    }
    documents
}

/// Hidden files are passed over: editors and Kubernetes leave their own there.
fn files_at(path: &Path) -> std::io::Result<Vec<PathBuf>> {
    if !path.metadata()?.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut files = Vec::new();
    for entry in path.read_dir()? {
        let (name, file) = entry.map(|entry| (entry.file_name(), entry.path()))?;
        let is_hidden = name.as_encoded_bytes().starts_with(b".");
        if !is_hidden && has_extension(&file, &["json", "yaml", "yml"]) && !file.is_dir() {
            files.push(file);
        }
    }
    files.sort();
    Ok(files)
}

fn has_extension(file: &Path, wanted: &[&str]) -> bool {
    file.extension().is_some_and(|found| wanted.iter().any(|one| found.eq_ignore_ascii_case(one)))
}

pub(super) fn parse(file: &Path, text: &str) -> Result<Value, String> {
    if text.trim().is_empty() {
        return Err("it is empty; write its content ({} for no policies), or delete it".into());
    }
    let content: Value = if has_extension(file, &["yaml", "yml"]) {
        yaml(text)?
    } else {
        serde_json::from_str(text).map_err(|error| format!("it is not valid JSON: {error}"))?
    };
    match content {
        Value::Object(_) | Value::Array(_) => Ok(content),
        _ => Err("expected an object, or a list of objects".into()),
    }
}

/// The parser's budget bounds what aliases expand to, so one anchor may be used any number of times.
fn yaml(text: &str) -> Result<Value, String> {
    let budget = serde_saphyr::budget! { enforce_alias_anchor_ratio: false };
    serde_saphyr::from_str_with_options(text, serde_saphyr::options! { budget: budget }).map_err(|error| {
        // The snippet would quote the file, secrets and all.
        let cause = error.without_snippet();
        match error.budget_breach() {
            Some(_) => format!(
                "it is too large or too deep for a YAML file, with its aliases expanded; split it, or write it as JSON ({cause})"
            ),
            None => format!("it is not valid YAML: {cause}"),
        }
    })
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

pub(super) fn definitions(file: &Path, content: Value) -> Vec<Document> {
    let mut documents = items(file, content, "apis");
    for Document { id, field, content, .. } in &mut documents {
        let has_oas = content.get("oas").is_some_and(|oas| oas.get(EXTENSION).is_some());
        let wrapper = if has_oas { "oas" } else { "api_definition" };
        if let Some(inner) = content.get_mut(wrapper).map(Value::take) {
            *field = if field.is_empty() { wrapper.into() } else { format!("{field}.{wrapper}") };
            *content = inner;
        }
        let written =
            content.pointer("/x-tyk-api-gateway/info/id").or_else(|| member(content, "api_id"));
        *id = written.and_then(Value::as_str).unwrap_or_default().to_owned();
    }
    documents
}

pub(super) fn policies(file: &Path, content: Value) -> Vec<Document> {
    let is_plain = |name| member(&content, name).is_some_and(|value| !value.is_object());
    let is_one = member(&content, "access_rights").is_some()
        || ["id", "org_id", "rate", "quota_max", "Data"].into_iter().any(is_plain);
    let mut documents = match content {
        Value::Object(by_id) if !is_one => {
            let entry =
                |(id, policy): (String, _)| Document::new(&id, file, Placement::InMap, policy);
            return by_id.into_iter().map(entry).collect();
        }
        content => items(file, content, "Data"),
    };
    for Document { id, content, placement, .. } in &mut documents {
        let named = |name| member(content, name)?.as_str().filter(|id| !id.is_empty());
        let stem = file
            .file_stem()
            .and_then(|stem| stem.to_str())
            .filter(|_| *placement == Placement::Alone);
        *id = named("id").or(named("_id")).or(stem).unwrap_or_default().to_owned();
    }
    documents
}

pub(super) fn pair_up(documents: Vec<Document>) -> Result<Vec<Document>, Problem> {
    let (halves, mut whole): (Vec<_>, Vec<_>) =
        documents.into_iter().partition(Document::is_classic_half);
    let mut by_stem = HashMap::new();
    for document in whole.iter_mut().filter(|document| document.is_oas()) {
        let stem = document.file.file_stem().unwrap_or_default().to_owned();
        by_stem.entry(stem).or_insert(document);
    }
    for half in halves {
        let mut stem = half.file.file_stem().unwrap_or_default().to_owned();
        let is_mcp = member(&half.content, "application_protocol").is_some_and(|it| it == "mcp");
        stem.push(if is_mcp { "-mcp" } else { "-oas" });
        let Some(partner) = by_stem.get_mut(&stem) else {
            let message =
                format!("its OAS document is missing; put {}.json beside it", stem.display());
            return Err(Problem::new(&half.file, "is_oas", message));
        };
        partner.classic_half = Some(Box::new(half));
    }
    Ok(whole)
}
