//! Exports users in forms that import again, and writes CSV that spreadsheets do not run.

use std::collections::HashMap;

use serde_json::{Value, json};

use super::import::reads_back;
use super::{OpError, Operator, Permission, Permit, Result};
use crate::base::{Secret, wire_names};
use crate::model::{Event, EventKind, Link, Origin, User};

wire_names!(ExportFormat { Csv = "csv", Json = "json" });

/// The claims that have a column of their own.
const CLAIM_COLUMNS: [&str; 8] = [
    "name",
    "given_name",
    "family_name",
    "email",
    "email_verified",
    "phone_number",
    "phone_number_verified",
    "groups",
];

impl Operator {
    /// Without password hashes.
    pub async fn export_users(&self, format: ExportFormat) -> Result<Vec<u8>> {
        let permit = self.require(Permission::ViewUsers)?;
        permit.export(format, false).await
    }

    /// For moving people to another installation.
    pub async fn export_users_with_hashes(&self, format: ExportFormat) -> Result<Vec<u8>> {
        let permit = self.require(Permission::ExportPasswordHashes)?;
        permit.export(format, true).await
    }
}

impl Permit<'_> {
    async fn export(&self, format: ExportFormat, with_hashes: bool) -> Result<Vec<u8>> {
        let mut users = self.db.users().await?;
        let links = self.db.all_links().await?;
        // A removed user's name may belong to someone else by now.
        users.retain(|user| user.origin != Origin::Removed);
        // A role that has left the configuration would count again where the file is imported.
        let hierarchy = self.db.hierarchy().await?;
        for user in &mut users {
            user.assignments.roles.retain(|id| hierarchy.role(id).is_some());
        }
        let event = Event::new(EventKind::UsersExported)
            .with("format", format)
            .with("users", users.len())
            .with("with_hashes", with_hashes);
        self.commit(self.db.begin().await?, event).await?;
        let writing = tokio::task::spawn_blocking(move || {
            let mut by_user = HashMap::<String, Vec<Link>>::new();
            for (user_id, link) in links {
                by_user.entry(user_id).or_default().push(link);
            }
            let records = users.into_iter().map(|user| {
                let links = by_user.remove(&user.id).unwrap_or_default();
                record(user, &links, with_hashes)
            });
            document(format, records, with_hashes)
        });
        let text = writing.await.map_err(|_| OpError::conflict("the export was interrupted"))?;
        Ok(text.into_bytes())
    }
}

pub(super) fn document(
    format: ExportFormat,
    records: impl Iterator<Item = Value>,
    with_hashes: bool,
) -> String {
    match format {
        ExportFormat::Csv => table(records, with_hashes),
        ExportFormat::Json => {
            let lines: Vec<String> = records.map(|record| format!("\n{record}")).collect();
            format!("[{}\n]\n", lines.join(","))
        }
    }
}

/// A cell of CSV. An apostrophe keeps a spreadsheet from taking the text for a formula.
fn csv_cell(text: &str) -> String {
    let guard = if needs_formula_guard(text) { "'" } else { "" };
    // Also for the delimiters that a spreadsheet in another locale splits at.
    if text.contains([',', ';', '\t', '|', '"', '\n', '\r']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}

/// A row of CSV, with its line end.
pub(super) fn csv_row<T: AsRef<str>>(cells: impl IntoIterator<Item = T>) -> String {
    let cells: Vec<String> = cells.into_iter().map(|cell| csv_cell(cell.as_ref())).collect();
    cells.join(",") + "\r\n"
}

/// Undoes what [`csv_cell`] adds.
pub(super) fn without_formula_guard(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| needs_formula_guard(rest)).unwrap_or(cell)
}

/// Text that already starts with apostrophes gets one more, so that an import can always remove exactly one.
fn needs_formula_guard(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    text.starts_with(['\t', '\r', '\n'])
        || looks_converted(text)
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

/// Whether this is how a spreadsheet writes an identifier that it took for a number.
pub(super) fn looks_converted(text: &str) -> bool {
    let text = text.trim();
    (text.contains("E+") || text.contains("e+") || text.ends_with(".0"))
        && text.replace(',', ".").parse::<f64>().is_ok()
}

pub(super) fn record(user: User, links: &[Link], with_hashes: bool) -> Value {
    let link =
        |link: &Link| json!({"issuer": link.issuer, "claim": link.claim, "subject": link.subject});
    let mut record = json!({
        "id": user.id,
        "username": user.username,
        "status": if user.is_active() { "active" } else { "disabled" },
        "origin": user.origin,
        "created_at": user.created_at.to_string(),
        "claims": user.claims,
        "roles": user.assignments.roles,
        "local_groups": user.assignments.local_groups,
        "links": links.iter().map(link).collect::<Value>(),
    });
    if with_hashes && let Some(members) = record.as_object_mut() {
        members
            .insert("password_hash".into(), json!(user.password_hash.as_ref().map(Secret::expose)));
    }
    record
}

fn table(records: impl Iterator<Item = Value>, with_hashes: bool) -> String {
    let mut columns = vec!["id", "username"];
    columns.extend(CLAIM_COLUMNS);
    columns.extend(["status", "origin", "created_at", "claims", "links"]);
    columns.extend(with_hashes.then_some("password_hash"));
    columns.extend(["roles", "local_groups"]);
    // Without a byte-order mark, Excel reads UTF-8 as the local code page.
    let mut text = format!("\u{feff}{}", csv_row(&columns));
    for mut record in records {
        let mut cells = Vec::new();
        for column in &columns {
            cells.push(if CLAIM_COLUMNS.contains(column) {
                take_claim(&mut record, column).unwrap_or_default()
            } else {
                record.get(column).map(plain).unwrap_or_default()
            });
        }
        text += &csv_row(cells);
    }
    text
}

/// Moves a claim into its own column, unless an import would read that cell as another value.
fn take_claim(record: &mut Value, claim: &str) -> Option<String> {
    let claims = record.get_mut("claims")?.as_object_mut()?;
    let value = claims.get(claim)?;
    let text = match value {
        Value::Array(items) => items.iter().map(plain).collect::<Vec<_>>().join("; "),
        value => plain(value),
    };
    if !reads_back(claim, &text, value) {
        return None;
    }
    claims.shift_remove(claim);
    Some(text)
}

fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Null => String::new(),
        Value::Array(items) if items.is_empty() => String::new(),
        Value::Object(members) if members.is_empty() => String::new(),
        value => value.to_string(),
    }
}
