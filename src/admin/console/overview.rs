//! The first page: what is left to do, and what an app needs to know.

use askama::Template;

use super::audit;
use super::context::ConsoleContext;
use super::page::{Block, Cell, Link, Page};
use crate::admin::ops::Result;
use crate::store::Search;

const RECENT_EVENTS: usize = 6;

#[derive(Template)]
#[template(path = "admin/steps.html")]
struct Steps {
    /// Whether it is done, where to do it, and what it is.
    steps: Vec<(bool, Link, &'static str)>,
}

pub(super) async fn show(console: &ConsoleContext) -> Result<Page> {
    let operator = &console.operator;
    let all = Search::default();
    let upstreams = operator.upstreams().await?;
    let has_people = operator.find_users(&all).await?.items.len() > 1 || !upstreams.is_empty();
    let steps = vec![
        (
            !operator.find_clients(&all).await?.items.is_empty(),
            Link::new("Add an app", console.link("/clients/new", &[])),
            "Choose what kind it is, and get the settings to paste into it.",
        ),
        (
            has_people,
            Link::new("Add people", console.link("/users/new", &[])),
            "One by one, or let them sign in through an upstream such as Google or Entra.",
        ),
        (
            !operator.find_grants(&all).await?.items.is_empty(),
            Link::new("Sign in to the app", console.link("/grants", &[])),
            "Its access then appears under Grants.",
        ),
    ];
    let issuer = &operator.provider.issuer;
    let facts = vec![
        ("Issuer", Cell::code(issuer.as_str())),
        ("Discovery", Cell::code(issuer.url("/.well-known/openid-configuration"))),
        ("Keys", Cell::code(issuer.url(crate::provider::JWKS_PATH))),
        ("Tenant", Cell::text(&operator.provider.realm.tenant)),
    ];
    let mut events = operator.events(&all).await?.items;
    events.truncate(RECENT_EVENTS);
    Ok(Page::new("Overview", "")
        .section("Needs attention", super::upstreams::warnings(console, &upstreams))
        .section(
            "Get started",
            steps
                .iter()
                .any(|(is_done, ..)| !is_done)
                .then(|| Block::rendered(&Steps { steps: steps.clone() })),
        )
        .section("What apps need to know", [Block::Facts(facts)])
        .section("Recent activity", [audit::table(&events).into()]))
}
