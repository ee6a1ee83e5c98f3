//! The login page and its form.

use askama::Template;
use http::header::{RETRY_AFTER, SET_COOKIE};
use http::{Method, StatusCode};

use super::flow::Flow;
use crate::base::{Digest, Secret};
use crate::model::{Client, Event, User};
use crate::oauth::OAuthError;
use crate::provider::form::Form;
use crate::provider::routes::{LOGIN_PATH, UPSTREAM_PATH};
use crate::provider::{Call, Cx};
use crate::signin::{LoginRefusal, Proof, SignedIn};
use crate::store::Tx;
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
    takes_passwords: bool,
    /// Each one's id, name and link.
    upstreams: Vec<(&'a str, &'a str, String)>,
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
    if !cx.settings().passwords {
        return Ok(flow.to_next_page());
    }
    let username = params.get("username").unwrap_or_default();
    let password = Secret::new(params.get("password").unwrap_or_default());
    match cx.node.passwords.check(&cx.provider, username, password, call.address).await {
        Ok(user) => flow.sign_in(user).await,
        Err(refusal) => {
            // Only a name that exists is recorded: people type their password there.
            let event =
                Event::new("sign_in.refused").from(call.address).with("cause", refusal.to_string());
            let is_wrong = matches!(refusal, LoginRefusal::Wrong);
            let user = if is_wrong { cx.db().user_named(username).await? } else { None };
            cx.audit_refusal(user.iter().fold(event, Event::about_user));
            flow.refuse_login(username, refusal)
        }
    }
}

impl Flow<'_> {
    pub(super) fn login_page(&self, failed: Option<&Failed<'_>>) -> Response {
        let link = self.url(UPSTREAM_PATH);
        // A hidden upstream that the client named gets its button too, so that a failed try can be repeated.
        let hinted = self.hinted_upstream().filter(|upstream| upstream.record.settings.hidden);
        let upstreams = self.cx.provider.offered_upstreams().chain(hinted).map(|it| &it.record);
        let page = LoginPage {
            takes_passwords: self.cx.settings().passwords,
            upstreams: upstreams
                .map(|it| (it.id(), it.name(), format!("{link}&upstream={}", it.id())))
                .collect(),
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
        let proof = Proof { methods: vec![PASSWORD_METHOD.to_owned()], at: cx.now(), via: None };
        match self.start_session(cx.db().begin().await?, user, proof, earlier).await? {
            Some(response) => Ok(response),
            None => self.refuse_login(&username, LoginRefusal::Wrong),
        }
    }

    /// Commits `tx` with the new session, and leads on. Gives nothing if the user is disabled.
    pub(super) async fn start_session(
        &mut self,
        mut tx: Tx,
        user: User,
        proof: Proof,
        earlier: Option<SignedIn>,
    ) -> Result<Option<Response>, OAuthError> {
        let cx = self.cx;
        let started =
            SignedIn::start(&cx.provider, &mut tx, user, proof, earlier, cx.now()).await?;
        let Some((SignedIn { user, session }, cookies)) = started else { return Ok(None) };
        self.parked.logged_in = Some(session.id.clone());
        tx.update_ticket(Digest::of(&self.id), &self.parked).await?;
        let event = Event::of_user("signed_in", &user)
            .from(self.call.address)
            .with("client", self.client.name());
        tx.audit(
            event.with("upstream", session.upstream()).with("methods", &session.methods),
            cx.now(),
        )
        .await?;
        tx.commit().await?;
        let (issuer, client, upstream) =
            (cx.issuer().as_str(), self.client.id(), session.upstream());
        tracing::info!(issuer, user = user.id, client, upstream, address = %self.call.address, "signed in");
        Ok(Some(
            cookies
                .into_iter()
                .fold(self.to_next_page(), |page, line| page.with_text(SET_COOKIE, line)),
        ))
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
