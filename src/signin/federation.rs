//! The accounts of people who sign in through an upstream: made at the first sign-in, refreshed at each.

use super::withhold_identifiers;
use crate::base::{Timestamp, random};
use crate::model::{
    Assignments, Link, Origin, UpstreamProfile, UpstreamSettings, User, Withdrawal,
};
use crate::rp::Identity;
use crate::store::{self, AccessToEnd, Tx};

/// The account that `profile` is linked to, or a new one. It may be disabled.
/// Gives nothing if the link is suspended.
pub async fn account_for(
    tx: &mut Tx,
    (provider, upstream): (&str, &UpstreamSettings),
    identity: &Identity,
    profile: &UpstreamProfile,
    now: Timestamp,
) -> store::Result<Option<User>> {
    let existing = linked_user(tx, &profile.link).await?;
    let is_new = existing.is_none();
    let user = match existing {
        Some(_) if tx.is_link_suspended(&profile.link).await? => return Ok(None),
        Some(user) => user,
        None => create(tx, &upstream.id, profile, now).await?,
    };
    // Earlier sign-ins and refresh tokens would go on yielding a scope that the upstream has taken away.
    if let Some(scopes) = &profile.scopes
        && tx.replace_linked_scopes(&profile.link, scopes).await?.first_outside(scopes).is_some()
    {
        tx.end_access(&user, AccessToEnd::Everything, now).await?;
    }
    let mut fresh = user.clone();
    match user.origin {
        Origin::Federated if !is_new => {
            fresh.claims.clone_from(&profile.claims);
            drop_taken_claims(tx, &mut fresh).await?;
        }
        Origin::Added | Origin::Registered if upstream.update_linked_accounts => {
            upstream.update_claims(&mut fresh.claims, &profile.claims);
        }
        _ => {}
    }
    if fresh.claims != user.claims {
        fresh.updated_at = now;
    }
    apply_rules(tx, &mut fresh.assignments, (provider, upstream), identity, profile).await?;
    if fresh.claims != user.claims || fresh.assignments != user.assignments {
        tx.save_user(&fresh).await?;
    }
    Ok(Some(fresh))
}

/// Replaces what `upstream` gave. The tenant's other upstreams with this issuer keep of theirs only what the
/// new claims still bear out, so that nobody holds on to a role by signing in the other way.
async fn apply_rules(
    tx: &mut Tx,
    assignments: &mut Assignments,
    (provider, upstream): (&str, &UpstreamSettings),
    identity: &Identity,
    profile: &UpstreamProfile,
) -> store::Result<()> {
    if !upstream.gives_memberships() && assignments.by_upstream.is_empty() {
        return Ok(());
    }
    let enabled = tx.enabled_upstreams_of_tenant().await?;
    let owed = |provider: &str, id: &str| {
        let (_, settings) = enabled.iter().find(|(at, it)| at == provider && it.id == id)?;
        let is_its_person = profile.link.is_from(settings.issuer().ok()?.as_str());
        is_its_person.then(|| settings.assignments(provider, identity, profile))
    };
    assignments.edit_given(|id, given| {
        if given.issuer != profile.link.issuer {
            return;
        }
        let Some(owed) = owed(&given.provider, id) else {
            return Withdrawal::Everything.apply(given);
        };
        given.groups.retain(|name| owed.groups.contains(name));
        given.roles.retain(|id| owed.roles.contains(id));
        given.has_unlisted_groups |= owed.has_unlisted_groups;
    });
    if let Some(owed) = owed(provider, &upstream.id) {
        assignments.set_given(&upstream.id, owed);
    }
    Ok(())
}

/// Someone whom the upstream's rules no longer admit also loses what they were given before.
pub async fn end_linked_access(tx: &mut Tx, link: &Link, now: Timestamp) -> store::Result<()> {
    match linked_user(tx, link).await? {
        // A suspended link may be a thief's, who must not be able to sign the owner out.
        Some(_) if tx.is_link_suspended(link).await? => Ok(()),
        Some(user) => {
            tx.withdraw_for_link(&user.id, Some(&link.issuer)).await?;
            tx.end_access(&user, AccessToEnd::Everything, now).await
        }
        None => Ok(()),
    }
}

/// Takes out the claims by which apps already know another account, and logs that.
async fn drop_taken_claims(tx: &mut Tx, user: &mut User) -> store::Result<()> {
    for withheld in withhold_identifiers(tx, user).await? {
        let claim = withheld.identifier.claim();
        tracing::warn!(user = user.username, claim, "an upstream's claim is left out: {withheld}");
    }
    Ok(())
}

/// Locks the tenant, so that two first sign-ins at once make one account.
async fn linked_user(tx: &mut Tx, link: &Link) -> store::Result<Option<User>> {
    tx.hold_tenant().await?;
    let Some(id) = tx.linked_user_id(link).await? else { return Ok(None) };
    tx.hold_user(&id).await?;
    tx.user(&id).await
}

async fn create(
    tx: &mut Tx,
    upstream_id: &str,
    profile: &UpstreamProfile,
    now: Timestamp,
) -> store::Result<User> {
    let id = random::uuid();
    // An existing user of the same name is someone else, whatever else matches.
    let username = match tx.user_named(&profile.username).await? {
        None => profile.username.clone(),
        Some(_) => format!("{}~{}", profile.username, id.split('-').next().unwrap_or_default()),
    };
    let mut user = User {
        id,
        username,
        password_hash: None,
        password_fingerprint: None,
        claims: profile.claims.clone(),
        origin: Origin::Federated,
        disabled_at: None,
        assignments: Assignments::default(),
        access_generation: 0,
        created_at: now,
        updated_at: now,
    };
    super::assign_new_user(tx, &mut user).await?;
    drop_taken_claims(tx, &mut user).await?;
    tx.save_user(&user).await?;
    tx.add_link(&profile.link, upstream_id, &user.id, now).await?;
    Ok(user)
}
