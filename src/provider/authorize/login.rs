//! The login page and its form.

use askama::Template;
use http::header::{RETRY_AFTER, SET_COOKIE};
use http::{Method, StatusCode};

use super::flow::Flow;
use crate::base::{Digest, Secret};
use crate::model::{Client, User};
use crate::oauth::OAuthError;
use crate::provider::form::Form;
use crate::provider::routes::LOGIN_PATH;
use crate::provider::{Call, Cx};
use crate::signin::{LoginRefusal, SignedIn};
use crate::web::page::Frame;
use crate::web::respond::{Response, WithHeaders};

/// RFC 8176 §2.
const PASSWORD_METHOD: &str = "pwd";

#[derive(Template)]
#[template(path = "provider/login.html")]
struct LoginPage<'a> {
    frame: Frame<'a>,
    client: &'a Client,
    form: Form,
    username: &'a str,
    problem: Option<&'a str>,
}

/// A try that failed: the name that was typed, and what to say.
pub(super) struct Failed<'a> {
    username: &'a str,
    status: StatusCode,
    problem: String,
}

/// GET shows the page to someone who wants another account; POST takes the password.
pub(in crate::provider) async fn login(cx: &Cx, call: &Call) -> Result<Response, OAuthError> {
    let params = call.params()?;
    let mut flow = Flow::resume(cx, call, &params).await?;
    if call.method == Method::GET {
        return Ok(flow.login_page(None));
    }
    flow.browser.check_form(cx, call, &params, LOGIN_PATH, "")?;
    let username = params.get("username").unwrap_or_default();
    let password = Secret::new(params.get("password").unwrap_or_default());
    match cx.node.passwords.check(&cx.provider, username, password, call.address).await {
        Ok(user) => flow.sign_in(user).await,
        Err(refusal) => flow.refuse_login(username, refusal),
    }
}

impl Flow<'_> {
    pub(super) fn login_page(&self, failed: Option<&Failed<'_>>) -> Response {
        let page = LoginPage {
            frame: self.cx.frame(),
            client: &self.client,
            form: self.browser.form(self.cx, LOGIN_PATH, &self.id, ""),
            username: failed
                .map(|failed| failed.username)
                .or(self.parked.request.login_hint.as_deref())
                .unwrap_or_default(),
            problem: failed.map(|failed| failed.problem.as_str()),
        };
        self.render(failed.map_or(StatusCode::OK, |failed| failed.status), &page)
    }

    async fn sign_in(&mut self, user: User) -> Result<Response, OAuthError> {
        let (cx, earlier, username) = (self.cx, self.signed_in().await?, user.username.clone());
        let mut tx = cx.db().begin().await?;
        let Some((person, cookies)) =
            SignedIn::start(&cx.provider, &mut tx, user, PASSWORD_METHOD, earlier, cx.now())
                .await?
        else {
            return self.refuse_login(&username, LoginRefusal::Wrong);
        };
        self.parked.logged_in = Some(person.session.id);
        tx.update_ticket(Digest::of(&self.id), &self.parked).await?;
        tx.commit().await?;
        tracing::info!(issuer = cx.issuer().as_str(), user = person.user.id, client = self.client.id(), address = %self.call.address, "signed in");
        Ok(cookies
            .into_iter()
            .fold(self.to_next_page(), |page, line| page.with_text(SET_COOKIE, line)))
    }

    fn refuse_login(&self, username: &str, refusal: LoginRefusal) -> Result<Response, OAuthError> {
        // The name is not logged: people type their password there.
        tracing::info!(issuer = self.cx.issuer().as_str(), address = %self.call.address, "a login failed: {refusal}");
        let (status, problem, retry_after) = match refusal {
            LoginRefusal::Store(error) => return Err(error.into()),
            LoginRefusal::Wrong => {
                (StatusCode::OK, "That user name and password don’t match. Try again.".into(), None)
            }
            LoginRefusal::Busy => (
                StatusCode::SERVICE_UNAVAILABLE,
                "Many people are signing in right now. Try again in a moment.".into(),
                Some(5),
            ),
            LoginRefusal::Throttled(wait) => {
                let seconds = wait.as_millis().div_ceil(1000);
                let when = if seconds <= 60 {
                    "a minute".into()
                } else {
                    format!("{} minutes", seconds.div_ceil(60))
                };
                (
                    StatusCode::TOO_MANY_REQUESTS,
                    format!("Too many tries have failed. Wait {when}, then try again."),
                    Some(seconds),
                )
            }
        };
        let page = self.login_page(Some(&Failed { username, status, problem }));
        Ok(retry_after
            .into_iter()
            .fold(page, |page, seconds| page.with_text(RETRY_AFTER, seconds.to_string())))
    }
}
