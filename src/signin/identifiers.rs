//! Keeps an upstream's users and the others from sharing a name or a verified address.
//!
//! Many apps find their own account by one of those, although only `sub` is unique (OpenID Connect Core §5.7).
//! Whoever had a value first keeps it. `addresses` has the rules between two local accounts.

use std::fmt;

use crate::base::Digest;
use crate::model::{Identifier, Origin, User};
use crate::store::{self, Tx};

const SUFFIX_CHARS: usize = 8;

/// A value that another account had first.
#[derive(Debug)]
pub struct Withheld {
    pub identifier: Identifier,
    /// That account's user name.
    pub holder: String,
    /// False if the user already carried it, as under an earlier release.
    pub is_new: bool,
}

/// Takes out of `user`, who is about to be saved, what belongs to another account. Call `hold_tenant` first.
pub async fn withhold_identifiers(tx: &mut Tx, user: &mut User) -> store::Result<Vec<Withheld>> {
    let stored = tx.user(&user.id).await?;
    let name = Identifier::Name;
    let name_conflict = find_conflict(tx, user, stored.as_ref(), name).await?;
    if name_conflict.is_some() {
        user.claims.shift_remove(name.claim());
        if find_conflict(tx, user, stored.as_ref(), name).await?.is_some() {
            let suffix = Digest::of(&user.id).to_base64url();
            let suffix: String = suffix.chars().take(SUFFIX_CHARS).collect();
            user.claims.insert(name.claim().into(), format!("{}~{suffix}", user.username).into());
        }
    }
    let email_conflict =
        find_conflict(tx, user, stored.as_ref(), Identifier::VerifiedEmail).await?;
    if email_conflict.is_some() {
        user.claims.shift_remove("email_verified");
        if user.origin == Origin::Federated {
            user.claims.shift_remove("email");
        }
    }
    Ok(name_conflict.into_iter().chain(email_conflict).collect())
}

async fn find_conflict(
    tx: &mut Tx,
    user: &User,
    stored: Option<&User>,
    identifier: Identifier,
) -> store::Result<Option<Withheld>> {
    let is_federated = user.origin == Origin::Federated;
    // Some apps never look at email_verified, so an upstream's unverified address counts too.
    let unverified = if is_federated { user.text_claim(identifier.claim()) } else { None };
    let Some(value) = identifier.effective_value(&user.username, &user.claims).or(unverified)
    else {
        return Ok(None);
    };
    let key = Identifier::key(value);
    let carries = |user: &User| {
        let mut told = Identifier::ALL
            .iter()
            .filter_map(|it| it.effective_value(&user.username, &user.claims));
        told.any(|own| Identifier::key(own) == key)
    };
    let is_new = !stored.is_some_and(carries);
    // Anyone can choose a name at some upstreams, so that takes nobody's address from them.
    let outranks = |other: &User| {
        identifier == Identifier::Name
            || other.origin != Origin::Federated
            || identifier.claim_value(&other.claims).is_some_and(|own| Identifier::key(own) == key)
    };
    let is_first = |other: &User| {
        other.id != user.id
            && outranks(other)
            && (is_federated || other.origin == Origin::Federated)
            && (is_new || (carries(other) && other.created_at <= user.created_at))
    };
    let holder = tx.users_known_as(value).await?.into_iter().find(is_first);
    Ok(holder.map(|holder| Withheld { identifier, holder: holder.username, is_new }))
}

impl fmt::Display for Withheld {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let what = match self.identifier {
            Identifier::Name => "name",
            Identifier::VerifiedEmail => "address",
        };
        write!(f, "apps already know {:?} by this {what}", self.holder)
    }
}
