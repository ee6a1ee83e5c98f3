//! A JWK set at a URL, cached so that neither a storm of unknown kids nor an outage reaches its callers.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use http::{HeaderName, StatusCode};

use super::{FetchError, Outbound, Reach};
use crate::base::{self, Clock};
use crate::jose::{KeySet, UnverifiedJws};

/// Postern's JWK sets come with this header, which tells a gateway whose keys they are.
pub const ISSUER_HEADER: HeaderName = HeaderName::from_static("postern-issuer");

const UNKNOWN_KID_INTERVAL: Duration = Duration::from_secs(10);
/// How long past their expiry the last good keys serve while the host is down.
const STALE_GRACE: Duration = Duration::from_secs(3600);
const LONGEST_BACKOFF: Duration = Duration::from_secs(30);

/// One fetch's result. A new fetch gives a new `Arc`, so identity tells whether keys may have changed.
#[derive(Debug)]
pub struct PublishedKeys {
    pub keys: KeySet,
    /// Set if the host is a Postern provider.
    pub postern_issuer: Option<String>,
}

#[derive(Debug)]
pub struct RemoteKeys {
    location: Location,
    reach: Reach,
    lifetime: Duration,
    outbound: Outbound,
    clock: Clock,
    state: Mutex<State>,
    /// Held for the length of a fetch, so that callers share it.
    fetching: Arc<tokio::sync::Mutex<()>>,
}

#[derive(Debug)]
enum Location {
    Url(String),
    /// Wherever this issuer's discovery document says.
    Issuer(String),
}

/// Times are on the monotonic clock.
#[derive(Debug, Default)]
struct State {
    good: Option<(Arc<PublishedKeys>, Duration)>,
    last_error: String,
    failures: u32,
    retry_at: Duration,
    next_unknown_kid_fetch: Duration,
    fetches: u64,
    flushes: u64,
}

impl RemoteKeys {
    pub fn new(
        url: String,
        reach: Reach,
        lifetime: Duration,
        outbound: Outbound,
        clock: Clock,
    ) -> Arc<Self> {
        Self::at(Location::Url(url), reach, lifetime, outbound, clock)
    }

    /// The keys of an OpenID Connect issuer, found through its discovery document at each fetch.
    pub fn of_issuer(
        issuer: String,
        reach: Reach,
        lifetime: Duration,
        outbound: Outbound,
        clock: Clock,
    ) -> Arc<Self> {
        Self::at(Location::Issuer(issuer), reach, lifetime, outbound, clock)
    }

    /// The keys, if they are within their lifetime. Never fetches.
    pub fn fresh(&self) -> Option<Arc<PublishedKeys>> {
        self.younger_than(self.lifetime)
    }

    /// Whether the last fetch failed and no earlier one can stand in for it.
    pub fn is_down(&self) -> bool {
        let failing = base::lock(&self.state).failures > 0;
        failing && self.younger_than(self.lifetime.saturating_add(STALE_GRACE)).is_none()
    }

    /// Discards the keys, so that the next caller fetches them at once.
    pub fn flush(&self) {
        let mut state = base::lock(&self.state);
        state.good = None;
        state.failures = 0;
        state.retry_at = Duration::ZERO;
        state.flushes += 1;
    }

    /// The keys to try for `jws`, or why there are none.
    pub async fn get(
        self: &Arc<Self>,
        jws: Option<&UnverifiedJws<'_>>,
    ) -> Result<Arc<PublishedKeys>, String> {
        let knows = |published: &Arc<PublishedKeys>| {
            !jws.is_some_and(|jws| published.keys.may_lack_key_for(jws))
        };
        let fetches_before = base::lock(&self.state).fetches;
        if let Some(published) = self.younger_than(self.lifetime).filter(knows) {
            return Ok(published);
        }
        let usable = || self.younger_than(self.lifetime.saturating_add(STALE_GRACE));
        // Once the host has failed, a known key does not wait for the retry, which may hang.
        let failing = base::lock(&self.state).failures > 0;
        if let Some(published) = usable().filter(|published| failing && knows(published)) {
            if let Ok(fetch_guard) = self.fetching.clone().try_lock_owned() {
                self.fetch_if_due(fetch_guard, fetches_before);
            }
            return Ok(published);
        }
        let fetch_guard = self.fetching.clone().lock_owned().await;
        if let Some(fetch) = self.fetch_if_due(fetch_guard, fetches_before) {
            fetch.await.map_err(|error| error.to_string())?;
        }
        usable().ok_or_else(|| base::lock(&self.state).last_error.clone())
    }

