//! URL rewrites, and versions that are APIs of their own, in both formats.

use super::cursor::Cursor;
use crate::gateway::definition::spec::{
    ChildVersionsSpec, ConditionSpec, InputKind, ResponseUrlsSpec, Text, TriggerSpec,
    UrlRewriteSpec, VersioningSpec,
};

/// Each kind of input, with its Classic and its OAS name.
const INPUTS: [(InputKind, &str, &str); 6] = [
    (InputKind::Header, "header_matches", "header"),
    (InputKind::Parameter, "query_val_matches", "query"),
    (InputKind::PathSegment, "path_part_matches", "path"),
    (InputKind::Metadata, "session_meta_matches", "sessionMetadata"),
    (InputKind::Context, "request_context_matches", "requestContext"),
    (InputKind::Body, "payload_matches", "requestBody"),
];

pub fn classic(entry: &Cursor<'_>) -> UrlRewriteSpec {
    // Tyk's exports have the compiled pattern too.
    entry.get("MatchRegexp").ignore();
    let trigger = |trigger: &Cursor<'_>| {
        let mut conditions = Vec::new();
        for (input, list, _) in INPUTS {
            let list = trigger.get("options").get(list);
            let rules = if input == InputKind::Body { vec![("", list)] } else { list.entries() };
            conditions.extend(rules.iter().map(|(name, rule)| ConditionSpec {
                input,
                name: (*name).to_owned(),
                pattern: rule.get("match_rx").text(),
                is_negated: rule.get("reverse").flag(),
            }));
        }
        let is_any = trigger.get("on").value == "any";
        TriggerSpec { is_any, conditions, target: trigger.get("rewrite_to").text() }
    };
    UrlRewriteSpec {
        location: entry.location(),
        pattern: entry.get("match_pattern").text(),
        target: entry.get("rewrite_to").text(),
        triggers: entry.get("triggers").items().iter().map(trigger).collect(),
    }
}

pub fn oas(block: Cursor<'_>) -> Option<UrlRewriteSpec> {
    let condition = |rule: &Cursor<'_>| {
        let place = rule.get("in");
        let input = INPUTS.iter().find(|(.., name)| place.value == name);
        if input.is_none() {
            let names = INPUTS.map(|(.., name)| name).join(", ");
            place.fail(format!("expected one of {names}"));
        }
        Some(ConditionSpec {
            input: input?.0,
            name: rule.get("name").text().written().unwrap_or_default(),
            pattern: rule.get("pattern").text(),
            is_negated: rule.get("negate").flag(),
        })
    };
    let trigger = |trigger: &Cursor<'_>| TriggerSpec {
        is_any: trigger.get("condition").value == "any",
        conditions: trigger.get("rules").items().iter().filter_map(condition).collect(),
        target: trigger.get("rewriteTo").text(),
    };
    block.optional(UrlRewriteSpec::LEFT_OUT, |block| {
        let block = block.clone().enabled()?;
        Some(UrlRewriteSpec {
            location: block.location(),
            pattern: block.get("pattern").text(),
            target: block.get("rewriteTo").text(),
            triggers: block.get("triggers").items().iter().map(trigger).collect(),
        })
    })?
}

pub fn oas_method(block: Cursor<'_>) -> Option<Text> {
    block.optional("this method transform", |block| {
        Some(block.clone().enabled()?.get("toMethod").text())
    })?
}

/// The processors named `header_transform`.
pub fn response_urls(root: &Cursor<'_>) -> Vec<ResponseUrlsSpec> {
    let processors = root.get("response_processors").items();
    let named = processors.iter().filter(|it| it.get("name").value == "header_transform");
    let read = |processor: &Cursor<'_>| {
        let cleanup = processor.at("options.rev_proxy_header_cleanup");
        let headers = cleanup.get("headers").texts();
        let public_url = (!headers.value.is_empty()).then(|| cleanup.get("target_host"));
        Some(ResponseUrlsSpec { headers, public_url: public_url?.required_text() })
    };
    named.filter_map(|it| it.get("options").optional("this processor", |_| read(it))?).collect()
}

pub fn classic_children(
    definition: &Cursor<'_>,
    versioning: impl FnOnce() -> VersioningSpec,
) -> Option<ChildVersionsSpec> {
    if !definition.get("enabled").flag() {
        return None;
    }
    let listed = definition.get("versions").entries();
    let apis: Vec<_> = listed.iter().map(|(name, id)| (id.key(name), id.text())).collect();
    children(definition, apis, versioning)
}

pub fn oas_children(block: Cursor<'_>) -> Option<ChildVersionsSpec> {
    let block = block.enabled()?;
    let version =
        |entry: &Cursor<'_>| (entry.get("name").required_text(), entry.get("id").required_text());
    let apis = block.get("versions").items().iter().map(version).collect();
    children(&block, apis, || VersioningSpec {
        carrier: block.get("location").text(),
        key: block.get("key").text(),
        pattern: block.get("urlVersioningPattern").unchecked_text(),
        falls_back: block.get("fallbackToDefault").flag(),
        strips: block.get("stripVersioningData").flag(),
    })
}

fn children(
    block: &Cursor<'_>,
    apis: Vec<(Text, Text)>,
    versioning: impl FnOnce() -> VersioningSpec,
) -> Option<ChildVersionsSpec> {
    let has_children = !apis.is_empty();
    let read = |block: &Cursor<'_>| ChildVersionsSpec {
        versioning: versioning(),
        default: block.get("default").text(),
        own_name: block.get("name").text(),
        apis,
    };
    // A child may have stricter rules than its parent, so the way to it is never left out.
    if has_children { Some(read(block)) } else { block.optional("the versioning", read) }
}
