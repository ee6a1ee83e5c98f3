//! Operations on providers, and the handle for operations within one.

use std::net::IpAddr;
use std::sync::Arc;

use super::{ProviderView, Result, refuse};
use crate::base::{Clock, Limits, random};
use crate::model::{Event, Origin, ProviderRecord, ProviderSettings, Realm};
use crate::oauth::Issuer;
use crate::store::{Db, Store, Tx};
use crate::tenant::{Directory, Provider};

/// Acts on one provider and its tenant.
#[derive(Debug)]
pub struct Operator {
    pub provider: ProviderRecord,
    /// Who the audit log says is acting, and from where.
    actor: (String, Option<IpAddr>),
    pub(super) store: Store,
    pub(super) db: Db,
    pub(super) clock: Clock,
    pub(super) limits: Limits,
}

/// The provider with this issuer, or else the configuration's top level.
pub fn choose_provider<'a>(
    providers: &'a [ProviderRecord],
    issuer: Option<&Issuer>,
) -> Option<&'a ProviderRecord> {
    let fits = |provider: &&ProviderRecord| match issuer {
        Some(issuer) => provider.issuer.address() == issuer.address(),
        None => provider.realm.provider == Realm::DEFAULT,
    };
    providers.iter().filter(fits).max_by_key(|provider| provider.origin != Origin::Removed)
}

impl Operator {
    pub fn new(store: Store, provider: ProviderRecord, clock: Clock, limits: Limits) -> Self {
        Self {
            actor: ("command line".into(), None),
            db: store.realm(provider.realm.clone()),
            provider,
            store,
            clock,
            limits,
        }
    }

    pub fn acting_as(self, name: &str, address: IpAddr) -> Self {
        Self { actor: (name.to_owned(), Some(address)), ..self }
    }

    pub async fn providers(&self) -> Result<Vec<ProviderRecord>> {
        Ok(self.store.providers_changed_since(0).await?)
    }

    /// Without a tenant, the provider gets one of its own.
    pub async fn add_provider(
        &self,
        issuer: Issuer,
        tenant: Option<String>,
        settings: ProviderSettings,
    ) -> Result<ProviderRecord> {
        let tenant = tenant.unwrap_or_else(|| issuer.address());
        Realm::check_tenant(&tenant)?;
        settings.check()?;
        let (realm, now) = (Realm { tenant, provider: random::uuid() }, self.clock.now());
        let mut tx = self.store.realm(realm.clone()).begin().await?;
        tx.announce_change().await?;
        let providers = tx.providers().await?;
        if let Some(holder) = choose_provider(&providers, Some(&issuer))
            && holder.origin != Origin::Removed
        {
            return refuse(format!(
                "{} already answers at this host name and path; ports do not tell providers apart",
                holder.issuer
            ));
        }
        if tx.subject_salt().await?.is_none() {
            tx.save_tenant(&random::bytes::<32>(), now).await?;
        }
        let provider =
            ProviderRecord { realm, issuer, settings, origin: Origin::Added, disabled_at: None };
        tx.save_provider(&provider, now).await?;
        self.commit(
            tx,
            Event::new("provider.added")
                .about(provider.issuer.as_str())
                .changing((), ProviderView::from(&provider)),
        )
        .await?;
        Ok(provider)
    }

    /// A disabled provider answers nothing and publishes no keys, but loses no record.
    pub async fn set_provider_disabled(&self, disabled: bool) -> Result<ProviderRecord> {
        let mut tx = self.begin_change().await?;
        let stored = tx.providers().await?.into_iter().find(|it| it.realm == self.provider.realm);
        let mut provider = stored.unwrap_or_else(|| self.provider.clone());
        if !disabled && provider.origin == Origin::Removed {
            return refuse(format!(
                "{} was removed from the configuration; put its entry back to enable it",
                provider.issuer
            ));
        }
        let now = self.clock.now();
        provider.disabled_at = disabled.then(|| provider.disabled_at.unwrap_or(now));
        tx.save_provider(&provider, now).await?;
        self.commit(
            tx,
            Event::new(if disabled { "provider.disabled" } else { "provider.enabled" })
                .about(provider.issuer.as_str()),
        )
        .await?;
        Ok(provider)
    }

    /// Commits `tx` together with its entry in the audit log.
    pub(super) async fn commit(&self, mut tx: Tx, event: Event) -> Result<()> {
        let (name, address) = &self.actor;
        tx.audit(address.iter().copied().fold(event.by(name), Event::from), self.clock.now())
            .await?;
        Ok(tx.commit().await?)
    }

    /// The provider as a server holds it.
    pub(super) async fn live_provider(&self) -> Result<(Arc<Directory>, Arc<Provider>)> {
        let directory = Directory::load(self.store.clone(), self.clock.clone()).await?;
        match directory.of_realm(&self.provider.realm).filter(|provider| provider.is_active) {
            Some(provider) => Ok((directory, provider)),
            None => refuse(format!("{} is disabled; enable it first", self.provider.issuer)),
        }
    }

    /// A transaction that every node will notice, and that no other change runs beside.
    pub(super) async fn begin_change(&self) -> Result<Tx> {
        let mut tx = self.db.begin().await?;
        tx.announce_change().await?;
        Ok(tx)
    }
}
