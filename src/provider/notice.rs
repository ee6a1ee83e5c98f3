//! The provider's notices, and the places that they lead on to.

use http::StatusCode;
use url::Url;

use super::Cx;
use super::paths::ACCOUNT_PATH;
use crate::base::{Text, ToText};
use crate::model::Client;
use crate::rp::BROWSER_APP_CALLBACK_PATH;
use crate::web::notice::{NextStep, NextSteps, Notice};
use crate::web::page;
use crate::web::respond::Response;

impl Cx {
    /// `title` and `message` are in the reader's words already.
    pub(super) fn notice(
        &self,
        status: StatusCode,
        title: &str,
        message: &str,
        next: impl Into<NextSteps>,
    ) -> Response {
        let next = next.into();
        page::render(status, &Notice { frame: self.frame(), title, message, details: &[], next })
    }

    /// `path` is relative to the issuer.
    pub(super) fn step_to(&self, path: &str, label: impl ToText) -> NextStep {
        NextStep { url: self.issuer().url(path), label: self.say(label) }
    }

    /// Someone who is not signed in is asked to on the way.
    pub fn step_to_account(&self) -> NextStep {
        self.step_to(ACCOUNT_PATH, "next-account")
    }

    /// Leads to an address that the operator has registered for the app. A client that registered itself gets
    /// no link, since the person would take a stranger's site for one that we vouch for.
    pub(super) fn step_to_app(&self, client: &Client) -> Option<NextStep> {
        if client.is_self_registered() {
            return None;
        }
        let url = login_url(self, client)
            .or_else(|| client.metadata.client_uri.clone())
            .or_else(|| browser_app_url(client))?;
        Some(NextStep { url, label: self.say(Text::new("next-app").arg("app", client.name())) })
    }

    /// To the app if its address is known, and to the account in any case.
    pub(super) fn steps_to_app_or_account(&self, client: Option<&Client>) -> NextSteps {
        match client.and_then(|client| self.step_to_app(client)) {
            Some(app) => app.or(self.step_to_account()),
            None => self.step_to_account().into(),
        }
    }
}

/// OpenID Connect Core §4.
fn login_url(cx: &Cx, client: &Client) -> Option<String> {
    let mut url = Url::parse(client.metadata.initiate_login_uri.as_ref()?).ok()?;
    url.query_pairs_mut().append_pair("iss", cx.issuer().as_str());
    Some(url.into())
}

/// Opened without an answer, the callback of a gateway's browser app leads to that app.
fn browser_app_url(client: &Client) -> Option<String> {
    match client.metadata.redirect_uris.as_slice() {
        [only] if only.ends_with(BROWSER_APP_CALLBACK_PATH) => Some(only.clone()),
        _ => None,
    }
}
