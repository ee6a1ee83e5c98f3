//! Tells clients' servers that a session has ended (OpenID Connect Back-Channel Logout).
//!
//! Notices are stored with the session's end, so a crash or a receiver's outage only delays them.

use std::sync::Arc;
use std::time::Duration;

use http::header::CONTENT_TYPE;
use http::{Request, StatusCode};
use tokio::task::JoinSet;

use crate::base::Span;
use crate::model::{LogoutNotice, redirect};
use crate::net::FetchError;
use crate::provider::call::FORM;
use crate::provider::{Cx, Node, client_keys, issue};
use crate::store;

const BATCH: u32 = 64;
/// Longer than any attempt, so that only a sender that died is overtaken.
const LEASE: Span = Span::from_minutes(1);
const LONGEST_BACKOFF: Span = Span::from_minutes(30);
/// Most receivers answer within this, and the person then finds every app signed out.
const PERSON_WAITS: Duration = Duration::from_secs(1);

enum Undelivered {
    ForNow(String),
    ForGood(String),
}

impl Node {
    /// Sends the notices of every tenant that are due, a batch at a time.
    pub async fn deliver_due_logouts(self: &Arc<Self>) -> store::Result<()> {
        loop {
            let notices =
                self.directory.store().due_logout_notices(self.clock.now(), BATCH).await?;
            let is_last = notices.len() < BATCH as usize;
            deliver_all(self.clone(), notices).await?;
            if is_last {
                return Ok(());
            }
        }
    }
}

/// A head start on the job, which takes over whatever this does not finish.
pub(super) async fn deliver_at_once(cx: &Cx, session_id: &str) {
    if let Ok(notices) = cx.db().logout_notices(session_id).await {
        let _ =
            tokio::time::timeout(PERSON_WAITS, tokio::spawn(deliver_all(cx.node.clone(), notices)))
                .await;
    }
}

async fn deliver_all(node: Arc<Node>, notices: Vec<LogoutNotice>) -> store::Result<()> {
    let deliveries: JoinSet<_> =
        notices.into_iter().map(|notice| deliver(node.clone(), notice)).collect();
    deliveries.join_all().await.into_iter().collect()
}

async fn deliver(node: Arc<Node>, notice: LogoutNotice) -> store::Result<()> {
    let db = node.directory.store().realm(notice.realm.clone());
    let mut tx = db.begin().await?;
    let lease = LEASE.max(node.outbound.limits().fetch_timeout);
    if !tx.claim_logout_notice(&notice, node.clock.now() + lease).await? {
        return Ok(());
    }
    tx.commit().await?;

    let (outcome, client) = (send(&node, &notice).await, notice.client_id.as_str());
    let mut tx = db.begin().await?;
    match outcome {
        Ok(()) => tx.delete_logout_notice(&notice).await?,
        Err(Undelivered::ForGood(cause)) => {
            tracing::warn!(client, cause, "a back-channel logout was given up");
            tx.delete_logout_notice(&notice).await?;
        }
        Err(Undelivered::ForNow(cause)) => {
            let wait =
                Span::from_seconds(2u32.saturating_pow(notice.attempts)).min(LONGEST_BACKOFF);
            tracing::warn!(
                client,
                cause,
                "a back-channel logout failed, and is tried again in {wait}"
            );
            tx.retry_logout_notice(&notice, node.clock.now() + wait).await?;
        }
    }
    tx.commit().await
}

/// §2.5 and §2.8. Each attempt gets a fresh token, so that a late one has not expired.
async fn send(node: &Arc<Node>, notice: &LogoutNotice) -> Result<(), Undelivered> {
    use Undelivered::{ForGood, ForNow};
    let provider = node.directory.of_realm(&notice.realm).filter(|provider| provider.is_active);
    let provider = provider.ok_or_else(|| ForNow("its provider is disabled".into()))?;
    let cx = Cx { node: node.clone(), provider };
    let client =
        cx.provider.client(&notice.client_id).await.map_err(|error| ForNow(error.to_string()))?;
    let Some((client, uri)) =
        client.as_ref().and_then(|it| Some((it, it.metadata.backchannel_logout_uri.as_ref()?)))
    else {
        return Ok(());
    };
    let token = issue::logout_token(&cx, client, notice).await;
    let token = token.map_err(|error| ForNow(error.cause().unwrap_or_default().into()))?;
    let request = Request::post(uri).header(CONTENT_TYPE, FORM);
    let request = request.body(redirect::encode(&[("logout_token", token)]).into());
    let request = request.map_err(|error| ForGood(error.to_string()))?;
    match node
        .outbound
        .send(request, client_keys::reach(client))
        .await
        .map(|answer| answer.status())
    {
        Ok(status) if status.is_success() => Ok(()),
        // The receiver has read the token and refused it.
        Ok(status @ StatusCode::BAD_REQUEST) => {
            Err(ForGood(FetchError::Status(status).to_string()))
        }
        Ok(status) => Err(ForNow(FetchError::Status(status).to_string())),
        Err(error @ (FetchError::Url | FetchError::Forbidden)) => Err(ForGood(error.to_string())),
        Err(error) => Err(ForNow(error.to_string())),
    }
}
