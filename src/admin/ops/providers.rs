//! Operations on providers, and the handle for operations within one.

use std::net::IpAddr;
use std::sync::Arc;

use super::{ProviderView, Result, refuse};
use crate::base::{Clock, Limits, random};
use crate::model::{
    Administrator, Event, Invalid, Origin, ProviderRecord, ProviderSettings, Realm, User,
};
use crate::oauth::Issuer;
use crate::provider::issuers_overlap;
use crate::store::{Db, Store, Tx};
use crate::tenant::{Directory, Provider};

/// Acts on one provider and its tenant.
#[derive(Clone, Debug)]
pub struct Operator {
    pub provider: ProviderRecord,
    /// Who the audit log says is acting, and from where.
    actor: (String, Option<IpAddr>),
    /// The tenant and id of the administrator who is acting, if one is.
    acting_user: Option<(String, String)>,
    /// A running server's, which saves loading another.
    directory: Option<Arc<Directory>>,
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

pub(super) fn overlap_with(other: &Issuer) -> Invalid {
    let problem = format!(
        "this and the provider {other} would share routes, such as /oauth or /admin; choose another path"
    );
    Invalid::new("issuer", problem)
}

/// A warning, if `tenant` has only removed providers. Its users and administrators outlast them.
pub(super) fn inheritance(
    tenant: &str,
    providers: &[ProviderRecord],
    administrators: &[Administrator],
) -> Option<String> {
    let own = || providers.iter().filter(|provider| provider.realm.tenant == tenant);
    let former = own().next_back().filter(|_| own().all(|it| it.origin == Origin::Removed))?;
    let names = administrators.iter().filter(|it| it.limited_to.as_deref() == Some(tenant));
    let names: Vec<&str> = names.map(|it| it.user.username.as_str()).collect();
    Some(format!(
        "the tenant {tenant} is that of the removed provider {}, so its users come back, and its administrators: {}",
        former.issuer,
        if names.is_empty() { "none".into() } else { names.join(", ") }
    ))
}

/// The issuer's address, with a number if a tenant has had that name. No provider's record is ever deleted.
fn unused_tenant(issuer: &Issuer, providers: &[ProviderRecord]) -> String {
    let (mut name, mut number) = (issuer.address(), 1);
    while providers.iter().any(|provider| provider.realm.tenant == name) {
        number += 1;
        name = format!("{}-{number}", issuer.address());
    }
    name
}

impl Operator {
    pub fn new(store: Store, provider: ProviderRecord, clock: Clock, limits: Limits) -> Self {
        Self {
            actor: ("command line".into(), None),
            acting_user: None,
            directory: None,
            db: store.realm(provider.realm.clone()),
            provider,
            store,
            clock,
            limits,
        }
    }

    /// Inside a running server.
    pub async fn of(
        directory: &Arc<Directory>,
        provider: &Provider,
        limits: &Limits,
    ) -> Result<Self> {
        let (store, record) = (directory.store().clone(), provider.db.provider_record().await?);
        Ok(Self {
            directory: Some(directory.clone()),
            ..Self::new(store, record, directory.clock().clone(), limits.clone())
        })
    }

    pub fn acting_for(self, name: &str, address: IpAddr) -> Self {
        Self { actor: (name.to_owned(), Some(address)), ..self }
    }

    pub fn acting_as(self, administrator: &Administrator, address: IpAddr) -> Self {
        let Administrator { user, home, .. } = administrator;
        Self {
            acting_user: Some((home.clone(), user.id.clone())),
            ..self.acting_for(&user.username, address)
        }
    }

    /// For what concerns an administrator's own account, which may be in another tenant than the provider.
    pub fn at_home_of(&self, administrator: &Administrator) -> Self {
        let mut at_home =
            Self { db: self.store.realm(Realm::of_tenant(&administrator.home)), ..self.clone() };
        at_home.provider.realm = Realm::of_tenant(&administrator.home);
        at_home
    }

    pub async fn providers(&self) -> Result<Vec<ProviderRecord>> {
        Ok(self.store.providers_changed_since(0).await?)
    }

    /// A warning, if a new provider of `tenant` would bring back the people of one that was removed.
    pub async fn inheritance(&self, tenant: &str) -> Result<Option<String>> {
        Ok(inheritance(tenant, &self.providers().await?, &self.store.administrators().await?))
    }

