//! Split tokens: the caller holds a JWT's signature, and the gateway keeps the rest.

use std::time::Duration;

use axum::body::Body;
use bytes::Bytes;
use http::header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE, DATE, RETRY_AFTER, WWW_AUTHENTICATE};
use http::request::Parts;
use http::{HeaderMap, HeaderName, Request};
use serde_json::Value;

use crate::base::{Digest, Timestamp};
use crate::gateway::process::settings::SplitTokens;
use crate::gateway::process::{Context, Settings};
use crate::gateway::request::denial::{
    Denial, OVERLOADED, UNKNOWN_SIGNATURE, UPSTREAM_FAILED, UPSTREAM_TIMEOUT, store_failure,
};
use crate::gateway::request::trace::Trace;
use crate::jose::{Claims, MasterKey, UnverifiedJws};
use crate::net::{FetchError, Reach};
use crate::shared_state::{PutCondition, TtlStore};
use crate::web::respond::{Response, WithHeaders};

/// For a token that says nothing of when it expires.
const DEFAULT_LIFETIME: u64 = 3600;

/// Headers and payloads, under the digest of their signature and sealed by it. Neither half is of use alone.
#[derive(Debug)]
pub struct SplitTokenStore(TtlStore);

impl SplitTokenStore {
    pub fn new(settings: &Settings, Context { redis, clock, .. }: &Context) -> Self {
        Self(TtlStore::new("split", settings.split_token_bytes, redis.as_ref(), clock))
    }

    /// The whole token, which is then verified like any other.
    pub async fn rejoin(
        &self,
        signature: &str,
        token_endpoints: &[String],
        trace: &mut Trace,
    ) -> Result<String, Denial> {
        // `explain` runs in a process of its own, which has split nothing.
        if trace.is_recording() && signature.contains('.') {
            trace.note("split token", || "callers send only this token's signature".into());
            return Ok(signature.to_owned());
        }
        for endpoint in token_endpoints {
            let (lookup, key) = storage_keys(endpoint, signature)?;
            if let Some(Ok(rest)) = self.0.get(&lookup).await?.map(|sealed| key.open(&[], &sealed))
            {
                return Ok(format!("{}.{signature}", String::from_utf8_lossy(&rest)));
            }
        }
        Err(UNKNOWN_SIGNATURE.because("no unexpired token has this signature"))
    }

    /// Passes a token request on, and cuts the access token in the reply to its signature. The rest
    /// is kept for `expiry_skew` seconds beyond the token's expiry.
    pub async fn relay(
        &self,
        split: &SplitTokens,
        head: &Parts,
        body: Bytes,
        expiry_skew: u64,
        context: &Context,
    ) -> Result<Response, Denial> {
        let request = Request::post(&split.token_endpoint).body(body);
        let mut request = request.map_err(|error| UPSTREAM_FAILED.because(error.to_string()))?;
        *request.headers_mut() = copy_headers(&head.headers, [AUTHORIZATION, CONTENT_TYPE, ACCEPT]);
        let reply = context.outbound.send(request, Reach::Anywhere).await;
        let (reply, mut body) = reply.map_err(unreachable_endpoint)?.into_parts();

        if !reply.status.is_client_error() && !reply.status.is_server_error() {
            let mut tokens: Claims = serde_json::from_slice(&body)
                .map_err(|_| UPSTREAM_FAILED.because("the token endpoint's reply is not JSON"))?;
            let signature = self.keep(split, &tokens, expiry_skew, context).await?;
            tokens.insert("access_token".into(), signature.into());
            if !split.keep_id_token {
                tokens.shift_remove("id_token");
            }
            body = Value::Object(tokens).to_string().into();
        }
        let mut response = Response::new(Body::from(body));
        *response.status_mut() = reply.status;
        *response.headers_mut() =
            copy_headers(&reply.headers, [CONTENT_TYPE, WWW_AUTHENTICATE, RETRY_AFTER, DATE]);
        Ok(response.uncached())
    }

    /// Stores the access token's first two parts, and gives the third.
    async fn keep(
        &self,
        split: &SplitTokens,
        tokens: &Claims,
        expiry_skew: u64,
        context: &Context,
    ) -> Result<String, Denial> {
        let Context { clock, limits, .. } = context;
        let no_jwt = || UPSTREAM_FAILED.because("the token endpoint gave no signed JWT to split");
        let token = tokens.get("access_token").and_then(Value::as_str).ok_or_else(no_jwt)?;
        let claims = UnverifiedJws::parse(token, limits).and_then(|jws| jws.unverified_claims());
        let claims = claims.map_err(|error| {
            UPSTREAM_FAILED
                .because(format!("the token endpoint gave no signed JWT to split: {error}"))
        })?;
        let parts = token.rsplit_once('.').filter(|(_, signature)| !signature.is_empty());
        let (rest, signature) = parts.ok_or_else(no_jwt)?;

        let expires_at = Timestamp::from_claim(claims.get("exp")).ok().flatten();
        let seconds = expires_at
            .map(|time| u64::try_from(time.0.saturating_sub(clock.now().0)).unwrap_or(0))
            .or_else(|| tokens.get("expires_in")?.as_u64())
            .unwrap_or(DEFAULT_LIFETIME);
        let lifetime = Duration::from_secs(seconds.saturating_add(expiry_skew));

        let (lookup, key) = storage_keys(&split.token_endpoint, signature)?;
        let sealed = key.seal(&[], rest.as_bytes()).map_err(|error| OVERLOADED.because(error.0))?;
        let stored = self.0.put(lookup, &sealed, lifetime, PutCondition::Always).await;
        stored.map(|_| signature.to_owned()).map_err(store_failure("split_token_bytes"))
    }
}

/// Where the rest of a token is kept, and the key that seals it. Every node derives the same.
fn storage_keys(endpoint: &str, signature: &str) -> Result<(Digest, MasterKey), Denial> {
    let [lookup, key] =
        ["place", "seal"].map(|purpose| Digest::of_parts(&[purpose, endpoint, signature]));
    Ok((lookup, MasterKey::new(key.as_bytes()).map_err(|error| OVERLOADED.because(error.0))?))
}

fn unreachable_endpoint(error: FetchError) -> Denial {
    let kind =
        if matches!(error, FetchError::Timeout(_)) { &UPSTREAM_TIMEOUT } else { &UPSTREAM_FAILED };
    kind.because(format!("the token endpoint failed: {error}"))
}

fn copy_headers<const N: usize>(headers: &HeaderMap, names: [HeaderName; N]) -> HeaderMap {
    let wanted = headers.iter().filter(|(name, _)| names.contains(name));
    wanted.map(|(name, value)| (name.clone(), value.clone())).collect()
}
