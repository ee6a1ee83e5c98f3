//! Tyk's error overrides: lists of rules, each under a status.

use super::cursor::Cursor;
use crate::gateway::definition::json::is_set;
use crate::gateway::definition::spec::OverrideSpec;

/// The names that differ between the formats.
struct RuleFields {
    pattern: &'static str,
    field: &'static str,
    value: &'static str,
    status: &'static str,
}

const CLASSIC: RuleFields = RuleFields {
    pattern: "message_pattern",
    field: "body_field",
    value: "body_value",
    status: "status_code",
};

const OAS: RuleFields = RuleFields {
    pattern: "messagePattern",
    field: "bodyField",
    value: "bodyValue",
    status: "statusCode",
};

/// Of a Classic definition, or of the gateway's settings.
pub fn classic(root: &Cursor<'_>) -> Vec<OverrideSpec> {
    let by_status = root.get("error_overrides");
    if !is_set(by_status.value) || is_set(root.get("error_overrides_disabled").value) {
        by_status.ignore();
        return Vec::new();
    }
    rules(&by_status, &CLASSIC)
}

pub fn oas(extension: &Cursor<'_>) -> Vec<OverrideSpec> {
    let block = extension.get("errorOverrides");
    if !is_set(block.value) {
        block.ignore();
        return Vec::new();
    }
    let block = block.optional("every override", |block| block.clone().enabled()).flatten();
    block.map(|block| rules(&block.get("value"), &OAS)).unwrap_or_default()
}

fn rules(by_status: &Cursor<'_>, names: &RuleFields) -> Vec<OverrideSpec> {
    let mut rules = Vec::new();
    for (key, list) in by_status.optional("every override", Cursor::entries).unwrap_or_default() {
        let entries = list.optional("this list", Cursor::items).unwrap_or_default();
        for (index, entry) in entries.iter().enumerate() {
            rules.extend(entry.optional("this override", |entry| rule(entry, key, index, names)));
        }
    }
    rules
}

fn rule(entry: &Cursor<'_>, key: &str, index: usize, names: &RuleFields) -> OverrideSpec {
    let criteria = entry.get("match");
    let response = entry.get("response");
    let status = response.get(names.status);
    let headers = response.get("headers").entries();
    OverrideSpec {
        location: entry.location(),
        key: key.to_owned(),
        index,
        flag: criteria.get("flag").text(),
        pattern: criteria.get(names.pattern).text(),
        field: criteria.get(names.field).text(),
        value: criteria.get(names.value).text(),
        status: status.locate(status.number()),
        body: response.get("body").text(),
        message: response.get("message").text(),
        template: response.get("template").text(),
        headers: headers.iter().map(|(name, value)| ((*name).to_owned(), value.text())).collect(),
    }
}
