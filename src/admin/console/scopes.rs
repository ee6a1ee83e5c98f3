//! Scopes.

use super::desk::{Desk, Done, Outcome};
use super::form::{Field, Form, Kind};
use super::page::{Block, Cell, Page, Table};
use super::users;
use crate::admin::ops::Result;
use crate::model::{Origin, Scopes};

pub(super) async fn list(desk: &Desk) -> Result<Page> {
    let scopes = desk.operator.scopes().await?.into_iter().map(|view| {
        let name = &view.scope.name;
        let first = match view.origin {
            Some(Origin::Declared) => Cell::text(name),
            _ => Cell::link(name, desk.link("/scope", &[("id", name)])),
        };
        vec![
            first,
            Cell::text(view.scope.description.unwrap_or_default()),
            Cell::text(view.scope.groups.map_or("everyone".into(), |groups| groups.join(", "))),
            Cell::Quiet(view.origin.map_or("standard", users::source).into()),
        ]
    });
    let (rows, next_page) = desk.search().within(scopes, |row: &Vec<Cell>| {
        row.iter().map(Cell::words).collect::<Vec<_>>().join(" ")
    });
    let table = Table::new(&["Scope", "On the consent page", "For", "From"], rows, "").searched(
        desk,
        "Name or wording",
        next_page,
    );
    Ok(Page::new("Scopes", "A client may list any scope. Define one to give it wording, claims, or a limit to some groups.")
        .button("Define a scope", desk.link("/scope", &[]))
        .section("", [table.into()]))
}

pub(super) async fn show(desk: &Desk) -> Result<Page> {
    let name = desk.asked("id");
    let own = desk.operator.added_scope(name).await?;
    let record = own
        .as_ref()
        .map_or_else(|| serde_json::json!({"name": name}), |own| serde_json::json!(own));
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
    .section("", [form(name).filled(&record).into()])
    .section(
        "",
        own.map(|_| Block::from(Form::dangerous("delete", "Delete the definition", warning))),
    ))
}

pub(super) async fn act(desk: &Desk) -> Result<Outcome> {
    match desk.action() {
        "save" => desk
            .operator
            .save_scope(form("").read(desk)?)
            .await
            .map(|_| desk.done_at(Done::Saved, "/scopes", "")),
        "delete" => desk
            .operator
            .delete_scope(desk.asked("id"))
            .await
            .map(|()| desk.done_at(Done::Removed, "/scopes", "")),
        _ => desk.unknown_action(),
    }
}

fn form(name: &str) -> Form {
    Form::new(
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
            Field::new(
                Kind::Lines,
                "groups",
                "Only for these groups",
                "One a line. Nobody else is granted it, whatever they consent to.",
            ),
        ],
    )
}
