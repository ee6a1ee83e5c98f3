//! Groups. One exists for as long as it has a member.

use super::desk::{Desk, Done, Outcome};
use super::form::{Field, Form};
use super::page::{Cell, Page, Table};
use super::users;
use crate::admin::ops::{Result, by_id};
use crate::model::Origin;

pub(super) async fn list(desk: &Desk) -> Result<Page> {
    let groups = desk.operator.find_groups(&desk.search()).await?;
    let rows = groups.items.iter().map(|group| {
        vec![
            Cell::link(&group.name, desk.link("/group", &[("id", &group.name)])),
            Cell::text(group.members.to_string()),
        ]
    });
    let table = Table::new(&["Group", "Members"], rows, "No groups yet.").searched(
        desk,
        "Group name",
        groups.next_page,
    );
    let fields = [Field::text("group", "Group name", "").required(), member_field("First member")];
    Ok(Page::new("Groups", "A client or a scope can be kept for the members of some groups.")
        .section("", [table.into()])
        .section("Start a group", [Form::new("add", "Add group", fields).into()]))
}

pub(super) async fn show(desk: &Desk) -> Result<Page> {
    let group = desk.asked("id");
    let members = desk.operator.find_users(Some(group), &desk.search()).await?;
    let rows = members.items.iter().map(|user| {
        let last = match user.origin {
            Origin::Added => Cell::button("Remove", "remove", &user.id, &user.username),
            other => Cell::Quiet(format!("by {}", users::source(other))),
        };
        users::row(desk, user, last)
    });
    let table = Table::new(
        &["User name", "Name", "Email", "Status", ""],
        rows,
        "This group has no members.",
    );
    Ok(Page::new(format!("Group {group}"), "")
        .section("", [table.searched(desk, "Name or email address", members.next_page).into()])
        .section(
            "Add a member",
            [Form::new("add", "Add member", [member_field("User name")]).into()],
        ))
}

pub(super) async fn act(desk: &Desk) -> Result<Outcome> {
    let group = desk.query.get("id").unwrap_or(desk.given("group")).trim();
    let (name, done) = match desk.action() {
        "add" => (desk.given("username").to_owned(), Done::Added),
        "remove" => (by_id(desk.given("id")), Done::Removed),
        _ => return desk.unknown_action(),
    };
    desk.operator.set_membership(&name, group, desk.action() == "add").await?;
    Ok(desk.done_at(done, "/group", group))
}

fn member_field(label: &str) -> Field {
    Field::text("username", label, "").required()
}
