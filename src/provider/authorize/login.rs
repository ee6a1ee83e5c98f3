//! The login page and its form.

use askama::Template;
use http::header::{RETRY_AFTER, SET_COOKIE};
use http::{Method, StatusCode};

use super::factor::Progress;
use super::flow::Flow;
use crate::base::Secret;
use crate::model::{Client, Event, User};
use crate::oauth::OAuthError;
use crate::provider::account::{FORGOT_PATH, SIGN_UP_PATH};
use crate::provider::form::Form;
use crate::provider::routes::{LOGIN_PATH, PASSKEY_PATH, UPSTREAM_PATH};
use crate::provider::{Call, Cx};
use crate::signin::{LoginRefusal, PasskeySite, Proof, SignedIn};
use crate::store::Tx;
use crate::web::browser_name;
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
    passkey_form: Option<Form>,
    forgot_link: Option<String>,
    sign_up_link: Option<String>,
    /// Each one's id, name and link.
    upstreams: Vec<(&'a str, &'a str, String)>,
}

/// A try that failed: the name that was typed, and what to say.
pub(super) struct Failed<'a> {
    pub username: &'a str,
    pub status: StatusCode,
    pub problem: String,
}

/// A session that the browser has yet to be given.
pub(super) struct Started {
    pub session_id: String,
    cookies: Vec<String>,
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
    let known = cx.known_browser(call, username);
    match cx.node.passwords.check(&cx.provider, username, password, known, call.address).await {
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
    pub(super) fn login_page_has_links(&self) -> bool {
        self.cx.offers_reset()
            || self.hinted_upstream().is_some()
            || self.cx.provider.offered_upstreams().next().is_some()
    }

    pub(super) fn login_page(&self, failed: Option<&Failed<'_>>) -> Response {
        let link = self.url(UPSTREAM_PATH);
        // A hidden upstream that the client named gets its button too, so that a failed try can be repeated.
        let hinted = self.hinted_upstream().filter(|upstream| upstream.record.settings.hidden);
        let upstreams = self.cx.provider.offered_upstreams().chain(hinted).map(|it| &it.record);
        let page = LoginPage {
            takes_passwords: self.cx.settings().passwords,
            passkey_form: PasskeySite::of(self.cx.issuer())
                .map(|_| self.browser.form(self.cx, PASSKEY_PATH, self.handle(), "")),
            forgot_link: self.cx.offers_reset().then(|| self.url(FORGOT_PATH)),
            sign_up_link: self.cx.offers_sign_up().then(|| self.url(SIGN_UP_PATH)),
            upstreams: upstreams
                .filter(|_| !self.needs_own_login())
                .map(|it| (it.id(), it.name(), format!("{link}&upstream={}", it.id())))
                .collect(),
            frame: self.cx.frame(),
            client: &self.client,
            form: self.browser.form(self.cx, LOGIN_PATH, self.handle(), ""),
            username: failed
                .map(|failed| failed.username)
                .or(self.parked.request.login_hint.as_deref())
                .unwrap_or_default(),
            problem: failed.map(|failed| failed.problem.as_str()),
        };
        self.render(failed.map_or(StatusCode::OK, |failed| failed.status), &page)
    }

    async fn sign_in(&mut self, user: User) -> Result<Response, OAuthError> {
        let (cx, username) = (self.cx, user.username.clone());
        let proof = Proof { methods: vec![PASSWORD_METHOD.to_owned()], at: cx.now(), via: None };
        let tx = cx.db().begin().await?;
        match self.start_session(tx, user, proof).await? {
            Some(response) => Ok(response),
            None => self.refuse_login(&username, LoginRefusal::Wrong),
        }
    }

    /// Commits `tx` with the new session, or with a login that waits for a second factor, and leads on.
    /// Gives nothing if the user is disabled, or their password was replaced while it was being checked.
    pub(super) async fn start_session(
        &mut self,
        mut tx: Tx,
        user: User,
        proof: Proof,
    ) -> Result<Option<Response>, OAuthError> {
        tx.hold_user(&user.id).await?;
        let holds =
            |now: &User| now.is_active() && (proof.via.is_some() || now.stamp() == user.stamp());
        let Some(user) = tx.user(&user.id).await?.filter(holds) else { return Ok(None) };
        let is_demanded = self.cx.settings().accounts.demands_second_factor_of(&user);
        if !proof.has_two_factors() && (is_demanded || tx.has_factors(&user.id).await?) {
            self.park_half_login(tx, &user, proof).await?;
            return Ok(Some(self.to_next_page()));
        }
        let started = self.open_session(tx, user, proof, true).await?;
        Ok(started.map(|started| started.with_cookies(self.to_next_page())))
    }

    /// `is_login` is false for a second factor that is added to an earlier login.
    pub(super) async fn open_session(
        &mut self,
        mut tx: Tx,
        user: User,
        proof: Proof,
        is_login: bool,
    ) -> Result<Option<Started>, OAuthError> {
        let (cx, call) = (self.cx, self.call);
        let started =
            SignedIn::start(&cx.provider, &mut tx, user, proof, &call.headers, cx.now()).await?;
        let Some((SignedIn { user, session }, cookies)) = started else { return Ok(None) };
        tx.note_device(&session.id, &browser_name(&call.headers), call.address).await?;
        let mut cookies = Vec::from(cookies);
        if is_login {
            // Not after an upstream, or whoever has the link would get new guesses with each sign-in.
            let is_known = user.password_hash.is_some() && session.via.is_none();
            cookies.extend(is_known.then(|| cx.remember_browser(call, &user)));
            self.parked.logged_in = Some(session.id.clone());
        }
        self.parked.factors = Progress::default();
        let event = Event::of_user("signed_in", &user)
            .from(call.address)
            .with("client", self.client.name());
        let event = event.with("upstream", session.upstream()).with("methods", &session.methods);
        tx.audit(event, cx.now()).await?;
        self.save_with(tx, &user.id).await?;
        let (issuer, client, upstream) =
            (cx.issuer().as_str(), self.client.id(), session.upstream());
        tracing::info!(issuer, user = user.id, client, upstream, address = %self.call.address, "signed in");
        Ok(Some(Started { session_id: session.id, cookies }))
    }

    /// Without a session, the next page asks again for what is missing.
    pub(super) fn lead_on(&self, started: Option<Started>) -> Response {
        started.into_iter().fold(self.to_next_page(), |page, started| started.with_cookies(page))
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
                let seconds = u64::try_from(wait.as_millis().div_ceil(1000)).unwrap_or(u64::MAX);
                (StatusCode::TOO_MANY_REQUESTS, too_many_tries(seconds), Some(seconds))
            }
        };
        let page = self.login_page(Some(&Failed { username, status, problem }));
        Ok(retry_after
            .into_iter()
            .fold(page, |page, seconds| page.with_text(RETRY_AFTER, seconds.to_string())))
    }
}

impl Started {
    pub fn with_cookies(self, response: Response) -> Response {
        self.cookies.iter().fold(response, |response, line| response.with_text(SET_COOKIE, line))
    }
}

pub(super) fn too_many_tries(seconds: u64) -> String {
    let when = match seconds.div_ceil(60) {
        0 | 1 => "a minute".into(),
        minutes => format!("{minutes} minutes"),
    };
    format!("Too many tries have failed. Wait {when}, then try again.")
}
