//! Which of a person's claims go where (OpenID Connect Core §5.4 and §5.5).

use serde_json::Value;

use super::access::Person;
use crate::jose::Claims;
use crate::model::{Client, Scopes, User};
use crate::oauth::Scope;

#[derive(Clone, Copy, Debug)]
pub(super) enum Place {
    IdToken,
    /// An ID token that comes with no access token, so that UserInfo is out of reach.
    LoneIdToken,
    UserInfo,
    AccessToken,
}

/// The claims of `scope`, and those asked for by name, that the client is set to get in `place`.
pub(super) fn released(
    scopes: Scopes<'_>,
    client: &Client,
    person: &Person,
    scope: &Scope,
    place: Place,
) -> Claims {
    let (metadata, requested) = (&client.metadata, &person.grant.terms.claims);
    let (by_scope, by_name, only) = match place {
        Place::IdToken => (
            metadata.claims_in_id_token,
            requested.id_token.as_slice(),
            metadata.id_token_claims.as_ref(),
        ),
        Place::LoneIdToken => {
            (true, requested.id_token.as_slice(), metadata.id_token_claims.as_ref())
        }
        Place::UserInfo => (true, requested.userinfo.as_slice(), metadata.userinfo_claims.as_ref()),
        Place::AccessToken => (true, [].as_slice(), Some(&metadata.access_token_claims)),
    };
    let of_scopes = scope.iter().filter(|_| by_scope).flat_map(|name| scopes.claims(name));
    let named = by_name
        .iter()
        .map(String::as_str)
        .filter(|claim| covering_scope(scopes, client, &person.user, claim).is_some());
    of_scopes
        .chain(named)
        .filter(|claim| only.is_none_or(|only| only.iter().any(|listed| listed == claim)))
        .filter_map(|claim| Some((claim.to_owned(), value(client, &person.user, claim)?)))
        .collect()
}

/// A scope that would release `claim` to this client. Asking by name gets no more than asking by scope could.
pub(super) fn covering_scope<'a>(
    scopes: Scopes<'_>,
    client: &'a Client,
    user: &User,
    claim: &str,
) -> Option<&'a str> {
    client
        .metadata
        .scope
        .iter()
        .find(|name| scopes.is_open_to(name, user) && scopes.claims(name).any(|own| own == claim))
}

fn value(client: &Client, user: &User, claim: &str) -> Option<Value> {
    let mut value = user.claim(claim)?;
    if let ("groups", Value::Array(groups), Some(visible)) =
        (claim, &mut value, &client.metadata.visible_groups)
    {
        groups.retain(|group| visible.iter().any(|name| group == name));
    }
    Some(value)
}
