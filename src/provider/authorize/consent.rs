//! The pages that ask a signed-in person whether to continue.

use askama::Template;
use http::StatusCode;

use super::duration;
use super::grant::{GrantRequest, Permitted};
use crate::base::Text;
use crate::model::{Client, Resource, User};
use crate::oauth::{OAuthError, Scope};
use crate::provider::form::Form;
use crate::provider::login::{Interaction, Requester};
use crate::provider::paths::{ACCOUNT_PATH, CHOICE_PATH, CONSENT_PATH, LOGIN_PATH};
use crate::provider::{Cx, HttpRequest};
use crate::signin::SignedIn;
use crate::web::page::Frame;
use crate::web::respond::Response;

/// A checkbox that is ticked and not shown. A browser sends it, also when every other is unticked. A script that
/// posts only the hidden fields and `decision` does not, and so allows everything.
const HAS_CHOICES: &str = "choices";
/// Followed by a scope's name, it names that scope's checkbox.
const CHOICE_PREFIX: &str = "scope:";

/// A scope as a person reads it.
pub struct ScopeDescription {
    pub name: String,
    pub wording: Option<String>,
}

/// Where the access goes once the person allows it.
pub(super) enum Recipient {
    /// The redirect URI, in words.
    App(Text),
    /// Its user code, for the person to compare with what their device shows.
    Device(String),
}

/// What the client asks for.
struct Access {
    lines: Vec<Line>,
    /// How to leave something out, if anything can be.
    advice: Option<Text>,
    has_nothing_ticked: bool,
    resources: Option<Text>,
    duration: Vec<Text>,
}

struct Line {
    scope: ScopeDescription,
    /// Its checkbox's name and whether that is ticked, if the person may leave it out.
    choice: Option<(String, bool)>,
}

#[derive(Template)]
#[template(path = "provider/consent.html")]
struct ConsentPage<'a> {
    frame: Frame<'a>,
    client: &'a Client,
    requester: Requester<'a>,
    user: &'a User,
    /// Unset when only the account is in question.
    access: Option<Access>,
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
        access: Some(Access::new(cx, request, permitted)),
        ..ConsentPage::new(cx, interaction, request.client, person, recipient, CONSENT_PATH)
    };
    interaction.render(StatusCode::OK, &page)
}

/// The scopes that the posted form leaves out. It can only take from what the client asked for.
pub(super) fn unticked(
    cx: &Cx,
    req: &HttpRequest,
    request: GrantRequest<'_>,
    permitted: &Permitted,
) -> Result<Scope, OAuthError> {
    let form = req.params()?;
    let is_unticked =
        |name: &str| form.get(HAS_CHOICES).is_some() && form.get(&choice_name(name)).is_none();
    Ok(request.optional_scope(cx, permitted).filtered(is_unticked))
}

fn choice_name(scope: &str) -> String {
    format!("{CHOICE_PREFIX}{scope}")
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
        wording: cx.language.describe_scope(name, cx.settings().scopes().own_description(name)),
    };
    let scope = &scope.filtered(|name| !cx.settings().scopes().is_technical(name));
    // Every token names the person, with or without `openid`.
    let mut scopes: Vec<_> = Scope::from(Scope::OPENID).union(scope).iter().map(describe).collect();
    scopes.sort_by_key(|scope| scope.name == Scope::OFFLINE_ACCESS);
    scopes
}

impl Access {
    fn new(cx: &Cx, request: GrantRequest<'_>, permitted: &Permitted) -> Self {
        let optional = request.optional_scope(cx, permitted);
        let line = |scope: ScopeDescription| {
            let name = scope.name.as_str();
            let choice = optional
                .contains(name)
                .then(|| (choice_name(name), !permitted.withheld.contains(name)));
            Line { scope, choice }
        };
        let scopes = describe_scope(cx, &request.consent_scope(cx, permitted));
        let lines: Vec<_> = scopes.into_iter().map(line).collect();
        let offline = lines
            .iter()
            .find(|line| line.scope.name == Scope::OFFLINE_ACCESS && line.choice.is_some());
        let mut duration = duration::sentences(
            cx,
            request,
            permitted,
            offline.and_then(|line| line.scope.wording.as_deref()),
        );
        if !request.client.metadata.skip_consent {
            duration.push(Text::new("consent-remembered").link(
                "account",
                cx.issuer().url(ACCOUNT_PATH),
                "consent-your-account",
            ));
        }
        let was_allowed = optional.iter().any(|name| permitted.allowed_before.contains(name));
        let advice = if was_allowed {
            Text::new("consent-untick-allowed")
        } else {
            Text::new("consent-untick")
        };
        let resources: Vec<_> = request.listed_resources(cx).map(describe_resource).collect();
        Self {
            lines,
            advice: (!optional.is_empty()).then_some(advice),
            has_nothing_ticked: permitted.leaves_nothing(),
            resources: (!resources.is_empty())
                .then(|| Text::new("consent-resources").arg("resources", resources)),
            duration,
        }
    }
}

fn describe_resource(resource: &Resource) -> Text {
    let url = resource.url.as_str();
    match &resource.name {
        Some(name) => Text::new("consent-named-resource").strong("name", name).arg("url", url),
        None => Text::new("consent-resource").strong("url", url),
    }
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
            access: None,
            recipient,
            switch_account: interaction.url(cx, LOGIN_PATH),
            form: interaction.form(cx, path, &person.session.id),
        }
    }
}
