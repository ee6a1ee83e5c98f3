//! A GitHub account as the standard claims.

use std::num::NonZeroU64;

use serde::Deserialize;

use super::api::Api;
use crate::jose::Claims;
use crate::rp::RpError;

/// Its `email` is not read: that is only the public one, and says nothing of being verified.
#[derive(Deserialize)]
struct Account {
    id: NonZeroU64,
    login: String,
    name: Option<String>,
    avatar_url: Option<String>,
    html_url: Option<String>,
}

#[derive(Deserialize)]
struct Address {
    email: String,
    primary: bool,
    verified: bool,
}

pub(super) async fn claims(api: &Api<'_>, domains: &[String]) -> Result<Claims, RpError> {
    let account: Account = api.get("/user").await?.read()?;
    let addresses = api.list::<Address>("/user/emails").await?;
    if addresses.is_cut_short {
        return Err(RpError::Unavailable("its API's /user/emails: the list is too long".into()));
    }
    let email = choose(addresses.items, domains);
    Ok(Claims::from_iter([
        // A login can be changed, and then taken by somebody else.
        ("sub".into(), account.id.to_string().into()),
        ("preferred_username".into(), account.login.into()),
        ("name".into(), account.name.into()),
        ("picture".into(), account.avatar_url.into()),
        ("profile".into(), account.html_url.into()),
        ("email_verified".into(), email.is_some().into()),
        ("email".into(), email.into()),
    ]))
}

/// A verified address in one of `domains`, the primary one first; or else the primary one, if it is verified.
fn choose(mut addresses: Vec<Address>, domains: &[String]) -> Option<String> {
    addresses.retain(|address| address.verified);
    addresses.sort_by_key(|address| !address.primary);
    let is_in_domains = |address: &&Address| {
        let own = address.email.rsplit_once('@').map(|(_, domain)| domain).unwrap_or_default();
        domains.iter().any(|domain| domain.eq_ignore_ascii_case(own))
    };
    let primary = addresses.first().filter(|address| address.primary);
    addresses.iter().find(is_in_domains).or(primary).map(|address| address.email.clone())
}
