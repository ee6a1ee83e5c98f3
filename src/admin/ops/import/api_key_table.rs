//! What a column of a table says about an API key.

use serde_json::{Map, Value, json};

use super::api_keys::KeyEntry;
use super::fields::{BLANKS, flag, is_active};
use super::report::{Diagnostics, Fault};
use super::table::{self, Column};
use crate::admin::ops::api_keys::parse_expiry;
use crate::admin::ops::export::{looks_converted, without_formula_guard};
use crate::base::Timestamp;

#[derive(PartialEq, Eq, Hash)]
enum KeyColumn {
    Key,
    Hash,
    Alias,
    Org,
    Policies,
    Tags,
    Expires,
    Disabled,
    Enabled,
    Status,
    /// One member of the metadata.
    Metadata(String),
}

impl Column for KeyColumn {
    const RECORD: &'static str = "a key";
    const NO_HEADER: &'static str =
        "no header names a column key or key_hash; put a row such as key,alias,policies on top";

    /// Letter case, spaces and punctuation do not count.
    fn named(name: &str) -> Option<Self> {
        if let Some((prefix, member)) = name.trim().split_once('.')
            && ["meta", "metadata", "meta_data"].contains(&prefix.to_lowercase().as_str())
            && !member.is_empty()
        {
            return Some(Self::Metadata(member.into()));
        }
        let letters = name.chars().filter(|letter| letter.is_alphanumeric());
        Some(match letters.flat_map(char::to_lowercase).collect::<String>().as_str() {
            "key" | "apikey" | "token" => Self::Key,
            "keyhash" => Self::Hash,
            "alias" | "name" => Self::Alias,
            "org" | "orgid" => Self::Org,
            "policies" | "policy" | "applypolicies" | "applypolicyid" => Self::Policies,
            "tags" => Self::Tags,
            "expires" | "expiresat" | "expiry" => Self::Expires,
            "disabled" | "inactive" | "isinactive" => Self::Disabled,
            "enabled" | "active" | "isactive" => Self::Enabled,
            "status" => Self::Status,
            _ => return None,
        })
    }

    fn can_name(&self) -> bool {
        matches!(self, Self::Key | Self::Hash)
    }

    fn can_disable(&self) -> bool {
        matches!(self, Self::Expires | Self::Disabled | Self::Enabled | Self::Status)
    }
}

/// Each row as the session that Tyk would have.
pub(super) fn read(
    text: &str,
    now: Timestamp,
    diagnostics: &mut Diagnostics,
) -> Result<Vec<KeyEntry>, Fault> {
    let mut entries = Vec::new();
    let unknown = table::read::<KeyColumn>(text, diagnostics, |location, cells, diagnostics| {
        let mut session = Map::new();
        let mut is_whole = true;
        for (name, column, cell) in cells {
            if let Err(problem) = set(&mut session, column, cell.trim(), now) {
                diagnostics.fault(location, format!("{name}: {problem}"));
                is_whole = false;
            }
        }
        entries.extend(is_whole.then_some((location, session)));
    })?;
    // Left out, a column such as "valid until" would let a key in that is meant to be refused.
    if !unknown.is_empty() {
        return Err(Fault::of_file(format!(
            "these columns are not known: {}. Remove each, or name it key, key_hash, alias, org, policies, \
             tags, expires, disabled or meta.NAME",
            unknown.join(", ")
        )));
    }
    Ok(entries)
}

fn set(
    session: &mut Map<String, Value>,
    column: &KeyColumn,
    cell: &str,
    now: Timestamp,
) -> Result<(), &'static str> {
    if BLANKS.contains(&cell) {
        return Ok(());
    }
    let text = without_formula_guard(cell);
    // Of several columns that could disable the key, one is enough.
    let was_inactive = session.get("is_inactive") == Some(&Value::Bool(true));
    let (name, value) = match column {
        KeyColumn::Key | KeyColumn::Hash | KeyColumn::Org if looks_converted(cell) => {
            return Err(
                "a spreadsheet has turned it into a number; format the column as text, and fill it again",
            );
        }
        KeyColumn::Key => ("key", json!(text)),
        KeyColumn::Hash => ("key_hash", json!(text)),
        KeyColumn::Alias => ("alias", json!(text)),
        KeyColumn::Org => ("org_id", json!(text)),
        KeyColumn::Policies => ("apply_policies", list(text)?),
        KeyColumn::Tags => ("tags", list(text)?),
        KeyColumn::Expires => ("expires", json!(parse_expiry(text, now)?)),
        KeyColumn::Disabled => ("is_inactive", json!(flag(&text.into())? || was_inactive)),
        KeyColumn::Enabled => ("is_inactive", json!(!flag(&text.into())? || was_inactive)),
        KeyColumn::Status => ("is_inactive", json!(!is_active(text)? || was_inactive)),
        KeyColumn::Metadata(member) => {
            if let Value::Object(metadata) = session.entry("meta_data").or_insert(json!({})) {
                metadata.insert(member.clone(), text.into());
            }
            return Ok(());
        }
    };
    session.insert(name.into(), value);
    Ok(())
}

fn list(text: &str) -> Result<Value, &'static str> {
    if text.starts_with('[') {
        return serde_json::from_str(text).map_err(|_| r#"expected a, b or ["a", "b"]"#);
    }
    let items = text.split([',', ';', '|', '\n']).map(str::trim);
    Ok(items.filter(|item| !item.is_empty()).collect())
}
