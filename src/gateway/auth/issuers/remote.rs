//! An issuer in another process, at which the gateway is a client.

use std::net::{IpAddr, Ipv6Addr};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::{Response, StatusCode};
use serde_json::Value;
use tokio::sync::Mutex;

use crate::base::{Clock, Seconds};
use crate::gateway::process::settings::IssuerSettings;
use crate::gateway::process::{Context, Description};
use crate::jose::{Claims, bounded_object};
use crate::net::{FetchError, Outbound};
use crate::oauth::revocation::{FEED_PATH, FeedPage, WITHDRAWN_HEADER};
use crate::rp::{self, Remote};
use crate::shared_state::RevocationList;
use crate::web::server::{CallerKey, FairLimiter, Permit};

/// Anyone can send a token that nobody has seen, so the calls that this causes are bounded.
const MOST_CALLS: usize = 64;
const PERMIT_RETRY: Duration = Duration::from_millis(2);

#[derive(Debug)]
pub struct RemoteIssuer {
    pub settings: IssuerSettings,
    pub revocations: Option<Arc<RevocationList>>,
    cursor: Mutex<String>,
    metadata: Remote,
    calls: FairLimiter,
    /// Requests queue here while `calls` is full. Only the first keeps trying.
    queue: Mutex<()>,
    outbound: Outbound,
    clock: Clock,
}

impl RemoteIssuer {
    pub fn new(settings: IssuerSettings, context: &Context) -> Self {
        Self {
            revocations: settings.revocations.then(|| RevocationList::new(context.clock.clone())),
            settings,
            cursor: Mutex::default(),
            metadata: Remote::default(),
            calls: FairLimiter::default(),
            queue: Mutex::default(),
            outbound: context.outbound.clone(),
            clock: context.clock.clone(),
        }
    }

    pub fn name(&self) -> &str {
        self.settings.issuer.as_str()
    }

    /// Reads the feed to its end. Only then is the list trusted for longer.
    pub async fn catch_up(&self) -> Result<(), String> {
        let Some(list) = &self.revocations else { return Ok(()) };
        let mut cursor = self.cursor.lock().await;
        let url = self.settings.issuer.url(FEED_PATH);
        loop {
            let asked_at = self.clock.monotonic();
            let page = self.page(&url, &cursor, list).await;
            let page = page.map_err(|error| format!("{url}: {error}{}", advice(&error)))?;
            if page.issuer != self.name() {
                return Err(format!(
                    "its tokens name the issuer {}, so none is checked; write that in permit of {}",
                    page.issuer,
                    self.name()
                ));
            }
            list.apply(page.revocations.iter().map(|revocation| ("", revocation)));
            *cursor = page.cursor;
            if !page.more {
                let stale_after = self.settings.stale_after.unwrap_or(Seconds::from_minutes(1));
                list.trust_until(asked_at + stale_after.duration());
                return Ok(());
            }
        }
    }

    async fn page(
        &self,
        url: &str,
        cursor: &str,
        list: &RevocationList,
    ) -> Result<FeedPage, FetchError> {
        let answer = self.post(url, &[("after", cursor)]).await?;
        if answer.headers().contains_key(WITHDRAWN_HEADER) {
            list.distrust();
        }
        serde_json::from_slice(&body_of(answer)?)
            .map_err(|error| FetchError::Content(error.to_string()))
    }

    /// RFC 7662 §2.
    pub async fn describe(&self, token: &str, caller: Option<IpAddr>) -> Description {
        let caller_key = CallerKey::at(caller.unwrap_or(Ipv6Addr::UNSPECIFIED.into()));
        let crowded = || format!("{MOST_CALLS} calls are waiting for {}", self.name());
        let permit =
            tokio::time::timeout(Duration::from_secs(1), self.permit_for(caller_key)).await;
        let permit = permit.map_err(|_| crowded())?;
        tokio::select! {
            description = self.introspect(token) => description,
            () = permit.displaced() => Err(crowded()),
        }
    }

    async fn permit_for(&self, caller_key: CallerKey) -> Permit {
        let mut first_in_queue = None;
        loop {
            match (self.calls.take(MOST_CALLS, || caller_key), first_in_queue.is_some()) {
                (Some(permit), _) => return permit,
                (None, false) => first_in_queue = Some(self.queue.lock().await),
                (None, true) => tokio::time::sleep(PERMIT_RETRY).await,
            }
        }
    }

    async fn introspect(&self, token: &str) -> Description {
        let url = match &self.settings.introspection_endpoint {
            Some(url) => url.clone(),
            None => self.discover_introspection().await?,
        };
        let answer =
            self.post(&url, &[("token", token), ("token_type_hint", "access_token")]).await;
        let failed = |why: String| format!("cannot introspect at {}: {why}", self.name());
        let answer = answer.and_then(body_of).map_err(|error| failed(error.to_string()))?;
        let claims = bounded_object(&answer, self.outbound.limits())
            .ok_or_else(|| failed("it is not JSON within the limits".into()))?;
        Ok(Some(claims).filter(|claims| self.is_active_access_token(claims)))
    }

    async fn discover_introspection(&self) -> Result<String, String> {
        let metadata =
            self.metadata.discover(&self.outbound, &self.clock, &self.settings.issuer, false);
        let metadata = metadata.await.map_err(|error| format!("{}: {error}", self.name()))?;
        let missing = || format!("{} publishes no introspection_endpoint; set one", self.name());
        metadata.introspection_endpoint.ok_or_else(missing)
    }

    /// A refresh token can be active too. Postern gives only access tokens a type; others say what they can.
    fn is_active_access_token(&self, claims: &Claims) -> bool {
        let is_access = |kind: &Value| {
            let names = ["Bearer", "DPoP", "access_token", "access"];
            kind.as_str()
                .is_some_and(|kind| names.iter().any(|name| name.eq_ignore_ascii_case(kind)))
        };
        claims.get("active") == Some(&Value::Bool(true))
            && claims.get("token_type").map_or(!self.settings.revocations, is_access)
            && claims.get("token_use").is_none_or(is_access)
            && claims.get("iss").is_none_or(|issuer| issuer == self.name())
    }

    async fn post(
        &self,
        url: &str,
        fields: &[(&str, &str)],
    ) -> Result<Response<Bytes>, FetchError> {
        let client = (self.settings.client_id.as_str(), Some(&self.settings.client_secret));
        rp::post_as(&self.outbound, url, client, fields).await
    }
}

fn body_of(answer: Response<Bytes>) -> Result<Bytes, FetchError> {
    match answer.status() {
        StatusCode::OK => Ok(answer.into_body()),
        status => Err(FetchError::Status(status)),
    }
}

fn advice(error: &FetchError) -> &'static str {
    match error {
        FetchError::Status(StatusCode::UNAUTHORIZED) => "; check client_id and client_secret",
        FetchError::Status(StatusCode::FORBIDDEN) => "; give the client introspect_all = true",
        FetchError::Status(StatusCode::NOT_FOUND) => {
            "; the provider is disabled, or it is not Postern and needs revocations = false"
        }
        _ => "",
    }
}
