//! Sign-ins and grants.

use super::desk::{Desk, Done, Outcome};
use super::page::{Cell, Page, Table};
use super::users;
use crate::admin::ops::Result;
use crate::store::SessionSummary;

pub(super) async fn sessions(desk: &Desk) -> Result<Page> {
    let sessions = desk.operator.find_sessions(&desk.search()).await?;
    let table = session_table(desk, &sessions.items).searched(
        desk,
        "Name or email address",
        sessions.next_page,
    );
    Ok(Page::new("Sign-ins", "Each is one person in one browser.").section("", [table.into()]))
}

fn session_table(desk: &Desk, sessions: &[SessionSummary]) -> Table {
    let row = |session: &SessionSummary| {
        vec![
            users::link(desk, &session.username, &session.user_id),
            Cell::code(&session.methods),
            Cell::time(&session.authenticated_at),
            Cell::time(&session.expires_at),
            Cell::button(
                "End",
                "end",
                &session.id,
                &format!("the sign-in of {}", session.username),
            ),
        ]
    };
    Table::new(
        &["User", "Methods", "Since", "Until", ""],
        sessions.iter().map(row),
        "Nobody is signed in.",
    )
}

pub(super) async fn end_session(desk: &Desk) -> Result<Outcome> {
    desk.operator.end_session(desk.given("id")).await?;
    Ok(desk.done(Done::Removed))
}

pub(super) async fn grants(desk: &Desk) -> Result<Page> {
    let grants = desk.operator.find_grants(&desk.search()).await?;
    let rows = grants.items.iter().map(|grant| {
        vec![
            users::link(desk, &grant.username, &grant.user_id),
            client_link(desk, &grant.client_id),
            Cell::text(&grant.scope),
            Cell::time(&grant.expires_at),
            Cell::button(
                "Revoke",
                "revoke",
                &grant.id,
                &format!("the grant of {} to {}", grant.username, grant.client_id),
            ),
        ]
    });
    let table = Table::new(
        &["User", "App", "Scopes", "Until", ""],
        rows,
        "No app holds tokens for anyone.",
    );
    Ok(Page::new("Grants", "Each is one app’s tokens for one person.")
        .section("", [table.searched(desk, "User or client id", grants.next_page).into()]))
}

pub(super) async fn revoke_grant(desk: &Desk) -> Result<Outcome> {
    desk.operator.revoke_grant(desk.given("id")).await?;
    Ok(desk.done(Done::Removed))
}

pub(super) fn client_link(desk: &Desk, id: &str) -> Cell {
    Cell::link(id, desk.link("/client", &[("id", id)]))
}
