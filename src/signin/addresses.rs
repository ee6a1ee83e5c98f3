//! A verified email address as a second name to sign in with, which must lead to one account.

use std::collections::BTreeSet;

use crate::base::Timestamp;
use crate::model::{Identifier, Origin, User, username_key};
use crate::store::{self, Db, Tx};

/// The account with this user name, or else the only enabled one with this verified address.
///
/// Both are looked up for every name, so that the time does not tell which was found.
pub async fn account_for_login(db: &Db, typed: &str) -> store::Result<Option<User>> {
    let named = db.user_named(typed).await?;
    let mut owners = db.users_with_verified_email(typed).await?;
    owners.retain(User::is_active);
    Ok(named.or(if owners.len() == 1 { owners.pop() } else { None }))
}

/// The user name and the verified address, in canonical form.
pub fn login_names(user: &User) -> BTreeSet<String> {
    [user.username.as_str()].into_iter().chain(user.verified_email()).map(username_key).collect()
}

/// An account besides that of `user` which has `address` as its verified address or its user name.
pub async fn address_holder(
    tx: &mut Tx,
    user: &User,
    address: &str,
) -> store::Result<Option<User>> {
    holder_besides(tx, Some(&user.id), address).await
}

/// Whether somebody who proves to have `address` can have a new account with it.
pub async fn is_address_free(tx: &mut Tx, address: &str) -> store::Result<bool> {
    Ok(tx.users_awaiting_password(address).await?.is_empty()
        && holder_besides(tx, None, address).await?.is_none())
}

/// Gives `user`, who is about to be saved, the address that they have proved to have. False if it is another
/// account's, even as a user name only: apps may know that account by it. Call `hold_tenant` first.
pub async fn claim_address(
    tx: &mut Tx,
    user: &mut User,
    address: &str,
    now: Timestamp,
) -> store::Result<bool> {
    if user.verified_email() == Some(address) {
        return Ok(true);
    }
    // An address that was shared before stays so.
    if !user.has_verified_email(address) && address_holder(tx, user, address).await?.is_some() {
        return Ok(false);
    }
    if username_key(&user.username) != username_key(address)
        && tx.name_follows_address(user).await?
    {
        rename(user, address);
    }
    user.claims.insert("email".into(), address.into());
    user.claims.insert("email_verified".into(), true.into());
    user.updated_at = now;
    Ok(true)
}

async fn holder_besides(
    tx: &mut Tx,
    id: Option<&str>,
    address: &str,
) -> store::Result<Option<User>> {
    let key = username_key(address);
    let holds = |other: &User| {
        Some(other.id.as_str()) != id
            && other.origin != Origin::Removed
            && login_names(other).contains(&key)
    };
    Ok(tx.users_known_as(address).await?.into_iter().find(holds))
}

/// The id stays, and with it every subject.
fn rename(user: &mut User, address: &str) {
    let preferred = Identifier::Name.claim_value(&user.claims).map(username_key);
    if preferred == Some(username_key(&user.username)) {
        user.claims.shift_remove(Identifier::Name.claim());
    }
    user.username = address.to_ascii_lowercase();
}
