//! Recognises a browser that has signed in to an account before, so that strangers' guesses do not delay it
//! (OWASP, "Slow Down Online Guessing Attacks with Device Cookies"). The cookie signs nobody in.

use http::HeaderMap;

use crate::base::{Digest, MacKey, Seconds, Timestamp, random};
use crate::jose::MasterKey;
use crate::model::{User, username_key};
use crate::tenant::Provider;
use crate::web::cookie::Cookie;

/// The longest that browsers keep a cookie. Each login renews it.
const LIFETIME: Seconds = Seconds::from_hours(400 * 24);
/// For a computer that several people share.
const MAX_ACCOUNTS: usize = 8;
const SEPARATOR: &str = "~";

#[derive(Debug)]
pub struct KnownBrowsers(MacKey);

/// What the cookie holds for one account. None of it names the account.
#[derive(Clone, Copy, Debug)]
pub struct KnownBrowser<'a> {
    id: &'a str,
    /// A MAC of the password's hash at the time of that sign-in.
    password_tag: &'a str,
    key: &'a MacKey,
}

impl KnownBrowsers {
    pub fn new(master_key: &MasterKey) -> Self {
        Self(master_key.derive(&["known browsers"]))
    }

    pub fn recognise<'a>(
        &'a self,
        provider: &Provider,
        headers: &'a HeaderMap,
        username: &str,
        now: Timestamp,
    ) -> Option<KnownBrowser<'a>> {
        entries(provider, headers).find_map(|entry| {
            let mut parts = self.verified_payload(provider, username, entry)?.split('.');
            let expires_at = parts.next()?;
            let id = parts.next()?;
            let password_tag = parts.next()?;
            let is_live = now.0 < expires_at.parse().ok()?;
            is_live.then_some(KnownBrowser { id, password_tag, key: &self.0 })
        })
    }

    /// The `Set-Cookie` line for a browser in which `user` has just proved who they are.
    pub fn remember(
        &self,
        provider: &Provider,
        headers: &HeaderMap,
        user: &User,
        now: Timestamp,
    ) -> String {
        let id = random::id();
        let payload = format!("{}.{id}.{}", (now + LIFETIME).0, password_tag(&self.0, &id, user));
        let own =
            format!("{payload}.{}", self.sign(provider, &user.username, &payload).to_base64url());
        let others = entries(provider, headers)
            .filter(|entry| entry.len() == own.len())
            .filter(|entry| self.verified_payload(provider, &user.username, entry).is_none());
        let all: Vec<_> = [own.as_str()].into_iter().chain(others).take(MAX_ACCOUNTS).collect();
        cookie(provider).set(&all.join(SEPARATOR), Some(LIFETIME))
    }

    fn verified_payload<'a>(
        &self,
        provider: &Provider,
        username: &str,
        entry: &'a str,
    ) -> Option<&'a str> {
        let (payload, signature) = entry.rsplit_once('.')?;
        self.sign(provider, username, payload).matches_base64url(signature).then_some(payload)
    }

    fn sign(&self, provider: &Provider, username: &str, payload: &str) -> Digest {
        self.0.sign(&["entry", &provider.realm.tenant, &username_key(username), payload])
    }
}

impl KnownBrowser<'_> {
    /// The key under which its failures are counted. Browsers that are known only from before the password changed share
    /// one, or whoever had the old password could have collected any number of them.
    pub(super) fn throttle_key(&self, user: Option<&User>) -> &str {
        match user {
            Some(user) if password_tag(self.key, self.id, user) == self.password_tag => self.id,
            _ => "before the last password",
        }
    }
}

fn password_tag(key: &MacKey, id: &str, user: &User) -> String {
    let hash = user.password_hash.as_ref().map_or("", |hash| hash.expose());
    key.sign(&["password", id, &user.id, hash]).to_base64url().chars().take(12).collect()
}

fn entries<'a>(
    provider: &Provider,
    headers: &'a HeaderMap,
) -> impl Iterator<Item = &'a str> + use<'a> {
    cookie(provider).read(headers).unwrap_or_default().split(SEPARATOR).take(MAX_ACCOUNTS)
}

fn cookie(provider: &Provider) -> Cookie {
    Cookie::new("known", provider.issuer.as_str())
}
