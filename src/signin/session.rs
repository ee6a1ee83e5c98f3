//! The cookie that keeps a person signed in.

use http::HeaderMap;
use serde::{Deserialize, Serialize};

use super::note_activity;
use crate::base::{Digest, Seconds, Timestamp, random};
use crate::model::{Session, User, ViaUpstream};
use crate::store::{self, Activity, Tx};
use crate::tenant::{Provider, TenantRules};
use crate::web::cookie::Cookie;

/// It outlives the session, since its absence has to mean that the browser withholds it.
const STATE_LIFETIME: Seconds = Seconds::from_hours(400 * 24);

/// A live session of an active user.
#[derive(Clone, Debug)]
pub struct SignedIn {
    pub user: User,
    pub session: Session,
}

/// How and when a person proved who they are.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Proof {
    pub methods: Vec<String>,
    pub at: Timestamp,
    pub via: Option<ViaUpstream>,
}

impl Proof {
    pub fn of(session: &Session) -> Self {
        let methods = session.methods.clone();
        let via = session.via.clone();
        Self { methods, at: session.authenticated_at, via }
    }

    pub fn has_two_factors(&self) -> bool {
        Session::are_two_factors(&self.methods)
    }

    /// Whether it came through a link, although `user` has a password that works in the tenant. That is not enough to
    /// give the account a new password, address or passkey: whoever has the link may not know the password.
    pub fn is_only_by_link(&self, user: &User, rules: &TenantRules) -> bool {
        self.via.is_some() && user.has_own_login() && rules.with_passwords().is_some()
    }

    pub fn add_second_factor(&mut self, methods: &[&str]) {
        for &method in methods.iter().chain([&Session::MULTIPLE_FACTORS]) {
            if !self.methods.iter().any(|known| known == method) {
                self.methods.push(method.to_owned());
            }
        }
    }
}

impl SignedIn {
    /// Read from the database every time, so that disabling a user takes effect at once.
    /// This counts as using the session, and may write, so call it outside a transaction.
    pub async fn current(
        provider: &Provider,
        headers: &HeaderMap,
        now: Timestamp,
    ) -> store::Result<Option<Self>> {
        let person = Self::stored(provider, headers, now).await?;
        let person = person.filter(|Self { user, session }| {
            // Someone who has since joined a group that needs two factors signs in again.
            let is_enough = session.has_two_factors() || !provider.demands_second_factor_of(user);
            is_enough
                && !session.is_idle(now)
                && user.is_active()
                && provider.accepts_sign_ins_by(session.via.as_ref())
        });
        if let Some(Self { session, .. }) = &person {
            note_activity(provider, &session.id, Activity::Anywhere, session.idle_at, now).await;
        }
        Ok(person)
    }

    /// The browser's session, also one that is idle, or refused for the moment. It must admit nobody.
    pub async fn stored(
        provider: &Provider,
        headers: &HeaderMap,
        now: Timestamp,
    ) -> store::Result<Option<Self>> {
        let Some(secret) = cookie(provider).read(headers) else { return Ok(None) };
        let Some(session) = provider.db.session(Digest::of(secret), now).await? else {
            return Ok(None);
        };
        Ok(provider.db.user(&session.user_id).await?.map(|user| Self { user, session }))
    }

    /// Whether another provider of the tenant demands more than this session has.
    pub fn lacks_second_factor(&self, rules: &TenantRules) -> bool {
        !self.session.has_two_factors() && rules.demands_second_factor_of(&self.user)
    }

    /// Signs `user` in, and gives the `Set-Cookie` lines, or nothing if the user has just been disabled.
    ///
    /// The cookie is always new, so that one planted earlier is worth nothing. The same person keeps
    /// their session's id, and with it their apps' refresh tokens; anyone else's session ends. That includes
    /// one that is refused for the moment, which no sign-out could reach once its cookie is replaced.
    pub async fn start(
        provider: &Provider,
        tx: &mut Tx,
        user: User,
        proof: Proof,
        headers: &HeaderMap,
        now: Timestamp,
    ) -> store::Result<Option<(Self, [String; 2])>> {
        if !tx.note_sign_in(&user.id, now).await? {
            return Ok(None);
        }
        let mut id = random::id();
        let mut idle_at = provider.settings.idle_timeout().deadline(now);
        let earlier = match cookie(provider).read(headers) {
            Some(secret) => tx.session(Digest::of(secret), now).await?,
            None => None,
        };
        match earlier {
            Some(earlier) if earlier.user_id != user.id => tx.end_session(&earlier, now).await?,
            Some(earlier) if tx.hold_session(&earlier.id).await? => {
                // Its apps must still hear of a sign-out, but the tokens that ended with it stay ended.
                if earlier.is_idle(now) {
                    tx.revoke_online_grants(&user.id, &earlier.id, now).await?;
                } else if provider.settings.waits_for_an_app(earlier.idle_at, now) {
                    idle_at = earlier.idle_at;
                }
                id = earlier.id;
            }
            _ => {}
        }
        let secret = random::token();
        let lifetime = provider.settings.sessions.lifetime;
        let session = Session {
            id,
            user_id: user.id.clone(),
            methods: proof.methods,
            via: proof.via,
            authenticated_at: proof.at,
            expires_at: now + lifetime,
            idle_at,
            console_idle_at: provider.settings.console_idle_timeout().deadline(now),
        };
        tx.save_session(&session, Digest::of(&secret)).await?;
        if let Some(previous) = state_cookie(provider).read(headers) {
            let keep_until = now + provider.settings.sign_out_period();
            tx.succeed_session(previous, &session, keep_until, now).await?;
        }
        let cookies = [
            cookie(provider).set(&secret, Some(lifetime)),
            state_cookie(provider).set(&session.id, Some(STATE_LIFETIME)),
        ];
        Ok(Some((Self { user, session }, cookies)))
    }

    /// The `Set-Cookie` lines for a browser whose session has ended.
    pub fn signed_out_cookies(provider: &Provider) -> [String; 2] {
        [
            cookie(provider).set("", Some(Seconds::ZERO)),
            state_cookie(provider).set("none", Some(STATE_LIFETIME)),
        ]
    }
}

/// Holds the session's id, for the check-session frame to watch.
pub fn state_cookie(provider: &Provider) -> Cookie {
    Cookie::new("state", provider.issuer.as_str()).cross_site(true).for_scripts()
}

fn cookie(provider: &Provider) -> Cookie {
    Cookie::new("session", provider.issuer.as_str())
        .cross_site(provider.settings.sessions.cross_site)
}
