//! The `[[users]]` of one tenant, whichever of its providers declares them.

use std::collections::{HashMap, HashSet};

use serde::Deserialize;

use super::rollout::Change;
use super::{DeclaredProvider, Warnings, audit, removal};
use crate::admin::ops::users::{check_password, hash, is_short};
use crate::admin::ops::{Result, UserView};
use crate::base::{Limits, Secret, Timestamp, random};
use crate::jose::Claims;
use crate::model::{
    Assignments, Event, EventKind, Invalid, Origin, Realm, RoleId, User, check_claims,
    check_user_id, check_username, username_key,
};
use crate::signin::{
    address_holder, check_password_hash, is_own_hash_of, login_names, normalized, spellings,
    withhold_identifiers,
};
use crate::store::{AccessToEnd, Store, Tx};

const EVENTS: (EventKind, EventKind) = (EventKind::UserAdded, EventKind::UserChanged);

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DeclaredUser {
    id: Option<String>,
    username: String,
    password: Option<Secret>,
    password_hash: Option<Secret>,
    #[serde(default)]
    claims: Claims,
    #[serde(default)]
    roles: Vec<RoleId>,
}

/// An entry whose password is hashed already, since that is too slow for a transaction.
pub(super) struct HashedUser<'a> {
    path: String,
    declared: &'a DeclaredUser,
    password_hash: Option<Secret>,
    fingerprint: Option<String>,
}

pub(super) fn check(
    providers: &[&DeclaredProvider],
    limits: &Limits,
) -> std::result::Result<Warnings, Invalid> {
    let mut warnings = Vec::new();
    let mut names = HashSet::new();
    let mut ids = HashSet::new();
    for (path, user) in entries(providers) {
        let invalid = |field, problem| Invalid::new(field, problem).under(&path);
        user.check(limits).map_err(|invalid| invalid.under(&path))?;
        if !names.insert(username_key(&user.username)) {
            return Err(invalid("username", "an earlier entry has this name, letter case aside"));
        }
        if user.id.as_ref().is_some_and(|id| !ids.insert(id)) {
            return Err(invalid("id", "an earlier entry has this id"));
        }
        if user.password.as_ref().is_some_and(is_short) {
            warnings.push(invalid("password", "it is short enough to guess"));
        }
    }
    Ok(warnings)
}

/// Hashes only the passwords that changed.
pub(super) async fn with_hashes<'a>(
    store: &Store,
    tenant: &str,
    providers: &[&'a DeclaredProvider],
) -> Result<Vec<HashedUser<'a>>> {
    let stored = store.realm(Realm::of_tenant(tenant)).declared_users().await?;
    // A change of the master key removes the fingerprints. A new hash would then sign everyone out.
    let mut without_fingerprint = HashMap::new();
    for user in stored.iter().filter(|user| user.password_fingerprint.is_none()) {
        if let (Origin::Declared, Some(hash)) = (user.origin, &user.password_hash) {
            without_fingerprint.insert(("id", user.id.clone()), hash.clone());
            without_fingerprint.insert(("name", username_key(&user.username)), hash.clone());
        }
    }
    let known: HashMap<String, Secret> = stored
        .into_iter()
        .filter_map(|user| user.password_fingerprint.zip(user.password_hash))
        .collect();
    let key = store.master_key().derive(&["declared passwords"]);
    let mut prepared = Vec::new();
    for (path, declared) in entries(providers) {
        let mut password_hash = declared.password_hash.clone();
        let mut fingerprint = None;
        if let Some(password) = &declared.password {
            let name = declared.id.clone().unwrap_or_else(|| username_key(&declared.username));
            let digest = |form: &Secret| key.sign(&[tenant, &name, form.expose()]).to_base64url();
            // The stored fingerprint may be of any Unicode spelling of the password. Keeping it and its hash
            // signs nobody out.
            let mut digests = spellings(password).into_iter().map(|form| digest(&form));
            let stored = digests.find_map(|digest| Some((known.get(&digest)?.clone(), digest)));
            let (hash, digest) = match stored {
                Some(stored) => stored,
                None => {
                    let known_by = if declared.id.is_some() { "id" } else { "name" };
                    let earlier = without_fingerprint.remove(&(known_by, name.clone()));
                    (hash_unless_same(password, earlier).await?, digest(&normalized(password)))
                }
            };
            password_hash = Some(hash);
            fingerprint = Some(digest);
        }
        prepared.push(HashedUser { path, declared, password_hash, fingerprint });
    }
    Ok(prepared)
}

