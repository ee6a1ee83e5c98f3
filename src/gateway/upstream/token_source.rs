//! Gets and keeps the OAuth token of one API's upstream (RFC 6749 §4.3 and §4.4).

use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use http::header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE};
use http::{HeaderValue, Request, Response, StatusCode};
use serde_json::Value;

use super::credentials::{basic_header, secret_header};
use crate::base::{self, Clock, Secret};
use crate::net::{Outbound, Reach};

/// A token is replaced this long before it expires, or halfway if that is later.
const RENEWAL_MARGIN: Duration = Duration::from_secs(30);
const UNSTATED_LIFETIME: Duration = Duration::from_secs(3600);
const LONGEST_LIFETIME: Duration = Duration::from_secs(86_400);
/// Callers who make the upstream answer 401 must not be able to flood the token endpoint.
const BETWEEN_FETCHES: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub struct TokenRequest {
    /// Its query may hold a key.
    pub url: Secret,
    pub client_id: String,
    pub client_secret: Option<Secret>,
    pub scopes: Vec<String>,
    /// The name and password for the password grant.
    pub user: Option<(String, Secret)>,
}

/// Its times are those of the monotonic clock.
#[derive(Debug)]
pub struct TokenSource {
    request: TokenRequest,
    state: Mutex<State>,
    /// Held during a fetch. It says whether the endpoint wants the client's secret in the form.
    fetching: Arc<tokio::sync::Mutex<bool>>,
}

#[derive(Debug, Default)]
struct State {
    token: Option<Token>,
    next_fetch: Duration,
    /// Why the latest fetch failed.
    failure: String,
}

#[derive(Debug)]
struct Token {
    header: HeaderValue,
    renews_at: Duration,
    expires_at: Duration,
}

impl TokenSource {
    pub fn new(request: TokenRequest) -> Self {
        Self { request, state: Mutex::default(), fetching: Arc::default() }
    }

    /// The header's value, or why there is none.
    pub(super) async fn get(
        self: &Arc<Self>,
        outbound: &Outbound,
        clock: &Clock,
        timeout: Duration,
    ) -> Result<HeaderValue, String> {
        if let Some(known) = base::lock(&self.state).without_fetch(clock.monotonic()) {
            return known;
        }
        let current = || base::lock(&self.state).current(clock.monotonic());
        // While the old token holds, only the request that began a fetch waits for it.
        if self.fetching.try_lock().is_err()
            && let Ok(header) = current()
        {
            return Ok(header);
        }
        let renewed = tokio::time::timeout(timeout, self.renew(outbound, clock)).await;
        renewed.unwrap_or_else(|_| current().map_err(|_| format!("no answer in {timeout:?}")))
    }

    async fn renew(
        self: &Arc<Self>,
        outbound: &Outbound,
        clock: &Clock,
    ) -> Result<HeaderValue, String> {
        let mut uses_form = self.fetching.clone().lock_owned().await;
        if let Some(known) = base::lock(&self.state).without_fetch(clock.monotonic()) {
            return known;
        }
        let source = self.clone();
        let outbound = outbound.clone();
        let clock = clock.clone();
        // In a task of its own, so that a caller who leaves does not end it for those who wait.
        let fetch = tokio::spawn(async move {
            let fetched = source.request.fetch(&outbound, clock.monotonic(), &mut uses_form).await;
            let now = clock.monotonic();
            let mut state = base::lock(&source.state);
            state.next_fetch = now + BETWEEN_FETCHES;
            match fetched {
                Ok(token) => state.token = Some(token),
                Err(cause) => state.failure = cause,
            }
            state.current(now)
        });
        fetch.await.map_err(|error| error.to_string())?
    }

    /// A late refusal of an earlier token leaves its successor alone.
    pub(super) fn discard(&self, rejected: &HeaderValue) {
        let mut state = base::lock(&self.state);
        if let Some(token) = state.token.as_mut().filter(|token| token.header == rejected) {
            token.renews_at = Duration::ZERO;
        }
    }
}

