//! Helping people into their accounts: links to hand over, and lost second factors.

use super::desk::Desk;
use super::form::Form;
use super::page::{Block, Cell, Page, Table};
use crate::admin::ops::HandedLink;
use crate::model::{Factors, User};

pub(super) fn link_page(desk: &Desk, user: &User, link: &HandedLink) -> Page {
    let mut facts = vec![
        ("Link", Cell::code(link.url.expose())),
        ("Works once, until", Cell::time(&link.expires_at.to_string())),
    ];
    facts.extend(link.mailed_to.iter().map(|to| ("Also mailed to", Cell::text(to))));
    Page::new(
        format!("A link for {}", user.username),
        "Hand it to them, and to nobody else. It is shown only now.",
    )
    .button("Go to the user", desk.link("/user", &[("id", &user.id)]))
    .section("", [Block::Facts(facts)])
}

pub(super) fn link_forms(user: &User) -> Vec<Block> {
    let mut forms = vec![Form::new("reset-link", "Make a link to choose a password", [])];
    if user.text_claim("email").is_some() && user.verified_email().is_none() {
        forms.push(Form::new("verification-link", "Make a link to verify the address", []));
    }
    forms.into_iter().map(Block::from).collect()
}

pub(super) fn factors(factors: &Factors) -> Vec<Block> {
    let app = factors.totp_added_at.map(|at| ("Authenticator app".to_owned(), at));
    let passkeys =
        factors.passkeys.iter().map(|it| (format!("Passkey: {}", it.name), it.created_at));
    let rows = app.into_iter().chain(passkeys);
    let rows = rows.map(|(name, at)| vec![Cell::text(name), Cell::time(&at.to_string())]);
    let mut blocks = vec![Table::new(&["Factor", "Added"], rows, "None.").into()];
    if !factors.is_empty() {
        let warning = "Make sure that it is really them who asks. They are signed out everywhere.";
        blocks.push(Form::dangerous("remove-factors", "Remove all", warning).into());
    }
    blocks
}
