//! Signing in at the provider by the code flow, and signing out again. Nothing is stored for a sign-in
//! that has only begun, so strangers can fill nothing.

use std::sync::Arc;
use std::time::Duration;

use http::header::{ORIGIN, REFERRER_POLICY, SET_COOKIE};
use http::request::Parts;
use http::{HeaderMap, Method};
use url::Url;

use super::app::{BrowserApp, CALLBACK_PATH, OWN_PATHS, is_embedded, ui_locales};
use super::session::Session;
use crate::base::{MacKey, Seconds, Secret, base64url, random};
use crate::gateway::request::denial::{Denial, ISSUER_UNAVAILABLE, RATE_EXCEEDED, SIGN_IN_FAILED};
use crate::oauth::{Params, Prompt, ResponseMode, ResponseType};
use crate::rp::{self, Attempt, ClaimsFrom, Credentials, HttpMethod, Metadata, Party, RpError};
use crate::shared_state::{Allowance, MeterKey, PutCondition};
use crate::web::respond::{self, Response, WithHeaders};

const CLOCK_SKEW: Seconds = Seconds::from_seconds(30);
/// Long enough to reset a password on the way.
const LOGIN_TIME: Seconds = Seconds::from_hours(1);
/// The page to return to travels in `state`. If it is longer, the app's first page is used.
const LONGEST_RETURN_TO: usize = 1500;
/// Keeps one person, or a loop of redirects, from filling the room for sessions.
const SIGN_INS: Allowance = Allowance { most: 100, period: Some(Duration::from_secs(3600)) };

/// A page of the app.
pub(super) struct WantedPage {
    pub url: String,
    /// Has [`BrowserApp::replace_session`] lead to it.
    pub query: String,
}

impl BrowserApp {
    /// Sends the browser to the provider, to come back to the page that it asked for.
    pub async fn begin_sign_in(
        &self,
        head: &Parts,
        cookies: &HeaderMap,
    ) -> Result<Response, Denial> {
        let target = head.uri.path_and_query().map(|target| target.as_str());
        self.send_to_provider(head, cookies, target, None).await
    }

    /// The way on after a refusal, since a session's tokens keep the rights that they were issued with.
    pub(super) async fn replace_session(
        &self,
        head: &Parts,
        cookies: &HeaderMap,
        prompt: Prompt,
    ) -> Result<Response, Denial> {
        let query = Params::parse(head.uri.query().unwrap_or_default().as_bytes());
        let page = query.get("page").unwrap_or_default();
        // Another site may link to the app, but not end a session in it.
        if !self.is_own_link(head) {
            return Ok(respond::see_other(&self.return_to(page)));
        }
        let target = target_in(page);
        let onward = self.send_to_provider(head, cookies, target.as_deref(), Some(prompt)).await?;
        if let Some(secret) = self.cookie.read(cookies)
            && let Some(session) = self.load(secret).await?
        {
            self.discard(secret).await?;
            self.revoke(&self.party().await?.metadata, &session).await;
        }
        Ok(onward)
    }

    /// The page that the person wanted when `head` was refused. At the callback, `state` has it.
    pub(super) fn wanted_page(&self, head: &Parts) -> WantedPage {
        let target = if head.uri.path() == self.callback_path() {
            let answer = Params::parse(head.uri.query().unwrap_or_default().as_bytes());
            target_in(answer.get("state").unwrap_or_default())
        } else {
            head.uri.path_and_query().map(ToString::to_string)
        };
        // A form's address may not be a page, and a rewrite may have led out of the app. Anyone can write a
        // `state`, so the path is judged as the browser will resolve it.
        let is_page = |target: &String| {
            let url = Url::parse(&format!("{}{target}", self.settings.url.origin())).ok();
            let rest =
                url.as_ref().and_then(|url| url.path().strip_prefix(self.settings.url.path()));
            head.method == Method::GET
                && rest.is_some_and(|rest| rest.starts_with('/') && !rest.starts_with(OWN_PATHS))
        };
        let page = encode_target(target.filter(is_page).as_deref());
        let query = if page.is_empty() { String::new() } else { format!("?page={page}") };
        WantedPage { url: self.return_to(&page), query }
    }