    fn at(
        location: Location,
        reach: Reach,
        lifetime: Duration,
        outbound: Outbound,
        clock: Clock,
    ) -> Arc<Self> {
        let (state, fetching) = Default::default();
        Arc::new(Self { location, reach, lifetime, outbound, clock, state, fetching })
    }

    fn younger_than(&self, age: Duration) -> Option<Arc<PublishedKeys>> {
        let state = base::lock(&self.state);
        let (published, fetched_at) = state.good.as_ref()?;
        (self.clock.monotonic() < fetched_at.saturating_add(age)).then(|| published.clone())
    }

    /// The fetch is a task of its own, so that a caller who hangs up does not cancel it for the others.
    fn fetch_if_due(
        self: &Arc<Self>,
        fetch_guard: tokio::sync::OwnedMutexGuard<()>,
        fetches_before: u64,
    ) -> Option<tokio::task::JoinHandle<()>> {
        let now = self.clock.monotonic();
        let fresh = self.younger_than(self.lifetime).is_some();
        let mut state = base::lock(&self.state);
        let not_before = if fresh { state.next_unknown_kid_fetch } else { state.retry_at };
        let just_fetched = state.fetches != fetches_before && state.good.is_some();
        if just_fetched || now < not_before {
            return None;
        }
        if fresh {
            state.next_unknown_kid_fetch = now + UNKNOWN_KID_INTERVAL;
        }
        let this = self.clone();
        let mut flushes = state.flushes;
        Some(tokio::spawn(async move {
            // A fetch that began before a flush may hold the very key that was withdrawn.
            while let Err(newer) = this.record(this.fetch().await, flushes) {
                flushes = newer;
            }
            drop(fetch_guard);
        }))
    }

    async fn fetch(&self) -> Result<PublishedKeys, FetchError> {
        let url = match &self.location {
            Location::Url(url) => url,
            Location::Issuer(issuer) => &self.discover(issuer).await?,
        };
        let response = self.outbound.get_json(url, self.reach).await?;
        let keys = KeySet::from_json(response.body(), self.outbound.limits().fetch_keys)
            .map_err(|error| FetchError::Content(error.to_string()))?;
        let issuer = response.headers().get(ISSUER_HEADER).and_then(|value| value.to_str().ok());
        Ok(PublishedKeys { keys, postern_issuer: issuer.map(str::to_owned) })
    }

    /// OpenID Connect Discovery §4: the document must name the issuer that it was asked of.
    async fn discover(&self, issuer: &str) -> Result<String, FetchError> {
        let url = format!("{}/.well-known/openid-configuration", issuer.trim_end_matches('/'));
        let document = self.outbound.get_json(&url, self.reach).await?.into_body();
        let member = |name| document.get(name).and_then(|value| value.as_str());
        let unusable =
            |why: &str| Err(FetchError::Content(format!("its discovery document {why}")));
        let named = member("issuer").unwrap_or_default();
        if named != issuer && issuer.strip_prefix("https://") != Some(named) {
            return unusable(&format!("names the issuer {named:?}"));
        }
        match member("jwks_uri") {
            Some(url) if url.starts_with("https:") || issuer.starts_with("http:") => Ok(url.into()),
            Some(_) => unusable("has a jwks_uri without https"),
            None => unusable("has no jwks_uri"),
        }
    }

    /// Fails with the new count if there was a flush since `flushes` was read.
    fn record(&self, outcome: Result<PublishedKeys, FetchError>, flushes: u64) -> Result<(), u64> {
        let now = self.clock.monotonic();
        let mut state = base::lock(&self.state);
        if state.flushes != flushes {
            return Err(state.flushes);
        }
        state.fetches += 1;
        match outcome {
            Ok(published) => {
                state.good = Some((Arc::new(published), now));
                state.failures = 0;
                state.retry_at = now;
            }
            Err(error) => {
                // This is how a disabled Postern provider answers. It is a withdrawal, not an outage.
                if matches!(error, FetchError::Status(StatusCode::NOT_FOUND)) {
                    state.good.take_if(|(published, _)| published.postern_issuer.is_some());
                }
                let (word, url) = match &self.location {
                    Location::Url(url) => ("at", url),
                    Location::Issuer(issuer) => ("of", issuer),
                };
                // The query may hold a credential.
                let url = url.split('?').next().unwrap_or_default();
                state.last_error = format!("cannot fetch the JWK set {word} {url}: {error}");
                tracing::warn!("{}", state.last_error);
                state.retry_at = now
                    + Duration::from_secs(2u64.saturating_pow(state.failures)).min(LONGEST_BACKOFF);
                state.failures = state.failures.saturating_add(1);
            }
        }
        Ok(())
    }
}