impl State {
    /// `None` if it is time to fetch.
    fn without_fetch(&self, now: Duration) -> Option<Result<HeaderValue, String>> {
        let is_fresh = self.token.as_ref().is_some_and(|token| now < token.renews_at);
        (is_fresh || now < self.next_fetch).then(|| self.current(now))
    }

    /// A token that could not be replaced serves until it expires.
    fn current(&self, now: Duration) -> Result<HeaderValue, String> {
        match &self.token {
            Some(token) if now < token.expires_at => Ok(token.header.clone()),
            _ if self.failure.is_empty() => Err("its token has expired already".into()),
            _ => Err(self.failure.clone()),
        }
    }
}

impl TokenRequest {
    /// A definition cannot say how the endpoint wants the client's secret, so both ways are tried.
    async fn fetch(
        &self,
        outbound: &Outbound,
        now: Duration,
        uses_form: &mut bool,
    ) -> Result<Token, String> {
        let mut response = self.send(outbound, *uses_form).await?;
        let is_refused =
            matches!(response.status(), StatusCode::BAD_REQUEST | StatusCode::UNAUTHORIZED);
        // A second try with a wrong password would count twice towards locking its user out.
        let is_wrong_grant = json(&response).get("error").is_some_and(|it| it == "invalid_grant");
        if is_refused && !is_wrong_grant && self.client_secret.is_some() {
            response = self.send(outbound, !*uses_form).await?;
            *uses_form ^= response.status().is_success();
        }
        if !response.status().is_success() {
            return Err(format!("it answers {}", response.status()));
        }
        Token::of(&json(&response), now).ok_or_else(|| "its answer has no access_token".into())
    }

    async fn send(&self, outbound: &Outbound, uses_form: bool) -> Result<Response<Bytes>, String> {
        let request = self.build(uses_form).map_err(|_| "its URL is malformed")?;
        outbound.send(request, Reach::Anywhere).await.map_err(|error| error.to_string())
    }

    fn build(&self, uses_form: bool) -> Result<Request<Bytes>, http::Error> {
        let mut request = Request::post(self.url.expose())
            .header(ACCEPT, "application/json")
            .header(CONTENT_TYPE, "application/x-www-form-urlencoded");
        let mut form = form_urlencoded::Serializer::new(String::new());
        match &self.user {
            Some((name, password)) => form
                .append_pair("grant_type", "password")
                .append_pair("username", name)
                .append_pair("password", password.expose()),
            None => form.append_pair("grant_type", "client_credentials"),
        };
        if !self.scopes.is_empty() {
            form.append_pair("scope", &self.scopes.join(" "));
        }
        // RFC 6749 §2.3.1.
        let encoded =
            |text: &str| form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>();
        let secret = self.client_secret.as_ref().map(Secret::expose);
        let header = secret.and_then(|it| basic_header(&encoded(&self.client_id), &encoded(it)));
        match header.filter(|_| !uses_form) {
            Some(header) => request = request.header(AUTHORIZATION, header),
            None => {
                form.append_pair("client_id", &self.client_id);
                form.extend_pairs(secret.map(|secret| ("client_secret", secret)));
            }
        }
        request.body(form.finish().into())
    }
}

fn json(response: &Response<Bytes>) -> Value {
    serde_json::from_slice(response.body()).unwrap_or_default()
}

impl Token {
    /// RFC 6749 §5.1. Some servers put `expires_in` in quotes.
    fn of(answer: &Value, now: Duration) -> Option<Self> {
        let token = answer.get("access_token")?.as_str().filter(|token| !token.is_empty())?;
        let seconds = |value: &Value| value.as_f64().or_else(|| value.as_str()?.parse().ok());
        let stated = answer.get("expires_in").and_then(seconds).filter(|seconds| *seconds > 0.0);
        let lifetime = stated.map_or(UNSTATED_LIFETIME, |seconds| {
            Duration::from_secs_f64(seconds.min(LONGEST_LIFETIME.as_secs_f64()))
        });
        Some(Self {
            header: secret_header(format!("Bearer {token}"))?,
            renews_at: now + lifetime - RENEWAL_MARGIN.min(lifetime / 2),
            expires_at: now + lifetime,
        })
    }
}