    async fn send_to_provider(
        &self,
        head: &Parts,
        cookies: &HeaderMap,
        target: Option<&str>,
        prompt: Option<Prompt>,
    ) -> Result<Response, Denial> {
        // Several tabs may be signing in, so a cookie that is there stays.
        let secret = self.cookie.read(cookies).map_or_else(random::token, str::to_owned);
        let return_to = encode_target(target);
        let payload = format!("{return_to}.{}.{}", (self.clock.now() + LOGIN_TIME).0, random::id());
        let seal = self.browser_key(&secret).sign(&["state", &payload]).to_base64url();
        let mut attempt = self.attempt(format!("{payload}.{seal}"), &secret);
        attempt.prompts.extend(prompt);
        let party = self.party().await?;
        let (endpoint, mut fields) = party.authorization_request(&attempt).map_err(refusal)?;
        fields.extend(ui_locales(head).map(|list| ("ui_locales", list)));
        let acr_values = self.step_up.as_ref().and_then(|demand| demand.acr_parameter());
        fields.extend(acr_values.map(|values| ("acr_values", values)));
        Ok(redirect(endpoint, &fields)?.with_text(SET_COOKIE, self.cookie.set(&secret, None)))
    }

    pub(super) async fn finish_sign_in(
        &self,
        head: &Parts,
        secret: Option<&str>,
    ) -> Result<Response, Denial> {
        let answer = Params::parse(head.uri.query().unwrap_or_default().as_bytes());
        let state = answer.get("state").unwrap_or_default();
        let onward =
            || respond::see_other(&self.return_to(state)).with(REFERRER_POLICY, "no-referrer");
        let secret = secret.ok_or_else(|| SIGN_IN_FAILED.because("the browser sent no cookie"))?;
        // Another tab was first.
        if self.load(secret).await?.is_some() {
            return Ok(onward());
        }
        self.check_state(state, secret).map_err(|why| SIGN_IN_FAILED.because(why))?;
        let once = self.digest("state", state);
        if !self.try_lock(once).await? {
            return Err(SIGN_IN_FAILED.because("its state was used before"));
        }
        let opened = self.open_session(&answer, &self.attempt(state.to_owned(), secret)).await;
        // Only a sign-in that succeeded may take up room.
        match opened {
            Ok(_) => self.extend_lock(once, LOGIN_TIME.duration()).await,
            Err(_) => self.unlock(&once).await,
        }
        let cookie = self.cookie.set(&opened?, Some(self.settings.session_lifetime));
        Ok(onward().with_text(SET_COOKIE, cookie))
    }

    /// Ends the session here, its grant, and the sign-in at the provider.
    pub(super) async fn sign_out(
        &self,
        head: &Parts,
        secret: Option<&str>,
    ) -> Result<Response, Denial> {
        let site = head.headers.get("sec-fetch-site");
        let is_ours = site.is_some_and(|site| site == "same-origin" || site == "none")
            || (head.method == Method::POST
                && head
                    .headers
                    .get(ORIGIN)
                    .is_some_and(|origin| origin == self.settings.url.origin()));
        if !is_ours || (head.method == Method::GET && is_embedded(head)) {
            return Ok(self.confirm_sign_out_page(&self.language(head, None)));
        }
        let mut session = None;
        if let Some(secret) = secret {
            session = self.load(secret).await?;
            self.discard(secret).await?;
        }
        let language = self.language(head, session.as_ref().map(|session| &session.profile));
        // Also without a session here: the sign-in at the provider outlasts it, and would let the next person in.
        let response = match self.end_at_provider(head, session.as_ref()).await {
            Ok(Some(onward)) => onward,
            Ok(None) => self.signed_out_here_page(&language),
            Err(denial) => {
                tracing::warn!(api = self.settings.api, "cannot sign out at {}", denial.rule);
                self.unfinished_sign_out_page(&language)
            }
        };
        Ok(response.with_text(SET_COOKIE, self.cookie.set("", Some(Seconds::ZERO))))
    }

