//! The cookie that keeps a person signed in.

use http::HeaderMap;

use crate::base::{Digest, Timestamp, random};
use crate::model::{Session, User};
use crate::store::{self, Tx};
use crate::tenant::Provider;
use crate::web::cookie::Cookie;

/// A live session of an active user.
#[derive(Debug)]
pub struct SignedIn {
    pub user: User,
    pub session: Session,
}

impl SignedIn {
    /// Read from the database every time, so that disabling a user takes effect at once.
    pub async fn current(
        provider: &Provider,
        headers: &HeaderMap,
        now: Timestamp,
    ) -> store::Result<Option<Self>> {
        let Some(secret) = cookie(provider).read(headers) else { return Ok(None) };
        let Some(session) = provider.db.session(Digest::of(secret), now).await? else {
            return Ok(None);
        };
        let user = provider.db.user(&session.user_id).await?.filter(User::is_active);
        Ok(user.map(|user| Self { user, session }))
    }

    /// Signs `user` in, and gives the `Set-Cookie` line, or nothing if the user has just been disabled.
    ///
    /// The cookie is always new, so that one planted earlier is worth nothing. The same person keeps
    /// their session's id, and with it their apps' refresh tokens; anyone else's session ends.
    pub async fn start(
        provider: &Provider,
        tx: &mut Tx,
        user: User,
        method: &str,
        earlier: Option<Self>,
        now: Timestamp,
    ) -> store::Result<Option<(Self, String)>> {
        if !tx.note_sign_in(&user.id, now).await? {
            return Ok(None);
        }
        let mut id = random::id();
        match earlier {
            Some(earlier) if earlier.user.id != user.id => {
                tx.end_session(&earlier.session, now).await?
            }
            Some(earlier) if tx.hold_session(&earlier.session.id).await? => id = earlier.session.id,
            _ => {}
        }
        let (secret, lifetime) = (random::token(), provider.settings.sessions.lifetime);
        let methods = vec![method.to_owned()];
        let session = Session {
            id,
            user_id: user.id.clone(),
            methods,
            authenticated_at: now,
            expires_at: now + lifetime,
        };
        tx.save_session(&session, Digest::of(&secret)).await?;
        Ok(Some((Self { user, session }, cookie(provider).set(&secret, Some(lifetime)))))
    }
}

fn cookie(provider: &Provider) -> Cookie {
    Cookie::new("session", provider.issuer.as_str())
}
