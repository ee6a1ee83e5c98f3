//! The accounts of people who sign in through an upstream: made at the first sign-in, refreshed at each.

use super::withhold_identifiers;
use crate::base::{Timestamp, random};
use crate::model::{Assignments, Link, Origin, UpstreamProfile, User};
use crate::store::{self, AccessToEnd, Tx};

/// The account that `profile` is linked to, or a new one. It may be disabled.
/// Gives nothing if the link is suspended.
pub async fn account_for(
    tx: &mut Tx,
    upstream_id: &str,
    profile: &UpstreamProfile,
    now: Timestamp,
) -> store::Result<Option<User>> {
    let existing = linked_user(tx, &profile.link).await?;
    let is_new = existing.is_none();
    let mut user = match existing {
        Some(_) if tx.is_link_suspended(&profile.link).await? => return Ok(None),
        Some(user) => user,
        None => create(tx, upstream_id, profile, now).await?,
    };
    // Earlier sign-ins and refresh tokens would go on yielding a scope that the upstream has taken away.
    if let Some(scopes) = &profile.scopes
        && tx.replace_linked_scopes(&profile.link, scopes).await?.first_outside(scopes).is_some()
    {
        tx.end_access(&user, AccessToEnd::Everything, now).await?;
    }
    if !is_new && user.origin == Origin::Federated {
        let mut fresh = User { claims: profile.claims.clone(), updated_at: now, ..user.clone() };
        drop_taken_claims(tx, &mut fresh).await?;
        if fresh.claims != user.claims {
            tx.save_user(&fresh).await?;
            user = fresh;
        }
    }
    Ok(Some(user))
}

/// Someone whom the upstream's rules no longer admit also loses what they were given before.
pub async fn end_linked_access(tx: &mut Tx, link: &Link, now: Timestamp) -> store::Result<()> {
    match linked_user(tx, link).await? {
        // A suspended link may be a thief's, who must not be able to sign the owner out.
        Some(_) if tx.is_link_suspended(link).await? => Ok(()),
        Some(user) => tx.end_access(&user, AccessToEnd::Everything, now).await,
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
    drop_taken_claims(tx, &mut user).await?;
    tx.save_user(&user).await?;
    tx.add_link(&profile.link, upstream_id, &user.id, now).await?;
    Ok(user)
}
