//! Brings the database in line with what the configuration declares, in one transaction.
//!
//! A record whose entry is gone is disabled, never deleted: a slip in a file must not cost anyone's account.

mod clients;
mod keys;
mod upstreams;
mod users;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::Serialize;

pub use keys::SuppliedKey;
pub use users::DeclaredUser;

use super::providers::{inheritance, overlap_with};
use super::{ProviderView, Result, choose_provider};
use crate::base::{Limits, Secret, Timestamp, random};
use crate::model::{
    ClientMetadata, Event, Invalid, Origin, ProviderRecord, ProviderSettings, Realm,
    UpstreamSettings,
};
use crate::oauth::Issuer;
use crate::provider::issuers_overlap;
use crate::store::{Store, Tx};

const SHORTEST_SALT: usize = 16;

/// The configuration's top level, or one of its `[[providers]]`.
#[derive(Clone, Debug)]
pub struct DeclaredProvider {
    /// Where its keys stand in the configuration: empty, or such as `providers.0`.
    pub place: String,
    pub issuer: Issuer,
    pub tenant: String,
    pub settings: ProviderSettings,
    pub subject_salt: Option<Secret>,
    pub users: Vec<DeclaredUser>,
    pub clients: Vec<ClientMetadata>,
    pub keys: Vec<SuppliedKey>,
    pub upstreams: Vec<UpstreamSettings>,
}

/// What is allowed but probably not meant, each with the field that it is about.
pub type Doubts = Vec<Invalid>;

/// Everything that can be judged without the database.
pub fn check(
    providers: &[DeclaredProvider],
    limits: &Limits,
) -> std::result::Result<Doubts, Invalid> {
    let (mut doubts, mut addresses, mut salts) = (Vec::new(), BTreeSet::new(), HashMap::new());
    let issuers = providers.iter().map(|it| (it.issuer.address(), &it.issuer)).collect();
    for provider in providers {
        let here = |invalid: Invalid| invalid.under(&provider.place);
        if !addresses.insert(provider.issuer.address()) {
            let problem =
                "another provider has this host name and path; ports do not tell them apart";
            return Err(here(Invalid::new("issuer", problem)));
        }
        if let Some(outer) = outer_of(&provider.issuer, &issuers) {
            return Err(here(overlap_with(outer)));
        }
        Realm::check_tenant(&provider.tenant).map_err(here)?;
        provider.settings.check().map_err(here)?;
        if let Some(salt) = provider.subject_salt.as_ref().map(Secret::expose) {
            if salt.len() < SHORTEST_SALT {
                let problem = format!("use at least {SHORTEST_SALT} random characters");
                return Err(here(Invalid::new("subject_salt", problem)));
            }
            if *salts.entry(&provider.tenant).or_insert(salt) != salt {
                let problem = "another provider of this tenant sets another salt; keep one";
                return Err(here(Invalid::new("subject_salt", problem)));
            }
        }
        upstreams::check(provider, limits)?;
        keys::read(provider, Timestamp::default())?;
        doubts.extend(clients::check(provider, limits)?);
    }
    for of_tenant in by_tenant(providers).values() {
        doubts.extend(users::check(of_tenant, limits)?);
    }
    Ok(doubts)
}

/// Follows [`check`].
pub async fn apply(
    store: &Store,
    providers: &[DeclaredProvider],
    now: Timestamp,
) -> Result<Doubts> {
    let mut tenants = Vec::new();
    for (tenant, of_tenant) in by_tenant(providers) {
        let entries = users::with_hashes(store, tenant, &of_tenant).await?;
        tenants.push((tenant, of_tenant, entries));
    }

    let mut doubts = Vec::new();
    let mut tx = store.realm(Realm::default()).begin().await?;
    tx.announce_change().await?;
    let stored = tx.providers().await?;
    let records = providers.iter().map(|provider| record_for(provider, &stored));
    let records = records.collect::<std::result::Result<Vec<_>, _>>()?;
    let administrators = tx.administrators().await?;
    for (provider, record) in providers.iter().zip(&records) {
        let here = |invalid: Invalid| invalid.under(&provider.place);
        let mut added = stored.iter().filter(|it| it.origin == Origin::Added);
        if let Some(other) = added.find(|it| issuers_overlap(&it.issuer, &record.issuer)) {
            // A pair that is stored already must not stop the server. The outer one keeps its routes.
            let is_same =
                |it: &ProviderRecord| it.issuer == record.issuer && it.origin != Origin::Removed;
            if !stored.iter().any(is_same) {
                return Err(here(overlap_with(&other.issuer)).into());
            }
            let problem = format!(
                "this and the provider {} share routes, which the one with the shorter path keeps",
                other.issuer
            );
            doubts.push(here(Invalid::new("issuer", problem)));
        }
        let inherited = inheritance(&provider.tenant, &stored, &administrators);
        doubts.extend(inherited.map(|warning| here(Invalid::new("tenant", warning))));
    }
    // First, so that their addresses are free.
    for gone in &stored {
        if gone.origin == Origin::Declared && records.iter().all(|kept| kept.realm != gone.realm) {
            tx.enter(gone.realm.clone());
            let removed = ProviderRecord { origin: Origin::Removed, ..gone.clone() };
            tx.save_provider(&removed, now).await?;
            audit_provider(&mut tx, Some(gone), &removed, now).await?;
            if tenants.iter().all(|(tenant, ..)| *tenant != gone.realm.tenant) {
                users::apply(&mut tx, &[], now).await?;
            }
        }
    }
    for (tenant, of_tenant, entries) in &tenants {
        tx.enter(Realm::of_tenant(tenant));
        keep_salt(&mut tx, of_tenant, now).await?;
        doubts.extend(users::apply(&mut tx, entries, now).await?);
    }
    for (provider, record) in providers.iter().zip(&records) {
        tx.enter(record.realm.clone());
        tx.save_provider(record, now).await?;
        let before = stored.iter().find(|earlier| earlier.realm == record.realm);
        audit_provider(&mut tx, before, record, now).await?;
        doubts.extend(upstreams::apply(&mut tx, provider, now).await?);
        doubts.extend(keys::apply(&mut tx, provider, now).await?);
        doubts.extend(clients::apply(&mut tx, provider, now).await?);
    }
    tx.commit().await?;
    Ok(doubts)
}

