//! Scopes.

use super::context::{ConsoleContext, Done, Outcome};
use super::form::{Field, Form, Kind};
use super::page::{Block, Cell, Page, Table};
use super::users;
use crate::admin::ops::{OpError, Result};
use crate::model::{Origin, ScopeDefinition, Scopes};

pub(super) async fn list(console: &ConsoleContext) -> Result<Page> {
    let scopes = console.operator.scopes().await?.into_iter().map(|view| {
        let name = &view.scope.name;
        let first = match view.origin {
            Some(Origin::Declared) => Cell::text(name),
            _ => Cell::link(name, console.link("/scope", &[("id", name)])),
        };
        vec![
            first,
            Cell::text(view.scope.description.unwrap_or_default()),
            Cell::text(match view.scope.groups {
                None => "everyone".into(),
                Some(groups) if groups.is_empty() => "nobody".into(),
                Some(groups) => groups.join(", "),
            }),
            Cell::Quiet(view.origin.map_or("standard", users::source).into()),
        ]
    });
    let (rows, next_page) = console.search().within(scopes, |row: &Vec<Cell>| {
        row.iter().map(Cell::words).collect::<Vec<_>>().join(" ")
    });
    let table = Table::new(&["Scope", "On the consent page", "For", "From"], rows, "").searched(
        console,
        "Name or wording",
        next_page,
    );
    Ok(Page::new("Scopes", "A client may list any scope. Define one to give it wording, claims, or a limit to some groups.")
        .button("Define a scope", console.link("/scope", &[]))
        .section("", [table.into()]))
}

pub(super) async fn show(console: &ConsoleContext) -> Result<Page> {
    let name = console.query_value("id");
    let own = console.operator.added_scope(name).await?;
    let lead = if Scopes::is_standard(name) {
        "This is a standard scope. What you set here adds to it."
    } else {
        ""
    };
    let warning =
        "Clients that list it keep it, without its wording, its claims or its limit to groups.";
    Ok(Page::new(
        if name.is_empty() { "Define a scope".into() } else { format!("Scope {name}") },
        lead,
    )
    .section("", [form(name, own.as_ref()).into()])
    .section(
        "",
        own.map(|_| Block::from(Form::dangerous("delete", "Delete the definition", warning))),
    ))
}

pub(super) async fn act(console: &ConsoleContext) -> Result<Outcome> {
    let operator = &console.operator;
    let name = console.query_value("id");
    match console.action() {
        "save" if name.is_empty() => drop(operator.add_scope(form("", None).read(console)?).await?),
        "save" => drop(operator.edit_scope(name, |own| read_edit(console, name, own)).await?),
        "delete" => {
            operator.delete_scope(name).await?;
            return Ok(console.done_at(Done::Removed, "/scopes", ""));
        }
        _ => return console.unknown_action(),
    }
    Ok(console.done_at(Done::Saved, "/scopes", ""))
}

/// Saving only what was changed would bring a deleted definition back without its restriction.
fn read_edit(
    console: &ConsoleContext,
    name: &str,
    own: Option<&ScopeDefinition>,
) -> Result<ScopeDefinition> {
    let was_defined =
        ["description", "claims", "groups"].iter().any(|input| !console.shown(input).is_empty());
    if own.is_none() && was_defined {
        return Err(OpError::conflict(
            "nothing was saved, because this definition has been deleted since you opened this page. To define it again, fill in the whole form",
        ));
    }
    form(name, own).read(console)
}

/// Without a name, it defines a new scope.
fn form(name: &str, own: Option<&ScopeDefinition>) -> Form {
    let form = Form::new(
        "save",
        "Save",
        [
            if name.is_empty() {
                Field::text("name", "Name", "Such as orders:read.").required()
            } else {
                Field::hidden("name")
            },
            Field::text(
                "description",
                "On the consent page",
                "It follows “It will be able to:”, such as “See your orders”.",
            ),
            Field::new(Kind::Lines, "claims", "Claims that it releases", "One a line."),
            Field::restriction("groups", "Only for these groups", "everyone"),
            Field::new(
                Kind::Flag,
                "required",
                "People cannot untick it",
                "For a scope without which an app is of no use.",
            ),
        ],
    );
    match own {
        Some(own) => form.editing(own),
        None if name.is_empty() => form,
        None => form.editing(&serde_json::json!({"name": name})),
    }
}
