//! Operations on a provider's keys.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use serde::Serialize;

use super::{OpError, Operator, Permission, Permit, Result, refuse};
use crate::base::{Seconds, Timestamp};
use crate::jose::Alg;
use crate::model::{Event, EventKind, KeyPurpose, KeyRole};
use crate::store::StoreError;
use crate::tenant::{HeldKey, Provider, generate_key};

#[derive(Debug, Serialize, schemars::JsonSchema)]
pub struct KeySummary {
    pub kid: String,
    pub alg: String,
    #[serde(rename = "use")]
    pub usage: String,
    /// `next`, `active`, `retired`, or `standby` for a supplied key that is only published.
    pub status: &'static str,
    pub supplied: bool,
    /// It came with a Keycloak realm, and has not been rotated.
    pub imported: bool,
    /// When it begins to sign, or for a decryption key to be the active one.
    pub activates_at: Option<String>,
    /// When another takes over, as things stand.
    pub retires_at: Option<String>,
    /// When it leaves the JWK set.
    pub published_until: Option<String>,
    /// When the last token that it can sign expires.
    pub expires_at: Option<String>,
    /// From `activates_at` to `retires_at`, unless it is never used.
    #[serde(skip)]
    pub in_use: Option<Range<Timestamp>>,
}

impl Operator {
    pub async fn keys(&self) -> Result<Vec<KeySummary>> {
        let permit = self.require(Permission::ViewProvider)?;
        let provider = permit.with_current_keys().await?;
        let now = self.clock.now();
        Ok(provider.keys.all().iter().map(|key| summary(&provider, key, now)).collect())
    }

    /// Publishes a new key for each purpose, or for `only`. Unless `at_once`, it signs only after verifiers have
    /// had time to fetch it.
    pub async fn rotate_keys(&self, only: Option<Alg>, at_once: bool) -> Result<Vec<KeySummary>> {
        let permit = self.require(Permission::ManageProvider)?;
        let provider = permit.with_current_keys().await?;
        let schedule = provider.settings.key_schedule();
        let is_due = |purpose: &&KeyPurpose| {
            only.is_none_or(|alg| **purpose == KeyPurpose::Sign(alg))
                && provider.keys.of(**purpose, KeyRole::Supplied).next().is_none()
        };
        let mut made = Vec::new();
        for &purpose in provider.key_purposes.iter().filter(is_due) {
            let term = schedule.term_from(self.clock.now());
            made.push(generate_key(purpose, term).await.map_err(StoreError::from)?);
        }
        if !made.iter().any(|key| matches!(key.purpose, KeyPurpose::Sign(_))) {
            return refuse(
                "no generated signing key is in use for that; a supplied key is replaced under [[keys.supplied]]".into(),
            );
        }
        let mut tx = permit.begin_change().await?;
        let notice = if at_once { Seconds::ZERO } else { schedule.notice() };
        for key in &mut made {
            key.term = schedule.term_from(self.clock.now() + notice);
            tx.add_key(key, schedule.longest_token).await?;
        }
        permit
            .commit(
                tx,
                Event::new(EventKind::KeyRotated)
                    .with("kids", made.iter().map(|key| &key.kid).collect::<Vec<_>>()),
            )
            .await?;
        let mut keys = self.keys().await?;
        keys.retain(|key| made.iter().any(|new| new.kid == key.kid));
        Ok(keys)
    }

    /// Every token that the key signed stops verifying. Another key takes over at once.
    pub async fn revoke_key(&self, kid: &str) -> Result<()> {
        let permit = self.require(Permission::ManageProvider)?;
        let schedule = permit.live_provider().await?.1.settings.key_schedule();
        let mut tx = permit.begin_change().await?;
        if !tx.revoke_key(kid, self.clock.now()).await? {
            return Err(OpError::not_found(format!("there is no key {kid:?}"))
                .with_hint("`postern key list` shows them"));
        }
        let now = self.clock.now();
        let rest = tx.usable_keys().await?;
        for purpose in rest.iter().map(|key| key.purpose).collect::<BTreeSet<_>>() {
            let own =
                rest.iter().filter(|key| (key.purpose, key.role) == (purpose, KeyRole::Scheduled));
            if let Some(successor) = schedule.active(own.map(|key| (key, key.term)), now) {
                tx.activate_key(&successor.kid, now).await?;
            }
        }
        permit.commit(tx, Event::new(EventKind::KeyRevoked).about(kid)).await?;
        permit.with_current_keys().await.map(drop)
    }
}

impl Permit<'_> {
    /// Renews the keys first, as a server's job does, since no server may be running.
    async fn with_current_keys(&self) -> Result<Arc<Provider>> {
        let (directory, provider) = self.live_provider().await?;
        Ok(directory.renew_keys(&provider, None).await?)
    }
}

fn summary(provider: &Provider, key: &HeldKey, now: Timestamp) -> KeySummary {
    let keys = &provider.keys;
    let schedule = provider.settings.key_schedule();
    let (begins, ends) = match key.role {
        KeyRole::Scheduled => (key.term.activates_at, keys.retirement(key, schedule)),
        // It signs as soon as a node has read it, which is before its term says.
        KeyRole::Supplied | KeyRole::ImportedSigning => {
            (key.term.activates_at.min(now), Timestamp::NEVER)
        }
        KeyRole::Listed | KeyRole::Imported => (Timestamp::NEVER, Timestamp::NEVER),
    };
    let expires_at = Some(key.term.expires_at).filter(|&time| time != Timestamp::NEVER);
    let published_until = match key.purpose {
        KeyPurpose::Sign(_) => expires_at.map(|time| time + schedule.skew),
        KeyPurpose::Decrypt(_) => Some(ends),
    };
    let in_use = (begins < ends).then_some(begins..ends);
    let shown = |time: Timestamp| (time != Timestamp::NEVER).then(|| time.to_string());
    KeySummary {
        kid: key.public.kid.clone().unwrap_or_default(),
        alg: key.purpose.to_string(),
        usage: key.public.usage.clone().unwrap_or_default(),
        status: keys.status(key, schedule, now).as_str(),
        supplied: key.role.is_declared(),
        imported: matches!(key.role, KeyRole::Imported | KeyRole::ImportedSigning),
        activates_at: in_use.as_ref().and_then(|period| shown(period.start)),
        retires_at: in_use.as_ref().and_then(|period| shown(period.end)),
        published_until: published_until.and_then(shown),
        expires_at: expires_at.and_then(shown),
        in_use,
    }
}
