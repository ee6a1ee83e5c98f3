//! Compiles an API key's own rights and limits, which are written as a policy's are.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use serde_json::{Map, Value, json};

use super::compile::{self, Compiler};
use super::documents::{Document, Placement};
use super::loader::Loader;
use super::read;
use super::references::{References, may_read_a_secret};
use crate::gateway::policy::Policy;
use crate::gateway::process::api_keys::{ApiKey, InvalidKey};
use crate::gateway::process::problem::Problems;

const PATTERN: &str = "rate_limit_pattern";

impl Loader {
    /// Whatever a policy would ignore with a warning is an error here.
    pub fn key_rights(&self, key: &ApiKey) -> Result<Policy, InvalidKey> {
        let mut members = key.rights.clone();
        // A key's limit for one API always counts.
        members.insert("partitions".into(), json!({"per_api": true}));
        if let Some(pattern) = key.metadata.get(PATTERN) {
            members.insert("meta_data".into(), json!({PATTERN: pattern}));
        }
        // Who may issue keys need not be someone who may read the gateway's secrets.
        let resolvable = without_mcp_names(members.clone());
        if let Some((name, _)) = resolvable.iter().find(|(_, value)| reads_a_secret(value)) {
            return Err(InvalidKey::new(name, "a key cannot hold a reference; write the value"));
        }
        let document = Document::new("API key", Path::new(""), Placement::Alone, members.into());
        let spec = read::policy(&document);
        let apis: HashSet<&str> = spec.rights.iter().map(|right| right.api.as_str()).collect();
        let mut problems = Problems::default();
        let policy =
            self.with_environment(&References::new(&self.settings, HashMap::new()), |env| {
                let compiler = Compiler::new(env, &spec.diagnostics);
                let policy = compile::policy(&compiler, &spec, &document, &apis);
                compiler.finish(&document, &mut problems);
                policy
            });
        let ignored = problems.warnings.into_iter().filter(|warning| warning.is_ignored);
        let mut faults = problems.errors.into_iter().chain(ignored.map(|warning| warning.problem));
        if let Some(fault) = faults.next() {
            return Err(InvalidKey::new(fault.field, fault.message));
        }
        let policy = policy.ok_or_else(|| InvalidKey::new("active", "a key has no such field"))?;
        Ok(Policy {
            org: key.org.clone(),
            source: Box::default(),
            tags: key.tags.clone(),
            metadata: key.metadata.clone(),
            ..policy
        })
    }
}

/// Those are never resolved, and a resource's may well begin with `file://`.
fn without_mcp_names(mut members: Map<String, Value>) -> Map<String, Value> {
    let rights = members.get_mut("access_rights").and_then(Value::as_object_mut);
    for right in rights.into_iter().flat_map(Map::values_mut).filter_map(Value::as_object_mut) {
        right.shift_remove("mcp_access_rights");
        let rates = right.get_mut("mcp_primitives").and_then(Value::as_array_mut);
        for rate in rates.into_iter().flatten().filter_map(Value::as_object_mut) {
            rate.shift_remove("name");
        }
    }
    members
}

fn reads_a_secret(value: &Value) -> bool {
    match value {
        Value::String(text) => may_read_a_secret(text),
        Value::Array(items) => items.iter().any(reads_a_secret),
        Value::Object(members) => members.values().any(reads_a_secret),
        _ => false,
    }
}
