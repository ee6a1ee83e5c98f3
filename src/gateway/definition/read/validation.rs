//! Request validation, in both formats.

use super::classic::Paths;
use super::cursor::Cursor;
use super::upstream::if_set;
use crate::gateway::definition::json::{is_set, member};
use crate::gateway::definition::spec::{Field, OperationRuleSpec, SchemaRuleSpec, ValidationSpec};
use crate::gateway::request::Purpose;

pub const LIST: &str = "validate_json";

/// `list` is the [`LIST`] of `paths`.
pub fn classic(paths: &Paths<'_>, list: &Cursor<'_>) -> ValidationSpec {
    let mut entries = list.value.as_array().into_iter().flatten();
    let has_schema = entries.any(|entry| {
        ["schema", "schema_b64"].iter().any(|name| member(entry, name).is_some_and(is_set))
    });
    // Blank entries check nothing.
    if !has_schema && !is_set(list.value) {
        list.ignore();
        return ValidationSpec::default();
    }
    list.protection(|_| schema_rules(paths)).unwrap_or_default()
}

fn schema_rules(paths: &Paths<'_>) -> ValidationSpec {
    let schemas = paths.rules(LIST, Purpose::Restrict, |entry| {
        let schema = entry.clone().strict().get("schema");
        schema.ignore();
        SchemaRuleSpec {
            location: entry.location(),
            schema: schema.locate(schema.value.clone()),
            encoded_schema: entry.get("schema_b64").text(),
            status: status(&entry.get("error_response_code")),
        }
    });
    ValidationSpec { schemas, ..ValidationSpec::default() }
}

pub fn operation(block: Cursor<'_>) -> Option<OperationRuleSpec> {
    let block = if_set(block)?.enabled()?.strict();
    let status = status(&block.get("errorResponseCode"));
    Some(OperationRuleSpec { location: block.location(), status })
}

/// The method and path of each operation that the Classic half of a pair says is validated.
pub fn in_half(root: &Cursor<'_>) -> Vec<Field<(String, String)>> {
    let mut operations = Vec::new();
    let versions = root.peek("version_data").peek("versions");
    for name in versions.value.as_object().into_iter().flat_map(|versions| versions.keys()) {
        let list = versions.peek(name).peek("extended_paths").peek("validate_request");
        let entries = list.protection(Cursor::items).unwrap_or_default();
        for entry in entries.iter().filter(|entry| is_set(entry.value)) {
            let text = |name| entry.peek(name).value.as_str().unwrap_or_default().to_owned();
            operations.push(entry.locate((text("method"), text("path"))));
        }
        list.ignore();
    }
    operations
}

fn status(field: &Cursor<'_>) -> Field<f64> {
    field.locate(field.number())
}
