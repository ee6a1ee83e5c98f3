//! A verified email address as a second name to sign in with, which must lead to one account.

use std::collections::BTreeSet;

use crate::base::Timestamp;
use crate::model::{Identifier, Origin, User, check_username, username_key};
use crate::store::{self, Db, Tx};

/// What became of an address that a person has proved to have.
#[derive(Debug)]
pub enum AddressClaim {
    Free,
    /// It was only the user name of this account, which has been saved under its own address.
    Released {
        holder: Box<User>,
        old_name: String,
    },
    Taken,
}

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
    if !tx.users_awaiting_password(address).await?.is_empty() {
        return Ok(false);
    }
    match holder_besides(tx, None, address).await? {
        Some(holder) => gives_way(tx, &holder, address).await,
        None => Ok(true),
    }
}

/// Gives `user`, who is about to be saved, the address that they have proved to have, unless it is another
/// account's. A user name that was their old address follows it. Call `hold_tenant` first.
pub async fn claim_address(
    tx: &mut Tx,
    user: &mut User,
    address: &str,
    now: Timestamp,
) -> store::Result<AddressClaim> {
    // An address that was shared before stays so, or its owner could not reset their password.
    let claim = if user.has_verified_email(address) {
        AddressClaim::Free
    } else {
        make_room(tx, user, address, now).await?
    };
    if matches!(claim, AddressClaim::Taken) || user.verified_email() == Some(address) {
        return Ok(claim);
    }
    let old = user.text_claim("email").map(username_key);
    if old.is_some_and(|old| old == username_key(&user.username) && old != username_key(address)) {
        rename(user, address);
    }
    user.claims.insert("email".into(), address.into());
    user.claims.insert("email_verified".into(), true.into());
    user.updated_at = now;
    Ok(claim)
}

async fn make_room(
    tx: &mut Tx,
    user: &User,
    address: &str,
    now: Timestamp,
) -> store::Result<AddressClaim> {
    let Some(mut holder) = address_holder(tx, user, address).await? else {
        return Ok(AddressClaim::Free);
    };
    if !gives_way(tx, &holder, address).await? {
        return Ok(AddressClaim::Taken);
    }
    let own_address = holder.verified_email().unwrap_or_default().to_owned();
    let old_name = holder.username.clone();
    rename(&mut holder, &own_address);
    holder.updated_at = now;
    tx.save_user(&holder).await?;
    Ok(AddressClaim::Released { holder: Box::new(holder), old_name })
}

/// Whether `address` is only the user name of `holder`, who can go by their own address instead.
/// Earlier releases left a person's old address as their user name, and so can an administrator.
async fn gives_way(tx: &mut Tx, holder: &User, address: &str) -> store::Result<bool> {
    let Some(own) = holder.verified_email() else { return Ok(false) };
    Ok(holder.is_self_managed()
        && !holder.has_verified_email(address)
        && check_username(own).is_ok()
        && address_holder(tx, holder, address).await?.is_none()
        && address_holder(tx, holder, own).await?.is_none())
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
