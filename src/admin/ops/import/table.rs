//! Reads CSV as spreadsheets save it.

use std::cmp::Reverse;
use std::collections::HashMap;

use serde_json::Value;

use super::Contents;
use super::fields::{self, Field, UNKNOWN_FIELDS};
use super::report::{Fault, Location};
use crate::admin::ops::export::without_formula_guard;

const DELIMITERS: [u8; 4] = *b",;\t|";
const MOST_ROWS_ABOVE_HEADER: usize = 30;

/// A row with something in it.
struct Row<'a> {
    line: usize,
    cells: csv::StringRecord,
    source: &'a str,
}

struct Header {
    delimiter: u8,
    line: usize,
    columns: Vec<(String, Option<Field>)>,
}

pub(super) fn read(text: &str, contents: &mut Contents) -> Result<(), Fault> {
    let header = Header::find(text)?;
    let Contents { users, diagnostics, .. } = contents;
    let mut unknown_columns_in_use = std::collections::BTreeSet::new();
    let mut rows = rows(text, header.delimiter).peekable();
    while let Some(row) = rows.next() {
        let location = Location::Line(row.line);
        if row.line < header.line {
            diagnostics.note("What stands above the header was left out", location);
        }
        if row.line <= header.line || header.is_repeated_by(&row) {
            continue;
        }
        if let Err(problem) = header.check(&row, rows.peek().is_none()) {
            diagnostics.fault(location, problem);
            continue;
        }
        let cells = header.columns.iter().zip(row.cells.iter().chain(std::iter::repeat("")));
        let known = cells.enumerate().filter_map(|(index, ((name, field), cell))| {
            if field.is_none() && !cell.trim().is_empty() {
                unknown_columns_in_use.insert(index);
            }
            let is_verbatim = *field == Some(Field::Password);
            let text = if is_verbatim { cell } else { without_formula_guard(cell) };
            Some((name.as_str(), field.as_ref()?, Value::from(text), text != cell))
        });
        users.push(fields::entry(location, known, diagnostics));
    }
    for index in unknown_columns_in_use {
        let name = header.columns.get(index).map(|(name, _)| name).filter(|name| !name.is_empty());
        diagnostics.note(UNKNOWN_FIELDS, name.cloned().unwrap_or(format!("column {}", index + 1)));
    }
    Ok(())
}

impl Header {
    /// The row, and the delimiter, that give the most known names.
    fn find(text: &str) -> Result<Self, Fault> {
        let candidates = DELIMITERS.into_iter().flat_map(|delimiter| {
            rows(text, delimiter).take(MOST_ROWS_ABOVE_HEADER + 1).map(move |row| {
                let column = |name: &str| (name.trim().to_owned(), Field::named(name));
                Self { delimiter, line: row.line, columns: row.cells.iter().map(column).collect() }
            })
        });
        let header = candidates
            .filter(|header| header.fields().any(Field::can_name))
            .min_by_key(|header| (Reverse(header.fields().count()), header.line));
        let header = header.ok_or_else(|| {
            Fault::of_file(if text.trim().is_empty() {
                "it is empty"
            } else {
                "no header names a column username or email; put a row such as username,email,name on top"
            })
        })?;
        let mut names = HashMap::new();
        for (name, field) in &header.columns {
            if let Some(other) = field.as_ref().and_then(|field| names.insert(field, name)) {
                let problem = format!(
                    "the columns {other:?} and {name:?} mean the same; remove or rename one"
                );
                return Err(Fault::at(Location::Line(header.line), problem));
            }
        }
        Ok(header)
    }

    fn fields(&self) -> impl Iterator<Item = &Field> {
        self.columns.iter().filter_map(|(_, field)| field.as_ref())
    }

    /// As where two files were joined.
    fn is_repeated_by(&self, row: &Row<'_>) -> bool {
        row.cells.iter().map(str::trim).eq(self.columns.iter().map(|(name, _)| name))
    }

    fn check(&self, row: &Row<'_>, is_last: bool) -> Result<(), String> {
        // The parser is lenient, so that a stray quote would swallow the rows after it.
        let mut unread = row.source;
        let is_quoted = |cell: &str| {
            let found = unread.split_once(&format!("\"{}\"", cell.replace('"', "\"\"")));
            found.map(|(_, after)| unread = after).is_some()
        };
        if !row.cells.iter().filter(|cell| cell.contains('\n')).all(is_quoted) {
            return Err(
                "a quote is opened and not closed; inside a cell, write each quote twice".into()
            );
        }
        let found = row.cells.len();
        let wanted = self.columns.len();
        let named =
            self.columns.iter().rposition(|(name, _)| !name.is_empty()).map_or(0, |at| at + 1);
        let is_filled = |cell: &&str| !cell.trim().is_empty();
        if row.cells.iter().skip(wanted).any(|cell| is_filled(&cell)) {
            let delimiter = char::from(self.delimiter);
            return Err(format!(
                "it has {found} cells, and the header {wanted}; put quotes around a cell with {delimiter:?} in it"
            ));
        }
        // Some programs leave empty cells off the end, but nobody may be enabled by a row that was cut short.
        let mut missing = self.columns.iter().skip(found).filter_map(|(_, field)| field.as_ref());
        if found < named && (found == 1 || missing.any(Field::can_disable)) {
            return Err(format!(
                "it has only {found} of the header's {named} cells; complete or remove it"
            ));
        }
        let filled: Vec<&str> = row.cells.iter().filter(is_filled).collect();
        if is_last && is_footer(&filled, named) {
            return Err("it looks like a total or a remark, not a user; remove it".into());
        }
        Ok(())
    }
}

fn is_footer(filled: &[&str], columns: usize) -> bool {
    let Some((first, rest)) = filled.split_first() else { return false };
    let first = first.trim().trim_end_matches(':').to_lowercase();
    let is_total = ["total", "totals", "grand total", "sum", "count"].contains(&first.as_str());
    let is_remark = rest.is_empty() && columns > 1 && first.split_whitespace().count() > 2;
    is_remark || (is_total && !rest.iter().any(|cell| cell.contains(char::is_alphabetic)))
}

fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = Row<'_>> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true);
    let mut reader = builder.from_reader(text.as_bytes());
    let mut start = 0;
    let mut line = 1;
    let rows = std::iter::from_fn(move || {
        let mut cells = csv::StringRecord::new();
        // Text in memory, with rows of any length, has no way to fail.
        reader.read_record(&mut cells).ok().filter(|&has_row| has_row)?;
        let end = usize::try_from(reader.position().byte()).ok()?;
        let source = text.get(start..end).unwrap_or_default();
        let own_line = line + source.bytes().take_while(|&byte| byte == b'\n').count();
        start = end;
        line += source.matches('\n').count();
        Some(Row { line: own_line, cells, source })
    });
    rows.filter(|row| row.cells.iter().any(|cell| !cell.trim().is_empty()))
}