    pub(super) async fn party(&self) -> Result<Party<'_>, Denial> {
        let settings = &self.settings;
        let metadata = self.provider.discover(&self.outbound, &self.clock, &settings.issuer, false);
        Ok(Party {
            metadata: Arc::new(metadata.await.map_err(refusal)?),
            issuer_alias: None,
            client_id: &settings.client_id,
            credentials: settings
                .client_secret
                .as_ref()
                .map_or(Credentials::None, Credentials::Basic),
            callback: settings.url.url(CALLBACK_PATH),
            shares_callback: false,
            claims_from: ClaimsFrom::TokenEndpoint,
            response_type: ResponseType::CODE,
            response_mode: ResponseMode::Query,
            userinfo_method: HttpMethod::Get,
            id_token_alg: None,
            mac_key: None,
            decrypters: Vec::new(),
            clock_skew: CLOCK_SKEW,
            remote: &self.provider,
            outbound: &self.outbound,
            clock: &self.clock,
        })
    }

    pub(super) fn client(&self) -> (&str, Option<&Secret>) {
        (&self.settings.client_id, self.settings.client_secret.as_ref())
    }

    /// Gives the new session's secret. It is always new, so that a planted cookie is worth nothing.
    async fn open_session(&self, answer: &Params, attempt: &Attempt) -> Result<String, Denial> {
        let identity = self.party().await?.identify(answer, attempt).await.map_err(refusal)?;
        let lifetime = self.settings.session_lifetime;
        let session = Session::new(identity.tokens, identity.claims, self.clock.now(), lifetime);
        let mut session =
            session.ok_or_else(|| SIGN_IN_FAILED.because("the provider gave no access token"))?;
        let person = MeterKey::of(&[self.settings.url.as_str(), &session.subject]);
        if self.sessions.sign_ins.take(person, SIGN_INS).is_err() {
            return Err(RATE_EXCEEDED.because(format!("a person may sign in {SIGN_INS}")));
        }
        let secret = random::token();
        self.save(&secret, &mut session, PutCondition::Always).await?;
        Ok(secret)
    }

    /// RP-Initiated Logout §2. `None` if the provider has no page to go on to.
    async fn end_at_provider(
        &self,
        head: &Parts,
        session: Option<&Session>,
    ) -> Result<Option<Response>, Denial> {
        let metadata = self.party().await?.metadata;
        if let Some(session) = session {
            self.revoke(&metadata, session).await;
        }
        let hint = session.map(|session| ("id_token_hint", session.id_token.clone()));
        let client = ("client_id", self.settings.client_id.clone());
        let wish = ui_locales(head).map(|list| ("ui_locales", list));
        let fields: Vec<_> = hint.into_iter().chain([client]).chain(wish).collect();
        metadata.end_session_endpoint.as_ref().map(|url| redirect(url, &fields)).transpose()
    }

    /// RFC 7009 §2.1.
    async fn revoke(&self, metadata: &Metadata, session: &Session) {
        let Some(url) = &metadata.revocation_endpoint else { return };
        let token = session.refresh_token.as_ref().unwrap_or(&session.access_token);
        let answer = rp::post_as(&self.outbound, url, self.client(), &[("token", token)]).await;
        if !answer.is_ok_and(|answer| answer.status().is_success()) {
            tracing::warn!(
                api = self.settings.api,
                "the provider did not revoke a session's tokens"
            );
        }
    }

    /// RFC 9700 §4.7.1: only the browser that began a sign-in can finish it.
    fn check_state(&self, state: &str, secret: &str) -> Result<(), &'static str> {
        let (payload, seal) = state.rsplit_once('.').unwrap_or_default();
        if !self.browser_key(secret).sign(&["state", payload]).matches_base64url(seal) {
            return Err("its state is not this browser's");
        }
        let ends_at = payload.split('.').nth(1).and_then(|seconds| seconds.parse::<i64>().ok());
        ends_at.filter(|&time| self.clock.now().0 < time).map(drop).ok_or("it took too long")
    }

    /// Always at the app's own origin, whoever wrote `state`.
    fn return_to(&self, state: &str) -> String {
        match target_in(state) {
            Some(target) => format!("{}{target}", self.settings.url.origin()),
            None => self.settings.url.url("/"),
        }
    }

    fn attempt(&self, state: String, secret: &str) -> Attempt {
        let mut attempt = Attempt::new(state, &self.browser_key(secret));
        attempt.scope = self.settings.scope.clone();
        attempt.resource = self.settings.resource.as_ref().map(|url| url.to_string());
        // Somewhat less, so that a login which the provider still takes is not too old on arrival.
        let max_age = self.step_up.as_ref().and_then(|demand| demand.max_age);
        let max_age = max_age.map(|age| age.saturating_sub(CLOCK_SKEW).max(age.half()));
        attempt.max_age = max_age.map(|age| age.duration().as_secs());
        attempt
    }

    fn browser_key(&self, secret: &str) -> MacKey {
        MacKey::new(self.digest("sign-in", secret).as_bytes())
    }
}

fn encode_target(target: Option<&str>) -> String {
    base64url::encode(target.filter(|target| target.len() <= LONGEST_RETURN_TO).unwrap_or_default())
}

/// The path and query that `state` begins with.
fn target_in(state: &str) -> Option<String> {
    let target = String::from_utf8(base64url::decode(state.split('.').next()?)?).ok()?;
    (target.starts_with('/') && target.bytes().all(|byte| byte.is_ascii_graphic()))
        .then_some(target)
}

fn redirect(endpoint: &str, fields: &[(&str, String)]) -> Result<Response, Denial> {
    let url = Url::parse_with_params(endpoint, fields);
    let url = url.map_err(|error| ISSUER_UNAVAILABLE.because(format!("its metadata: {error}")))?;
    Ok(respond::see_other(url.as_str()).with(REFERRER_POLICY, "no-referrer"))
}

fn refusal(error: RpError) -> Denial {
    let kind = if matches!(error, RpError::Unavailable(_)) {
        &ISSUER_UNAVAILABLE
    } else {
        &SIGN_IN_FAILED
    };
    kind.because(format!("the provider: {error}"))
}
