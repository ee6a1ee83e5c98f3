//! The sign-in that a browser signs out of. It may have expired here while its apps still keep theirs.

use super::{back_channel, front_channel};
use crate::base::Digest;
use crate::model::{Client, Event, EventKind, User};
use crate::oauth::OAuthError;
use crate::provider::{Cx, HttpRequest};
use crate::signin::{self, SignedIn};

pub(super) struct SignIn {
    pub user: User,
    pub session_id: String,
    /// The sessions by which its apps know it, which include this browser's expired ones.
    known_as: Vec<String>,
}

impl SignIn {
    pub async fn of(cx: &Cx, req: &HttpRequest) -> Result<Option<Self>, OAuthError> {
        let found = match SignedIn::stored(&cx.provider, &req.headers, cx.now()).await? {
            Some(SignedIn { user, session }) => Some((user, session.id)),
            None => expired(cx, req).await?,
        };
        let Some((user, session_id)) = found else { return Ok(None) };
        Self::of_session(cx, user, session_id).await.map(Some)
    }

    pub async fn of_session(cx: &Cx, user: User, session_id: String) -> Result<Self, OAuthError> {
        let apps = cx.db().app_sessions_of(&user.id, cx.now()).await?;
        let own = apps.into_iter().filter(|app| app.ends_with == session_id);
        let known_as = own.map(|app| app.session_id).chain([session_id.clone()]).collect();
        Ok(Self { user, session_id, known_as })
    }

    /// Whether `client` knows it by this `sid`.
    pub fn has_sid(&self, cx: &Cx, client: &Client, sid: &str) -> bool {
        self.known_as.iter().any(|id| Digest::of(cx.provider.sid(client, id)) == Digest::of(sid))
    }

    /// Ends it, and tells its apps by the back channel. Gives the frames that tell them by the front channel.
    pub async fn end(&self, cx: &Cx) -> Result<Vec<String>, OAuthError> {
        let mut tx = cx.db().begin().await?;
        let apps = tx.end_session_of(&self.user.id, &self.session_id, cx.now()).await?;
        tx.audit(Event::of_user(EventKind::SignedOut, &self.user), cx.now()).await?;
        tx.commit().await?;
        tracing::info!(issuer = cx.issuer().as_str(), user = self.user.id, "signed out");
        back_channel::deliver_at_once(cx, &self.user.id).await;
        front_channel::frames(cx, &apps).await
    }
}

/// The session cookie is gone by now, but the state cookie still has the session's id. That is no credential,
/// so it reaches only a session that has expired, and only to end it. No page or token shows that id.
async fn expired(cx: &Cx, req: &HttpRequest) -> Result<Option<(User, String)>, OAuthError> {
    let Some(id) = signin::state_cookie(&cx.provider).read(&req.headers) else { return Ok(None) };
    let Some(user_id) = cx.db().user_of_expired_session(id, cx.now()).await? else {
        return Ok(None);
    };
    Ok(cx.db().user(&user_id).await?.map(|user| (user, id.to_owned())))
}
