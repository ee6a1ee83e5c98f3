//! The revisions of the definitions and policies in the database.

use crate::admin::console::context::{ConsoleContext, Done, Outcome};
use crate::admin::console::form::{Field, Form, sentence};
use crate::admin::console::page::{Block, Cell, Page, Table};
use crate::admin::ops::{DefinitionOperator, OpError, Result};
use crate::gateway::{Difference, FieldChange, Values, WriteOptions};

/// Of the documents that one revision changed. An import may change thousands.
const MOST_DOCUMENTS: usize = 50;

pub(in crate::admin::console) async fn list(console: &ConsoleContext) -> Result<Page> {
    let Ok(definitions) = operator(console) else {
        let lead =
            "Revisions are kept for a gateway with source = \"database\" in its configuration.";
        return Ok(Page::new("History", lead));
    };
    let revisions = definitions.revisions().await?;
    let rows = revisions.iter().map(|revision| {
        let number = revision.number.to_string();
        vec![
            Cell::link(
                &format!("Revision {number}"),
                console.link("/gateway/revision", &[("id", &number)]),
            ),
            Cell::time(&revision.time),
            Cell::text(&revision.record.author),
            Cell::text(revision.summary()),
        ]
    });
    let (rows, next_page) = console
        .search()
        .within(rows, |row: &Vec<Cell>| row.iter().map(Cell::words).collect::<Vec<_>>().join(" "));
    let table =
        Table::new(&["Revision", "Time", "Author", "Change"], rows, "Nothing has been stored yet.");
    Ok(Page::new(
        "History",
        "Each change to the APIs and policies is a revision, which every node serves.",
    )
    .section("", [table.searched(console, "Author or change", next_page).into()]))
}

pub(in crate::admin::console) async fn show(console: &ConsoleContext) -> Result<Page> {
    let (definitions, number) = (operator(console)?, number(console)?);
    let revision = definitions.revision(number).await?;
    let latest = definitions.latest().await?;
    let own = definitions.compare(None, number, Values::WithoutSecrets).await?;
    let facts = Block::Facts(vec![
        ("Time", Cell::time(&revision.time)),
        ("Author", Cell::text(&revision.record.author)),
        ("Change", Cell::text(revision.summary())),
    ]);
    let undoing = definitions.compare(Some(latest), number, Values::WithoutSecrets).await?;
    let mut rollback = Vec::new();
    if undoing.changes.is_empty() {
        rollback.push(Block::text("The APIs and policies are now as this revision left them."));
    } else {
        rollback.push(Block::text(
            "A rollback puts all APIs and policies back as this revision left them, as a new revision. It would do this:",
        ));
        rollback.extend(differences(&undoing.changes));
        let seen = Field::hidden("latest").or(latest.to_string());
        rollback.push(Form::new("rollback", "Roll back to this revision", [seen]).into());
    }
    Ok(Page::new(format!("Revision {number}"), "A value that may be a secret is hidden.")
        .button("History", console.link("/gateway/revisions", &[]))
        .section("", [facts])
        .section("What it changed", differences(&own.changes))
        .section("Roll back", rollback))
}

pub(in crate::admin::console) async fn act(console: &ConsoleContext) -> Result<Outcome> {
    let ("rollback", Ok(latest)) = (console.action(), console.form_value("latest").parse::<u64>())
    else {
        return console.unknown_action();
    };
    let (definitions, number) = (operator(console)?, number(console)?);
    let written = definitions.roll_back(number, Some(latest), WriteOptions::default()).await?;
    let revision = written.revision.unwrap_or(latest).to_string();
    Ok(console.done_at(Done::Saved, "/gateway/revision", &revision))
}

fn operator(console: &ConsoleContext) -> Result<DefinitionOperator> {
    DefinitionOperator::in_server(&console.operator, console.admin.gateway.as_ref())
}

fn number(console: &ConsoleContext) -> Result<u64> {
    console.query_value("id").parse().map_err(|_| OpError::not_found("there is no such revision"))
}

fn differences(changes: &[Difference]) -> Vec<Block> {
    let value =
        |text: &Option<String>| text.as_ref().map_or(Cell::Quiet("not set".into()), Cell::code);
    let row = |it: &FieldChange| vec![Cell::code(&it.field), value(&it.before), value(&it.after)];
    let mut blocks = Vec::new();
    for Difference { kind, id, action, fields, more_fields } in changes.iter().take(MOST_DOCUMENTS)
    {
        blocks.push(Block::text(sentence(&format!(
            "the {} “{id}” is {}",
            kind.name(),
            action.name()
        ))));
        blocks.push(Table::new(&["Field", "Before", "After"], fields.iter().map(row), "").into());
        if *more_fields > 0 {
            blocks.push(Block::text(format!("{more_fields} more of its fields differ.")));
        }
    }
    if changes.len() > MOST_DOCUMENTS {
        let more = changes.len() - MOST_DOCUMENTS;
        blocks.push(Block::text(format!(
            "{more} more differ. The command “postern api diff” shows all."
        )));
    }
    blocks
}