    /// Without a tenant, the provider gets a new one.
    pub async fn add_provider(
        &self,
        issuer: Issuer,
        tenant: Option<String>,
        settings: ProviderSettings,
    ) -> Result<ProviderRecord> {
        settings.check()?;
        let (mut tx, now) = (self.begin_change().await?, self.clock.now());
        let providers = tx.providers().await?;
        let tenant = tenant.unwrap_or_else(|| unused_tenant(&issuer, &providers));
        Realm::check_tenant(&tenant)?;
        let realm = Realm { tenant, provider: random::uuid() };
        tx.enter(realm.clone());
        if let Some(holder) = choose_provider(&providers, Some(&issuer))
            && holder.origin != Origin::Removed
        {
            return refuse(format!(
                "{} already answers at this host name and path; ports do not tell providers apart",
                holder.issuer
            ));
        }
        let mut answering = providers.iter().filter(|it| it.origin != Origin::Removed);
        if let Some(other) = answering.find(|other| issuers_overlap(&issuer, &other.issuer)) {
            return Err(overlap_with(&other.issuer).into());
        }
        if tx.subject_salt().await?.is_none() {
            tx.save_tenant(&random::bytes::<32>(), now).await?;
        }
        let provider =
            ProviderRecord { realm, issuer, settings, origin: Origin::Added, disabled_at: None };
        tx.save_provider(&provider, now).await?;
        self.commit_for_server_too(
            tx,
            Event::new("provider.added")
                .about(provider.issuer.as_str())
                .changing((), ProviderView::from(&provider)),
        )
        .await?;
        Ok(provider)
    }

    /// A logo or a registration token that `settings` lacks is kept.
    pub async fn update_provider(&self, settings: ProviderSettings) -> Result<ProviderRecord> {
        self.edit_provider(|_| Ok(settings)).await
    }

    /// As `update_provider`, with settings made from the provider while nothing else can change it.
    pub async fn edit_provider(
        &self,
        edit: impl FnOnce(&ProviderRecord) -> Result<ProviderSettings>,
    ) -> Result<ProviderRecord> {
        let mut tx = self.begin_change().await?;
        let before = self.db.provider_record().await?;
        if before.origin != Origin::Added {
            return refuse(format!(
                "{} is declared in the configuration; change it there",
                before.issuer
            ));
        }
        let mut settings = edit(&before)?;
        settings.logo = settings.logo.or(before.settings.logo.clone());
        settings.registration.token_digest.clone_from(&before.settings.registration.token_digest);
        settings.check()?;
        for client in
            self.db.clients().await?.iter().filter(|_| settings.keys.default_alg.is_symmetric())
        {
            let problem =
                |invalid| format!("the client {} could not use it: {invalid}", client.id());
            client
                .with_secrets()
                .check(&settings, &self.limits)
                .map_err(|it| Invalid::new("keys.default_alg", problem(it)))?;
        }
        let provider = ProviderRecord { settings, ..before.clone() };
        tx.save_provider(&provider, self.clock.now()).await?;
        let event = Event::new("provider.changed").about(provider.issuer.as_str());
        self.commit(tx, event.changing(ProviderView::from(&before), ProviderView::from(&provider)))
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
        self.commit_for_server_too(
            tx,
            Event::new(if disabled { "provider.disabled" } else { "provider.enabled" })
                .about(provider.issuer.as_str()),
        )
        .await?;
        Ok(provider)
    }

    /// So that no administrator shuts themselves out, and so the last one cannot go.
    pub(super) fn spare_the_actor(&self, user: &User) -> Result<()> {
        match &self.acting_user {
            Some((tenant, id)) if *tenant == self.provider.realm.tenant && *id == user.id => {
                refuse("you cannot do this to your own account; ask another administrator".into())
            }
            _ => Ok(()),
        }
    }

    /// Commits `tx` together with its entry in the audit log.
    pub(super) async fn commit(&self, mut tx: Tx, event: Event) -> Result<()> {
        self.record(&mut tx, event).await?;
        Ok(tx.commit().await?)
    }

    /// For an act of the server's administrators that concerns a tenant, so that both logs have it.
    async fn commit_for_server_too(&self, mut tx: Tx, event: Event) -> Result<()> {
        if tx.audited_tenant() != Realm::DEFAULT {
            self.record(&mut tx, event.clone()).await?;
            tx.enter(Realm::top_level());
        }
        self.commit(tx, event).await
    }

    async fn record(&self, tx: &mut Tx, event: Event) -> Result<()> {
        let (name, address) = &self.actor;
        // Two tenants may have a user of one name.
        let event = match &self.acting_user {
            Some((home, _)) if home != tx.audited_tenant() => {
                event.by(&format!("{name} of {home}"))
            }
            _ => event.by(name),
        };
        Ok(tx.audit(address.iter().copied().fold(event, Event::from), self.clock.now()).await?)
    }

    /// The provider as a server holds it.
    pub(super) async fn live_provider(&self) -> Result<(Arc<Directory>, Arc<Provider>)> {
        let directory = match &self.directory {
            Some(directory) => directory.refresh().await.map(|()| directory.clone())?,
            None => Directory::load(self.store.clone(), self.clock.clone()).await?,
        };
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