async fn hash_unless_same(password: &Secret, earlier: Option<Secret>) -> Result<Secret> {
    let candidate = password.clone();
    let same = move || earlier.filter(|earlier| is_own_hash_of(&candidate, earlier));
    match tokio::task::spawn_blocking(same).await {
        Ok(Some(earlier)) => Ok(earlier),
        _ => hash(password.clone()).await,
    }
}

pub(super) async fn apply(
    tx: &mut Tx,
    entries: &[HashedUser<'_>],
    change: Change,
    now: Timestamp,
) -> Result<Warnings> {
    tx.hold_tenant().await?;
    let stored = tx.declared_users().await?;
    let named_ids: HashSet<&str> =
        entries.iter().filter_map(|entry| entry.declared.id.as_deref()).collect();
    let by_name = |origin: Origin| -> HashMap<String, &User> {
        let unnamed = |user: &&User| user.origin == origin && !named_ids.contains(user.id.as_str());
        stored.iter().filter(unnamed).map(|user| (username_key(&user.username), user)).collect()
    };
    let mut unmatched = by_name(Origin::Declared);
    let removed = by_name(Origin::Removed);
    let rolled_back = tx.rolled_back_users().await?;
    // The same name and password show that an entry which a rollback took away, or brings back, is the same person's.
    let returning = |name: &str, entry: &HashedUser<'_>| {
        stored.iter().rfind(|user| {
            user.origin == Origin::Removed
                && (change.undoes_rollout || rolled_back.contains(&user.id))
                && !named_ids.contains(user.id.as_str())
                && username_key(&user.username) == name
                && hash_of(user) == entry.password_hash.as_ref().map(Secret::expose)
        })
    };

    let mut warnings = Vec::new();
    let mut changes = Vec::new();
    for entry in entries {
        let name = username_key(&entry.declared.username);
        let earlier = match &entry.declared.id {
            Some(id) => tx.user(id).await?,
            None => unmatched.remove(&name).or_else(|| returning(&name, entry)).cloned(),
        };
        if let (None, Some(same_name)) = (&earlier, unmatched.get(&name).or(removed.get(&name))) {
            let warning = format!(
                "this is a new account; to take over the earlier one of this name, set id = {:?}",
                same_name.id
            );
            warnings.push(Invalid::new(&entry.path, warning));
        }
        let mut user = entry.record(earlier.as_ref(), now);
        // Only a warning, or a name chosen at an upstream could stop the server from starting.
        for withheld in withhold_identifiers(tx, &mut user).await? {
            let warning =
                format!("{withheld}, so this user does not get it; delete that account to free it");
            warnings.push(Invalid::new(withheld.identifier.claim(), warning).under(&entry.path));
        }
        if earlier.as_ref().is_none_or(|earlier| differs(earlier, &user)) {
            changes.push((entry, earlier, user));
        }
    }

    for undeclared in unmatched.into_values() {
        let removed = User { origin: Origin::Removed, ..undeclared.clone() };
        tx.save_user(&removed).await?;
        tx.set_rolled_back(&removed.id, change.is_rollback).await?;
        warnings.push(removal("users", &removed.username));
        audit(
            tx,
            EVENTS,
            &undeclared.username,
            (Some(UserView::from(undeclared)), (&removed).into()),
            now,
        )
        .await?;
        tx.end_access(undeclared, AccessToEnd::Everything, now).await?;
    }
    for (.., user) in &changes {
        tx.release_username(&user.id).await?;
    }
    for (entry, earlier, user) in &changes {
        if let Some(existing) = tx.user_named(&user.username).await? {
            let problem = format!(
                "a user of this name exists outside the configuration; to take that account over, set id = {:?}",
                existing.id
            );
            return Err(Invalid::new("username", problem).under(&entry.path).into());
        }
        tx.save_user(user).await?;
        audit(tx, EVENTS, &user.username, (earlier.as_ref().map(UserView::from), user.into()), now)
            .await?;
        // Whoever knew the old password must not stay signed in.
        if let Some(earlier) = earlier.as_ref().filter(|earlier| hash_of(earlier) != hash_of(user))
        {
            tx.retire_password(&mut earlier.clone(), now).await?;
            tx.audit_action(
                Event::new(EventKind::UserPasswordSet).by("configuration").about_user(user),
                now,
            )
            .await?;
        }
    }
    // Only a warning, since earlier releases took such files.
    for (entry, _, user) in &changes {
        for name in login_names(user) {
            if let Some(holder) = address_holder(tx, user, &name).await? {
                let warning = format!(
                    "{name} also belongs to {:?}, so it cannot sign both in; give each their own address",
                    holder.username
                );
                warnings.push(Invalid::new(&entry.path, warning));
            }
        }
    }
    Ok(warnings)
}

