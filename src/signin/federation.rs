//! The accounts of people who sign in through an upstream: made at the first sign-in, refreshed at each.

use super::withhold_identifiers;
use crate::base::{Timestamp, random};
use crate::model::{Link, Origin, Profile, User};
use crate::store::{self, Extent, Tx};

/// The account that `profile` is linked to, or a new one. It may be disabled.
/// Gives nothing if the link is suspended.
pub async fn account_for(
    tx: &mut Tx,
    upstream_id: &str,
    profile: &Profile,
    now: Timestamp,
) -> store::Result<Option<User>> {
    let mut user = match linked(tx, &profile.link).await? {
        Some(_) if tx.is_link_suspended(&profile.link).await? => return Ok(None),
        Some(user) => user,
        None => create(tx, upstream_id, profile, now).await?,
    };
    // Earlier sign-ins and refresh tokens would go on yielding a scope that the upstream has taken away.
    if let Some(scopes) = &profile.scopes
        && tx.replace_linked_scopes(&profile.link, scopes).await?.first_outside(scopes).is_some()
    {
        tx.end_access(&user, Extent::Everything, now).await?;
    }
    if user.origin == Origin::Federated {
        let mut fresh = User { claims: profile.claims.clone(), updated_at: now, ..user.clone() };
        for withheld in withhold_identifiers(tx, &mut fresh).await? {
            let claim = withheld.identifier.claim();
            tracing::warn!(
                user = user.username,
                claim,
                "an upstream's claim is left out: {withheld}"
            );
        }
        if fresh.claims != user.claims {
            tx.save_user(&fresh).await?;
            user = fresh;
        }
    }
    Ok(Some(user))
}

/// Someone whom the upstream's rules no longer admit also loses what they were given before.
pub async fn shut_out(tx: &mut Tx, link: &Link, now: Timestamp) -> store::Result<()> {
    match linked(tx, link).await? {
        // It may be a thief's, who must not be able to sign the owner out.
        Some(_) if tx.is_link_suspended(link).await? => Ok(()),
        Some(user) => tx.end_access(&user, Extent::Everything, now).await,
        None => Ok(()),
    }
}

/// Holds the tenant, so that two first sign-ins at once make one account.
async fn linked(tx: &mut Tx, link: &Link) -> store::Result<Option<User>> {
    tx.hold_tenant().await?;
    let Some(id) = tx.linked_user_id(link).await? else { return Ok(None) };
    tx.hold_user(&id).await?;
    tx.user(&id).await
}

async fn create(
    tx: &mut Tx,
    upstream_id: &str,
    profile: &Profile,
    now: Timestamp,
) -> store::Result<User> {
    let id = random::uuid();
    // A namesake is someone else, whatever else matches.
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
        access_generation: 0,
        created_at: now,
        updated_at: now,
    };
    withhold_identifiers(tx, &mut user).await?;
    tx.save_user(&user).await?;
    tx.add_link(&profile.link, upstream_id, &user.id, now).await?;
    Ok(user)
}
