//! Tyk's analytics switches, in both formats.

use serde_json::Value;

use super::cursor::Cursor;
use crate::gateway::definition::spec::{Field, TextList, TrackingSpec};

/// None of these keeps anyone out, so a fault in one does not stop the load.
pub const SETTING: &str = "this setting";

pub fn classic(root: &Cursor<'_>) -> TrackingSpec {
    const NAMING: [&str; 4] = ["auth_header_name", "param_name", "cookie_name", "header"];
    let mut credential_names = Vec::new();
    for block in ["auth", "auth_configs"] {
        collect_names(root.peek(block).value, &NAMING, &mut credential_names);
    }
    TrackingSpec {
        is_off: switch(&root.get("do_not_track")).value,
        tag_headers: names(&root.get("tag_headers")),
        records_details: switch(&root.get("enable_detailed_recording")),
        records_steps: switch(&root.get("detailed_tracing")),
        credential_names,
    }
}

/// Tyk also leaves an API untracked that has no `trafficLogs` at all. Here it takes `enabled: false`.
pub fn oas(root: &Cursor<'_>, server: &Cursor<'_>, global: &Cursor<'_>) -> TrackingSpec {
    let mut credential_names = Vec::new();
    for block in [root.peek("components").peek("securitySchemes"), server.peek("authentication")] {
        collect_names(block.value, &["name", "header"], &mut credential_names);
    }
    let logs = global.get("trafficLogs");
    let is_enabled = |name| {
        let block = server.get(name);
        let is_on = block.optional(SETTING, |block| block.clone().enabled().is_some());
        block.locate(is_on.unwrap_or_default())
    };
    let is_off = logs.optional(SETTING, |logs| logs.get("enabled").flag_or(true)) == Some(false);
    if is_off {
        logs.ignore();
    }
    TrackingSpec {
        is_off,
        tag_headers: if logs.value.is_object() && !is_off {
            names(&logs.get("tagHeaders"))
        } else {
            logs.locate(Vec::new())
        },
        records_details: is_enabled("detailedActivityLogs"),
        records_steps: is_enabled("detailedTracing"),
        credential_names,
    }
}

fn switch(field: &Cursor<'_>) -> Field<bool> {
    field.locate(field.optional(SETTING, Cursor::flag).unwrap_or_default())
}

fn names(field: &Cursor<'_>) -> TextList {
    field.optional(SETTING, Cursor::texts).unwrap_or_else(|| field.locate(Vec::new()))
}

/// The text of every member, at any depth, that is called one of `fields`.
fn collect_names(block: &Value, fields: &[&str], names: &mut Vec<String>) {
    for (field, value) in block.as_object().into_iter().flatten() {
        match value {
            Value::String(name) if fields.iter().any(|known| known.eq_ignore_ascii_case(field)) => {
                names.extend(Some(name.clone()).filter(|name| !name.is_empty()));
            }
            _ => collect_names(value, fields, names),
        }
    }
}