impl DeclaredUser {
    pub(super) fn assignments(&self) -> Assignments {
        Assignments { roles: self.roles.clone(), ..Assignments::default() }
    }

    fn check(&self, limits: &Limits) -> std::result::Result<(), Invalid> {
        check_username(&self.username)?;
        if let Some(id) = &self.id {
            check_user_id(id)?;
        }
        check_claims(&self.claims)?;
        match (&self.password, &self.password_hash) {
            (Some(password), None) => check_password(password, limits),
            (None, Some(hash)) => {
                check_password_hash(hash).map_err(|problem| Invalid::new("password_hash", problem))
            }
            _ => Err(Invalid::new("password", "give either password or password_hash")),
        }
    }
}

impl HashedUser<'_> {
    fn record(&self, earlier: Option<&User>, now: Timestamp) -> User {
        let DeclaredUser { id, username, claims, .. } = self.declared.clone();
        let same_profile =
            earlier.filter(|earlier| earlier.username == username && earlier.claims == claims);
        User {
            id: id.or(earlier.map(|earlier| earlier.id.clone())).unwrap_or_else(random::uuid),
            password_hash: self.password_hash.clone(),
            password_fingerprint: self.fingerprint.clone(),
            origin: Origin::Declared,
            disabled_at: earlier.and_then(|earlier| earlier.disabled_at),
            assignments: Assignments {
                by_upstream: earlier
                    .map(|earlier| earlier.assignments.by_upstream.clone())
                    .unwrap_or_default(),
                ..self.declared.assignments()
            },
            access_generation: earlier.map_or(0, |earlier| earlier.access_generation),
            created_at: earlier.map_or(now, |earlier| earlier.created_at),
            updated_at: same_profile.map_or(now, |earlier| earlier.updated_at),
            username,
            claims,
        }
    }
}

fn entries<'a>(providers: &[&'a DeclaredProvider]) -> Vec<(String, &'a DeclaredUser)> {
    let of_provider = |provider: &&'a DeclaredProvider| {
        let provider = *provider;
        let with_path = move |(index, user)| (provider.path_of("users", index), user);
        provider.users.iter().enumerate().map(with_path)
    };
    providers.iter().flat_map(of_provider).collect()
}

fn differs(one: &User, other: &User) -> bool {
    one.origin != other.origin
        || one.username != other.username
        || one.claims != other.claims
        || one.assignments != other.assignments
        || hash_of(one) != hash_of(other)
        || one.password_fingerprint != other.password_fingerprint
}

fn hash_of(user: &User) -> Option<&str> {
    user.password_hash.as_ref().map(Secret::expose)
}
