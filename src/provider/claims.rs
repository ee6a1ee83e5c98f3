//! Which of a person's claims go where (OpenID Connect Core §5.4 and §5.5).

use serde_json::Value;

use super::access::ResourceOwner;
use crate::jose::Claims;
use crate::model::{Client, User};
use crate::oauth::Scope;
use crate::tenant::Provider;

#[derive(Clone, Copy, Debug)]
pub(super) enum ClaimDestination {
    IdToken,
    /// An ID token that comes with no access token, so that UserInfo is out of reach.
    LoneIdToken,
    UserInfo,
    AccessToken,
}

/// The claims of `scope`, and those asked for by name, that the client is set to get in `destination`.
pub(super) fn released(
    provider: &Provider,
    client: &Client,
    person: &ResourceOwner,
    scope: &Scope,
    destination: ClaimDestination,
) -> Claims {
    let metadata = &client.metadata;
    let requested = &person.grant.terms.claims;
    let (by_name, allow_list) = match destination {
        ClaimDestination::IdToken | ClaimDestination::LoneIdToken => {
            (requested.id_token.as_slice(), metadata.id_token_claims.as_ref())
        }
        ClaimDestination::UserInfo => {
            (requested.userinfo.as_slice(), metadata.userinfo_claims.as_ref())
        }
        ClaimDestination::AccessToken => ([].as_slice(), Some(&metadata.access_token_claims)),
    };
    let no_scope = Scope::default();
    let scope = match destination {
        ClaimDestination::IdToken if !metadata.claims_in_id_token => &no_scope,
        _ => scope,
    };
    let of_scopes = scope.iter().flat_map(|name| provider.settings.scopes().claims(name));
    let is_covered = |claim: &&str| covering_scope(provider, client, &person.user, claim).is_some();
    of_scopes
        .chain(by_name.iter().map(String::as_str).filter(is_covered))
        .filter(|claim| allow_list.is_none_or(|list| list.iter().any(|listed| listed == claim)))
        .filter_map(|claim| {
            Some((claim.to_owned(), value(client, &person.user, claim, destination)?))
        })
        .collect()
}

/// A scope that would release `claim` to this client. Asking by name gets no more than asking by scope could.
pub(super) fn covering_scope<'a>(
    provider: &Provider,
    client: &'a Client,
    user: &User,
    claim: &str,
) -> Option<&'a str> {
    let policy = provider.access_policy(client);
    let has_claim = |name: &str| provider.settings.scopes().claims(name).any(|own| own == claim);
    client.metadata.scope.iter().find(|name| has_claim(name) && policy.allows_scope(user, name))
}

fn value(
    client: &Client,
    user: &User,
    claim: &str,
    destination: ClaimDestination,
) -> Option<Value> {
    // Vault refuses a person without the claim. An API may take its presence for a right, though.
    let says_no_groups = claim == "groups"
        && !user.has_unlisted_groups()
        && !matches!(destination, ClaimDestination::AccessToken);
    let mut value =
        user.claim(claim).or_else(|| says_no_groups.then(|| Value::Array(Vec::new())))?;
    if claim == "groups"
        && let Value::Array(groups) = &mut value
        && let Some(visible) = &client.metadata.visible_groups
    {
        groups.retain(|group| visible.iter().any(|name| group == name));
    }
    Some(value)
}
