//! Reads CSV as spreadsheets save it.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashMap};
use std::hash::Hash;

use super::report::{Diagnostics, Fault, Location};

const DELIMITERS: [u8; 4] = *b",;\t|";
const MOST_ROWS_ABOVE_HEADER: usize = 30;

/// A row with something in it.
struct Row<'a> {
    line: usize,
    cells: csv::StringRecord,
    source: &'a str,
}

struct Header<C> {
    delimiter: u8,
    line: usize,
    columns: Vec<(String, Option<C>)>,
}

/// What a column can say about one kind of record.
pub(super) trait Column: Sized + Eq + Hash {
    /// Such as `a user`.
    const RECORD: &'static str;
    /// The fault of a file in which no row can be the header.
    const NO_HEADER: &'static str;

    fn named(name: &str) -> Option<Self>;

    /// A header needs one such column.
    fn can_name(&self) -> bool;

    /// A row may not end before such a column.
    fn can_disable(&self) -> bool;
}

/// Gives `visit` each row's known cells, with their columns' names. Returns the unknown columns that are in use.
pub(super) fn read<C: Column>(
    text: &str,
    diagnostics: &mut Diagnostics,
    mut visit: impl FnMut(Location, Vec<(&str, &C, &str)>, &mut Diagnostics),
) -> Result<Vec<String>, Fault> {
    let header = Header::<C>::find(text)?;
    let mut unknown_columns_in_use = BTreeSet::new();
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
            Some((name.as_str(), field.as_ref()?, cell))
        });
        visit(location, known.collect(), diagnostics);
    }
    let name_of = |index: usize| {
        let name = header.columns.get(index).map(|(name, _)| name).filter(|name| !name.is_empty());
        name.cloned().unwrap_or(format!("column {}", index + 1))
    };
    Ok(unknown_columns_in_use.into_iter().map(name_of).collect())
}

impl<C: Column> Header<C> {
    /// The row, and the delimiter, that give the most known names.
    fn find(text: &str) -> Result<Self, Fault> {
        let candidates = DELIMITERS.into_iter().flat_map(|delimiter| {
            rows(text, delimiter).take(MOST_ROWS_ABOVE_HEADER + 1).map(move |row| {
                let column = |name: &str| (name.trim().to_owned(), C::named(name));
                Self { delimiter, line: row.line, columns: row.cells.iter().map(column).collect() }
            })
        });
        let header = candidates
            .filter(|header| header.fields().any(C::can_name))
            .min_by_key(|header| (Reverse(header.fields().count()), header.line));
        let header = header.ok_or_else(|| {
            Fault::of_file(if text.trim().is_empty() { "it is empty" } else { C::NO_HEADER })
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

    fn fields(&self) -> impl Iterator<Item = &C> {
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
        if found < named && (found == 1 || missing.any(C::can_disable)) {
            return Err(format!(
                "it has only {found} of the header's {named} cells; complete or remove it"
            ));
        }
        let filled: Vec<&str> = row.cells.iter().filter(is_filled).collect();
        if is_last && is_footer(&filled, named) {
            return Err(format!("it looks like a total or a remark, not {}; remove it", C::RECORD));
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
