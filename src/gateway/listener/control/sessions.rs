//! `/tyk/keys/{id}`. No session is stored, so one is described from its newest cached token.

use http::StatusCode;
use serde_json::json;

use super::{Failure, changed};
use crate::gateway::listener::saved_state::enforce_deletions;
use crate::gateway::listener::server::Gateway;
use crate::gateway::policy::CounterKeys;
use crate::gateway::request::SessionId;
use crate::shared_state::Full;
use crate::web::respond::{self, Response};

pub(super) fn show(gateway: &Gateway, id: &str) -> Result<Response, Failure> {
    let runtime = &gateway.runtime;
    let plain = SessionId::plain_of(id).ok_or_else(not_found)?;
    let table = runtime.table.load();
    let (api, caller) = table
        .tokens
        .entries()
        .filter(|(_, caller)| {
            caller.session.plain() == plain
                && caller.api_key.is_none()
                && caller.check_session(&runtime.auth.deleted_sessions).is_ok()
        })
        .max_by_key(|(_, caller)| (caller.times.issued_at, caller.times.expires_at))
        .ok_or_else(not_found)?;

    let limits = caller.rights.access.as_ref().map(|access| access.limits).unwrap_or_default();
    let rate = limits.rate.allowance();
    // A shared counter's name may depend on the request, so there is none to read here.
    let own_quota = if caller.rights.counter_pattern.is_none() { limits.quota() } else { None };
    let CounterKeys { quota: key, earlier_quota, .. } = caller.counters;
    let reading =
        own_quota.map(|quota| runtime.counters.quotas.read_after(earlier_quota, key, quota));
    let mut metadata = caller.rights.metadata.clone();
    metadata.insert("TykJWTSessionID".into(), caller.session.id().into());
    metadata.extend(caller.client_id.clone().map(|client| ("ClientID".into(), client.into())));
    let session = json!({
        "alias": caller.alias,
        "org_id": table.apis.get(api).map(|api| &api.org),
        "expires": caller.times.expires_at.unwrap_or_default(),
        "apply_policies": caller.rights.policies,
        "tags": caller.rights.tags,
        "meta_data": metadata,
        "is_inactive": caller.rights.inactive_policy.is_some(),
        "rate": rate.map_or(json!(-1), |rate| json!(rate.most)),
        "per": rate.and_then(|rate| rate.period).unwrap_or_default().as_secs_f64(),
        "quota_max": limits.quota().map_or(json!(-1), |quota| json!(quota.most)),
        "quota_renewal_rate": limits.quota_period.unwrap_or_default().as_secs(),
        "quota_remaining": reading.map(|reading| reading.left),
        "quota_renews": reading.map(|reading| runtime.counters.refill_time(reading)),
    });
    Ok(respond::json(StatusCode::OK, &session))
}

/// The deletion is on disk, and where other nodes look, before it is acknowledged.
pub(super) async fn delete(gateway: &Gateway, id: &str) -> Result<Response, Failure> {
    let runtime = &gateway.runtime;
    let plain = SessionId::plain_of(id).ok_or_else(not_found)?;
    let lock = gateway.changing.lock().await;
    let deletions =
        runtime.auth.deleted_sessions.with(plain, runtime.context().clock.now()).map_err(
            |Full| {
                let message = "as many sessions are deleted as gateway.max_counters allows";
                Failure(StatusCode::INSUFFICIENT_STORAGE, message.into())
            },
        )?;
    enforce_deletions(runtime, deletions).await?;
    drop(lock);
    if let Some(redis) = &runtime.context().redis {
        runtime.auth.deleted_sessions.shared_version.lock().await.take();
        gateway.share_deletions(redis).await.map_err(|error| {
            let message = format!("only this node has the deletion, until Redis is back: {error}");
            Failure(StatusCode::SERVICE_UNAVAILABLE, message)
        })?;
    }
    Ok(changed(id, "deleted"))
}

fn not_found() -> Failure {
    Failure(StatusCode::NOT_FOUND, "Key not found".into())
}
