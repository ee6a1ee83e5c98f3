//! Prints records, for people or as JSON.

use std::io::{ErrorKind, Write};

use serde_json::Value;

use super::Common;
use crate::app::Failure;
use crate::model::fields::join;

/// A reader that has gone away, such as `head`, is no failure.
pub(super) fn say(text: impl std::fmt::Display) -> Result<(), Failure> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

pub(super) fn with_warning(sentence: String, warning: Option<String>) -> String {
    match warning {
        Some(warning) => format!("{sentence}\nwarning: {warning}"),
        None => sentence,
    }
}

impl Common {
    /// Prints `record` with `--json`, and `sentence` otherwise.
    pub(super) fn report(&self, record: &Value, sentence: &str) -> Result<(), Failure> {
        if self.json { say(format!("{record:#}")) } else { say(sentence) }
    }

    /// Prints one record. For people, each value that is set gets a line under its dotted path.
    pub(super) fn show(&self, record: &Value) -> Result<(), Failure> {
        let mut facts = Vec::new();
        collect_facts("", record, &mut facts);
        let width = facts.iter().map(|(path, _)| path.chars().count()).max().unwrap_or_default();
        let lines: Vec<_> =
            facts.iter().map(|(path, text)| format!("{path:width$}  {text}")).collect();
        self.report(record, &lines.join("\n"))
    }

    /// `columns` are JSON pointers into a record, headed by their last part.
    pub(super) fn list(
        &self,
        records: Vec<Value>,
        columns: &[&str],
        if_none: &str,
    ) -> Result<(), Failure> {
        if self.json {
            return say(format!("{:#}", Value::Array(records)));
        }
        if records.is_empty() {
            return say(if_none);
        }
        let heading = |column: &&str| {
            column.rsplit('/').next().unwrap_or_default().replace('_', " ").to_uppercase()
        };
        let mut rows: Vec<Vec<String>> = vec![columns.iter().map(heading).collect()];
        for record in &records {
            rows.push(columns.iter().map(|column| cell(record.pointer(column))).collect());
        }
        let width = |index| {
            rows.iter()
                .filter_map(|row| row.get(index))
                .map(|cell: &String| cell.chars().count())
                .max()
        };
        let widths: Vec<usize> = (0..columns.len()).filter_map(width).collect();
        let line = |row: &Vec<String>| {
            let cells = row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}  "));
            cells.collect::<String>().trim_end().to_owned()
        };
        say(rows.iter().map(line).collect::<Vec<_>>().join("\n"))
    }
}

fn collect_facts(path: &str, value: &Value, facts: &mut Vec<(String, String)>) {
    match value {
        Value::Null => {}
        Value::Object(members) => {
            members.iter().for_each(|(name, value)| collect_facts(&join(path, name), value, facts));
        }
        // As a limit, an empty list means nobody, and must not look unset.
        Value::Array(items) if items.is_empty() => {
            facts.push((cell(Some(&path.into())), "[]".into()));
        }
        Value::Array(items) if items.iter().any(Value::is_object) => {
            for (index, item) in items.iter().enumerate() {
                collect_facts(&join(path, index), item, facts);
            }
        }
        value => facts.push((cell(Some(&path.into())), cell(Some(value)))),
    }
}

/// Control characters are spelt out, so that a record cannot drive the terminal.
pub(super) fn cell(value: Option<&Value>) -> String {
    let text = match value {
        None | Some(Value::Null) => "-".to_owned(),
        Some(Value::String(text)) => text.clone(),
        Some(Value::Array(items)) if items.is_empty() => "-".to_owned(),
        Some(Value::Array(items)) => {
            items.iter().map(|item| cell(Some(item))).collect::<Vec<_>>().join(", ")
        }
        Some(other) => other.to_string(),
    };
    let spelt = |letter: char| {
        if letter.is_control() { letter.escape_default().to_string() } else { letter.to_string() }
    };
    text.chars().map(spelt).collect()
}
