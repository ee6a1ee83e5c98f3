//! The audit log.

use serde_json::Value;

use super::context::ConsoleContext;
use super::page::{Cell, Page, Table};
use crate::admin::download;
use crate::admin::ops::{AuditFormat, Result};
use crate::model::{Event, RecordedEvent};
use crate::web::respond::Response;

/// How much of an event's details the table shows. The export has all of them.
const SHOWN_CHARACTERS: usize = 300;

pub(super) async fn show(console: &ConsoleContext) -> Result<Page> {
    console.cx.node.flush_refusals().await?;
    let events = console.operator.events(&console.search()).await?;
    let export = |format: AuditFormat| {
        console.link(
            "/audit/export",
            &[("format", format.as_str()), ("search", console.query_value("search"))],
        )
    };
    let table = table(&events.items).searched(
        console,
        "Name, event, address or reference",
        events.next_page,
    );
    Ok(Page::new("Audit log", "Sign-ins, refusals, consents and changes. Paste the reference from an error page to find its cause.")
        .button("Export CSV", export(AuditFormat::Csv))
        .button("Export JSON", export(AuditFormat::JsonLines))
        .section("", [table.into()]))
}

pub(super) async fn export(console: &ConsoleContext) -> Result<Response> {
    let format = console.query_value("format").parse().unwrap_or(AuditFormat::Csv);
    Ok(download::audit_log(console.operator.export_events(console.search(), format).await?, format))
}

pub(super) fn table(events: &[RecordedEvent]) -> Table {
    let row = |RecordedEvent { at, event, is_refusal, .. }: &RecordedEvent| {
        let tone = if *is_refusal { "bad" } else { "" };
        let who = if event.actor.is_empty() { &event.address } else { &event.actor };
        let kind = Cell::Badge(event.kind.clone(), tone);
        vec![
            Cell::time(at),
            kind,
            Cell::text(who),
            Cell::text(&event.subject),
            Cell::text(details(event)),
        ]
    };
    Table::new(
        &["When", "Event", "By", "About", "Details"],
        events.iter().map(row),
        "Nothing has happened yet.",
    )
}

fn details(event: &Event<String>) -> String {
    let mut parts = Vec::new();
    if let (Some(before), Some(after)) = (event.details.get("before"), event.details.get("after")) {
        changes("", before, after, &mut parts);
    }
    let is_shown = |name: &str| !matches!(name, "before" | "after" | "user_id");
    let members = event.details.iter().filter(|(name, _)| is_shown(name));
    parts.extend(
        members.map(|(name, value)| format!("{}: {}", name.replace('_', " "), plain(value))),
    );
    let text = parts.join(" · ");
    text.chars()
        .take(SHOWN_CHARACTERS)
        .chain(text.chars().nth(SHOWN_CHARACTERS).map(|_| '…'))
        .collect()
}

fn changes(name: &str, before: &Value, after: &Value, parts: &mut Vec<String>) {
    let (Value::Object(old), Value::Object(new)) = (before, after) else {
        return parts.push(format!("{name}: {} → {}", plain(before), plain(after)));
    };
    for name in old.keys().chain(new.keys().filter(|name| !old.contains_key(*name))) {
        let [before, after] = [old, new].map(|members| members.get(name).unwrap_or(&Value::Null));
        changes(name, before, after, parts);
    }
}

fn plain(value: &Value) -> String {
    match value {
        Value::Null => "none".into(),
        Value::String(text) => text.clone(),
        Value::Array(items) if items.is_empty() => "none".into(),
        Value::Array(items) => items.iter().map(plain).collect::<Vec<_>>().join(", "),
        other => other.to_string(),
    }
}
