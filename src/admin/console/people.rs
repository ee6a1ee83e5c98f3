//! Helping people into their accounts, with links to hand over.

use super::context::ConsoleContext;
use super::form::Form;
use super::page::{Block, Cell, Page};
use crate::admin::ops::OneTimeLink;
use crate::model::User;

pub(super) fn link_page(console: &ConsoleContext, user: &User, link: &OneTimeLink) -> Page {
    let mut facts = vec![
        ("Link", Cell::code(link.url.expose())),
        ("Works once, until", Cell::time(&link.expires_at.to_string())),
    ];
    facts.extend(link.mailed_to.iter().map(|to| ("Also mailed to", Cell::text(to))));
    Page::new(
        format!("A link for {}", user.username),
        "Hand it to them, and to nobody else. It is shown only now.",
    )
    .button("Go to the user", console.link("/user", &[("id", &user.id)]))
    .section("", [Block::Facts(facts)])
}

pub(super) fn link_forms(user: &User) -> Vec<Block> {
    let mut forms = vec![Form::new("reset-link", "Make a link to choose a password", [])];
    if user.text_claim("email").is_some() && user.verified_email().is_none() {
        forms.push(Form::new("verification-link", "Make a link to verify the address", []));
    }
    forms.into_iter().map(Block::from).collect()
}
