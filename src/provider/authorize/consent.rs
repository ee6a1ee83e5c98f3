//! The pages that ask a signed-in person whether to go on, and their answers.

use askama::Template;
use http::StatusCode;

use super::device;
use super::flow::{Flow, finished};
use crate::model::{Client, Resource, User};
use crate::oauth::{ErrorCode, OAuthError, Scope};
use crate::provider::form::{self, Form};
use crate::provider::routes::{CHOICE_PATH, CONSENT_PATH, LOGIN_PATH};
use crate::provider::{Call, Cx};
use crate::signin::SignedIn;
use crate::web::page::Frame;
use crate::web::respond::Response;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::provider) enum Question {
    /// May the client have these scopes?
    Consent,
    /// Go on with this account?
    Account,
}

/// A scope as a person reads it.
pub(in crate::provider) struct Right {
    pub scope: String,
    pub wording: Option<String>,
}

#[derive(Template)]
#[template(path = "provider/consent.html")]
struct QuestionPage<'a> {
    frame: Frame<'a>,
    client: &'a Client,
    user: &'a User,
    /// Unset when only the account is in question.
    rights: Option<Vec<Right>>,
    resources: Vec<&'a Resource>,
    /// For the person to compare with what their device shows.
    device_code: Option<String>,
    destination: String,
    switch_account: String,
    form: Form,
}

pub(in crate::provider) async fn answer(
    cx: &Cx,
    call: &Call,
    question: Question,
) -> Result<Response, OAuthError> {
    let params = call.params()?;
    let mut flow = Flow::resume(cx, call, &params).await?;
    let Some(person) = flow.signed_in().await? else { return Ok(flow.to_next_page()) };
    flow.browser.check_form(cx, call, &params, question.path(), &person.session.id)?;
    flow.parked.user_id = Some(person.user.id.clone());
    let outcome = match (form::is_allowed(&params)?, question) {
        (true, Question::Consent) => flow.advance_as(Some(person), true).await,
        (true, Question::Account) => {
            flow.parked.confirmed = Some(person.session.id);
            flow.save().await.map(|()| flow.to_next_page())
        }
        (false, _) if !flow.abandon().await? => return Err(finished()),
        (false, _) if flow.parked.device().is_some() => Ok(device::denied_page(cx)),
        (false, _) => Err(ErrorCode::AccessDenied.with("The person did not allow it.")),
    };
    Ok(flow.conclude(outcome))
}

pub(in crate::provider) fn rights(cx: &Cx, scope: &Scope) -> Vec<Right> {
    let right = |name: &str| Right {
        scope: name.to_owned(),
        wording: cx.settings().scopes().description(name).map(str::to_owned),
    };
    // Every token names the person, with or without `openid`.
    let mut rights: Vec<_> = Scope::from(Scope::OPENID).union(scope).iter().map(right).collect();
    rights.sort_by_key(|right| right.scope == Scope::OFFLINE_ACCESS);
    rights
}

impl Question {
    fn path(self) -> &'static str {
        match self {
            Self::Consent => CONSENT_PATH,
            Self::Account => CHOICE_PATH,
        }
    }
}

impl Flow<'_> {
    pub(super) fn question_page(&self, question: Question, person: &SignedIn) -> Response {
        let rights = rights(self.cx, &self.consent_scope(person));
        let page = QuestionPage {
            frame: self.cx.frame(),
            client: &self.client,
            user: &person.user,
            rights: (question == Question::Consent).then_some(rights),
            resources: self.resources().collect(),
            device_code: self.parked.device().map(|waiting| waiting.code.to_string()),
            destination: self.parked.reply.destination(),
            switch_account: self.url(LOGIN_PATH),
            form: self.browser.form(self.cx, question.path(), self.handle(), &person.session.id),
        };
        self.render(StatusCode::OK, &page)
    }
}
