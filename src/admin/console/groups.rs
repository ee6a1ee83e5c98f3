//! Groups. One exists for as long as it has a member.

use super::context::{ConsoleContext, Done, Outcome};
use super::form::{Field, Form};
use super::page::{Cell, Page, Table};
use super::users;
use crate::admin::ops::{Result, by_id};
use crate::model::Origin;

pub(super) async fn list(console: &ConsoleContext) -> Result<Page> {
    let groups = console.operator.find_groups(&console.search()).await?;
    let rows = groups.items.iter().map(|group| {
        vec![
            Cell::link(&group.group.name, console.link("/group", &[("id", &group.group.name)])),
            Cell::text(group.members.to_string()),
        ]
    });
    let table = Table::new(&["Group", "Members"], rows, "No groups yet.").searched(
        console,
        "Group name",
        groups.next_page,
    );
    let fields = [Field::text("group", "Group name", "").required(), member_field("First member")];
    Ok(Page::new("Groups", "A client or a scope can be kept for the members of some groups.")
        .section("", [table.into()])
        .section("Start a group", [Form::new("add", "Add group", fields).into()]))
}

pub(super) async fn show(console: &ConsoleContext) -> Result<Page> {
    let group = console.query_value("id");
    let members = console.operator.find_users(Some(group), &console.search()).await?;
    let rows = members.items.iter().map(|user| {
        let last = match user.origin {
            Origin::Added => Cell::button("Remove", "remove", &user.id, &user.username),
            other => Cell::Quiet(format!("by {}", users::source(other))),
        };
        users::row(console, user, last)
    });
    let table = Table::new(
        &["User name", "Name", "Email", "Status", ""],
        rows,
        "This group has no members.",
    );
    Ok(Page::new(format!("Group {group}"), "")
        .section("", [table.searched(console, "Name or email address", members.next_page).into()])
        .section(
            "Add a member",
            [Form::new("add", "Add member", [member_field("User name")]).into()],
        ))
}

pub(super) async fn act(console: &ConsoleContext) -> Result<Outcome> {
    let group = console.query.get("id").unwrap_or(console.form_value("group")).trim();
    let (name, done) = match console.action() {
        "add" => (console.form_value("username").to_owned(), Done::Added),
        "remove" => (by_id(console.form_value("id")), Done::Removed),
        _ => return console.unknown_action(),
    };
    console.operator.set_membership(&name, group, console.action() == "add").await?;
    Ok(console.done_at(done, "/group", group))
}

fn member_field(label: &str) -> Field {
    Field::text("username", label, "").required()
}
