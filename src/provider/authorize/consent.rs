//! The pages that ask a signed-in person whether to continue.

use askama::Template;
use http::StatusCode;

use super::grant::{GrantRequest, Permitted};
use crate::model::{Client, Resource, User};
use crate::oauth::Scope;
use crate::provider::Cx;
use crate::provider::form::Form;
use crate::provider::login::{Interaction, Requester};
use crate::provider::paths::{CHOICE_PATH, CONSENT_PATH, LOGIN_PATH};
use crate::signin::SignedIn;
use crate::web::page::Frame;
use crate::web::respond::Response;

/// A scope as a person reads it.
pub struct ScopeDescription {
    pub name: String,
    pub wording: Option<String>,
}

/// Where the access goes once the person allows it.
pub(super) enum Recipient {
    /// The redirect URI, in words.
    App(String),
    /// Its user code, for the person to compare with what their device shows.
    Device(String),
}

#[derive(Template)]
#[template(path = "provider/consent.html")]
struct ConsentPage<'a> {
    frame: Frame<'a>,
    client: &'a Client,
    requester: Requester<'a>,
    user: &'a User,
    /// Unset when only the account is in question.
    scopes: Option<Vec<ScopeDescription>>,
    resources: Vec<&'a Resource>,
    recipient: Recipient,
    switch_account: String,
    form: Form,
}

/// Asks whether the client may have these scopes.
pub(super) fn page(
    cx: &Cx,
    interaction: &Interaction,
    request: GrantRequest<'_>,
    permitted: &Permitted,
    recipient: Recipient,
) -> Response {
    let person = &permitted.person;
    let page = ConsentPage {
        scopes: Some(describe_scope(cx, &request.consent_scope(cx, permitted))),
        resources: request.listed_resources(cx).collect(),
        ..ConsentPage::new(cx, interaction, request.client, person, recipient, CONSENT_PATH)
    };
    interaction.render(StatusCode::OK, &page)
}

/// Asks whether to continue with this account.
pub(super) fn account_page(
    cx: &Cx,
    interaction: &Interaction,
    client: &Client,
    person: &SignedIn,
    recipient: Recipient,
) -> Response {
    let page = ConsentPage::new(cx, interaction, client, person, recipient, CHOICE_PATH);
    interaction.render(StatusCode::OK, &page)
}

pub fn describe_scope(cx: &Cx, scope: &Scope) -> Vec<ScopeDescription> {
    let describe = |name: &str| ScopeDescription {
        name: name.to_owned(),
        wording: cx.settings().scopes().description(name).map(str::to_owned),
    };
    // Every token names the person, with or without `openid`.
    let mut scopes: Vec<_> = Scope::from(Scope::OPENID).union(scope).iter().map(describe).collect();
    scopes.sort_by_key(|scope| scope.name == Scope::OFFLINE_ACCESS);
    scopes
}

impl Recipient {
    fn is_app(&self) -> bool {
        matches!(self, Self::App(_))
    }
}

impl<'a> ConsentPage<'a> {
    fn new(
        cx: &'a Cx,
        interaction: &'a Interaction,
        client: &'a Client,
        person: &'a SignedIn,
        recipient: Recipient,
        path: &str,
    ) -> Self {
        Self {
            frame: cx.frame(),
            client,
            requester: interaction.purpose.requester(),
            user: &person.user,
            scopes: None,
            resources: Vec::new(),
            recipient,
            switch_account: interaction.url(cx, LOGIN_PATH),
            form: interaction.form(cx, path, &person.session.id),
        }
    }
}
