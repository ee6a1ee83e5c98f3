//! Operations on a provider's keys.

use std::sync::Arc;

use serde::Serialize;

use super::{Operator, Result, missing, refuse};
use crate::base::{Span, Timestamp};
use crate::jose::Alg;
use crate::model::{Event, KeyPurpose, KeyRole, KeyTerm};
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
    pub activates_at: Option<String>,
    pub expires_at: Option<String>,
    #[serde(skip)]
    pub term: KeyTerm,
}

impl Operator {
    pub async fn keys(&self) -> Result<Vec<KeySummary>> {
        let (provider, now) = (self.with_current_keys().await?, self.clock.now());
        Ok(provider.keys.all().iter().map(|key| summary(&provider, key, now)).collect())
    }

    /// Publishes a new key for each purpose, or for `only`. Unless `at_once`, it signs after the usual notice.
    pub async fn rotate_keys(&self, only: Option<Alg>, at_once: bool) -> Result<Vec<KeySummary>> {
        let provider = self.with_current_keys().await?;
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
        let mut tx = self.begin_change().await?;
        let notice = if at_once { Span::ZERO } else { schedule.notice() };
        for key in &mut made {
            key.term = schedule.term_from(self.clock.now() + notice);
            tx.add_key(key, schedule.longest_token).await?;
        }
        self.commit(
            tx,
            Event::new("key.rotated")
                .with("kids", made.iter().map(|key| &key.kid).collect::<Vec<_>>()),
        )
        .await?;
        let mut keys = self.keys().await?;
        keys.retain(|key| made.iter().any(|new| new.kid == key.kid));
        Ok(keys)
    }

    /// Every token that the key signed stops verifying. Another key takes over at once.
    pub async fn revoke_key(&self, kid: &str) -> Result<()> {
        let mut tx = self.begin_change().await?;
        if !tx.revoke_key(kid, self.clock.now()).await? {
            return missing(format!("there is no key {kid:?}; `postern key list` shows them"));
        }
        self.commit(tx, Event::new("key.revoked").about(kid)).await?;
        self.with_current_keys().await.map(drop)
    }

    /// Does what the server's job would, since none may be running.
    async fn with_current_keys(&self) -> Result<Arc<Provider>> {
        let (directory, provider) = self.live_provider().await?;
        Ok(directory.renew_keys(&provider, None).await?)
    }
}

fn summary(provider: &Provider, key: &HeldKey, now: Timestamp) -> KeySummary {
    let active = provider.keys.active(key.purpose, provider.settings.key_schedule(), now);
    let is_permanent = key.term.expires_at == Timestamp::NEVER;
    let status = match key.role {
        _ if active.is_some_and(|active| active.public == key.public) => "active",
        KeyRole::Listed if is_permanent => "standby",
        // One that a rotation passed over ends before it would have begun.
        KeyRole::Scheduled
            if now < key.term.activates_at && key.term.activates_at < key.term.expires_at =>
        {
            "next"
        }
        _ => "retired",
    };
    KeySummary {
        kid: key.public.kid.clone().unwrap_or_default(),
        alg: key.purpose.to_string(),
        usage: key.public.usage.clone().unwrap_or_default(),
        status,
        term: key.term,
        supplied: key.role != KeyRole::Scheduled,
        activates_at: (key.role != KeyRole::Listed).then(|| key.term.activates_at.to_string()),
        expires_at: (!is_permanent).then(|| key.term.expires_at.to_string()),
    }
}