/// A provider that comes or goes is in the server's log too.
async fn audit_provider(
    tx: &mut Tx,
    before: Option<&ProviderRecord>,
    after: &ProviderRecord,
    now: Timestamp,
) -> Result<()> {
    let is_for_server =
        after.realm.tenant != Realm::DEFAULT && before.is_none_or(|it| it.origin != after.origin);
    for realm in is_for_server.then(Realm::top_level).into_iter().chain([after.realm.clone()]) {
        tx.enter(realm);
        let views = (before.map(ProviderView::from), after.into());
        audit(tx, "provider", after.issuer.as_str(), views, now).await?;
    }
    Ok(())
}

/// Of `issuers`, which go by their addresses, one on whose routes `issuer` lies.
fn outer_of<'a>(issuer: &Issuer, issuers: &HashMap<String, &'a Issuer>) -> Option<&'a Issuer> {
    let address = issuer.address();
    let above = address.match_indices('/').filter_map(|(end, _)| issuers.get(address.get(..end)?));
    above.copied().find(|outer| issuers_overlap(issuer, outer))
}

/// Records what the file has changed, and nothing if that is nothing.
async fn audit<V: Serialize>(
    tx: &mut Tx,
    record: &str,
    name: &str,
    (before, after): (Option<V>, V),
    now: Timestamp,
) -> Result<()> {
    let kind = format!("{record}.{}", if before.is_some() { "changed" } else { "added" });
    let event = Event::new(&kind).by("configuration").about(name).changing(before, after);
    if !event.changes_nothing() {
        tx.audit(event, now).await?;
    }
    Ok(())
}

impl DeclaredProvider {
    /// The place of one entry of a list, such as `providers.0.users.2`.
    fn place_of(&self, list: &str, index: usize) -> String {
        format!("{}.{list}.{index}", self.place).trim_start_matches('.').to_owned()
    }
}

fn by_tenant(providers: &[DeclaredProvider]) -> BTreeMap<&str, Vec<&DeclaredProvider>> {
    let mut tenants = BTreeMap::<_, Vec<_>>::new();
    for provider in providers {
        tenants.entry(provider.tenant.as_str()).or_default().push(provider);
    }
    tenants
}

/// The top level stays one provider whatever its issuer becomes. The others are known by their address.
fn record_for(
    declared: &DeclaredProvider,
    stored: &[ProviderRecord],
) -> std::result::Result<ProviderRecord, Invalid> {
    let invalid = |field, problem: String| Err(Invalid::new(field, problem).under(&declared.place));
    let at_address = choose_provider(stored, Some(&declared.issuer));
    let is_top_level = declared.place.is_empty();
    let earlier = if is_top_level {
        choose_provider(stored, None)
    } else {
        at_address.filter(|holder| holder.realm.provider != Realm::DEFAULT)
    };
    if is_top_level && at_address.is_some_and(|holder| holder.origin == Origin::Added) {
        let problem = "a provider that `postern provider add` made has this issuer; choose another";
        return invalid("issuer", problem.into());
    }
    if let Some(earlier) = earlier.filter(|earlier| earlier.realm.tenant != declared.tenant) {
        let tenant = &earlier.realm.tenant;
        let problem =
            format!("this provider belongs to the tenant {tenant:?} and cannot move; write that");
        return invalid("tenant", problem);
    }
    let new_id = || if is_top_level { Realm::DEFAULT.to_owned() } else { random::uuid() };
    Ok(ProviderRecord {
        realm: Realm {
            tenant: declared.tenant.clone(),
            provider: earlier.map_or_else(new_id, |earlier| earlier.realm.provider.clone()),
        },
        issuer: declared.issuer.clone(),
        settings: declared.settings.clone(),
        origin: Origin::Declared,
        disabled_at: earlier.and_then(|earlier| earlier.disabled_at),
    })
}

/// A new salt would give every person a new subject at every app.
async fn keep_salt(tx: &mut Tx, providers: &[&DeclaredProvider], now: Timestamp) -> Result<()> {
    let supplied = providers.iter().find_map(|it| Some((it, it.subject_salt.as_ref()?)));
    match (tx.subject_salt().await?, supplied) {
        (None, None) => tx.save_tenant(&random::bytes::<32>(), now).await?,
        (Some(_), None) => {}
        (Some(stored), Some((_, salt))) if salt.matches(&stored) => {}
        (Some(_), Some((provider, _))) if tx.anyone_has_signed_in().await? => {
            let problem = "people have signed in under another salt, and this one would change \
                           their subjects at every app; restore the earlier value, or remove the key";
            return Err(Invalid::new("subject_salt", problem).under(&provider.place).into());
        }
        (_, Some((_, salt))) => tx.save_tenant(salt.expose().as_bytes(), now).await?,
    }
    Ok(())
}
