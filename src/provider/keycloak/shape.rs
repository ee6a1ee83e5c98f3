//! The protocol claims and response members that Keycloak has and we otherwise lack. What is said of a person or a
//! service account comes from the scopes' mappings, as everywhere.
//!
//! An access token keeps `client_id` and `grant_id`. With `typ: JWT` in every header, `client_id` is what tells it
//! from an ID token, and revocation goes by both.

use serde_json::{Value, json};

use super::refresh_token;
use crate::base::random;
use crate::jose::Claims;
use crate::model::{Client, Session};
use crate::oauth::{ErrorCode, OAuthError, SubjectType};
use crate::provider::Cx;
use crate::provider::access::ResourceOwner;
use crate::provider::issue::Approved;
use crate::tenant::Provider;

pub fn access_claims(provider: &Provider, client: &Client, approved: &Approved) -> Option<Claims> {
    let mut claims = token_claims(provider, client, approved.binding.token_type())?;
    match &approved.person {
        Some(_) => claims.extend(sid(provider, client, approved).map(|sid| ("sid".into(), sid))),
        None if approved.scope.contains("acr") => {
            claims.insert("acr".into(), Session::SINGLE_FACTOR.into());
        }
        None => {}
    }
    Some(claims)
}

pub fn id_claims(provider: &Provider, client: &Client) -> Claims {
    token_claims(provider, client, "ID").unwrap_or_default()
}

fn token_claims(provider: &Provider, client: &Client, typ: &str) -> Option<Claims> {
    let claims = [("typ", typ), ("azp", client.id())];
    let claims = claims.into_iter().map(|(name, value)| (name.to_owned(), value.into()));
    provider.settings.keycloak_compatible.then(|| claims.collect())
}

/// An exchanged token keeps the first client's, like its `sub`.
fn sid(provider: &Provider, client: &Client, approved: &Approved) -> Option<Value> {
    let origin = approved.delegation.as_ref().map_or(client, |delegation| &delegation.origin);
    Some(provider.sid(origin, approved.person.as_ref()?.grant.named_session()).into())
}

/// What a token response has besides the members of RFC 6749 §5.1. It also puts the refresh token into its form.
pub async fn response_members(
    cx: &Cx,
    client: &Client,
    approved: &Approved,
    refresh_token: &mut Option<String>,
) -> Result<Claims, OAuthError> {
    let now = cx.now();
    let sid = sid(&cx.provider, client, approved);
    let mut refresh_expires_in = 0;
    if let (Some(person), Some(token)) = (&approved.person, refresh_token) {
        let until = person.grant.terms.refresh_until;
        let expires_at = person.idle_at(cx).await?.map_or(until, |idle_at| idle_at.min(until));
        // Zero would say that it never expires.
        refresh_expires_in = (expires_at.0 - now.0).max(1);
        let mut claims = json!({
            "exp": expires_at,
            "iat": now,
            "jti": random::id(),
            "iss": cx.issuer().as_str(),
            "aud": cx.issuer().as_str(),
            "sub": cx.provider.subject(client, &person.user.id),
            "typ": if person.grant.is_offline() { "Offline" } else { "Refresh" },
            "azp": client.id(),
            "sid": sid,
            "scope": person.allowed_scope,
        });
        // keycloak-js before version 24 looks for it in all three tokens.
        if let (Some(nonce), Some(claims)) = (&approved.nonce, claims.as_object_mut()) {
            claims.insert("nonce".into(), nonce.as_str().into());
        }
        *token = refresh_token::wrap(token, &claims);
    }
    let members = [
        ("refresh_expires_in", Some(refresh_expires_in.into())),
        ("not-before-policy", Some(0.into())),
        ("session_state", sid),
    ];
    Ok(members.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?))).collect())
}

/// RFC 7662 §2.2. Without `preferred_username`, it is not told where a person is asked what the client may know,
/// or is known to it under another name.
pub fn add_username(
    provider: &Provider,
    client: &Client,
    person: Option<&ResourceOwner>,
    description: &mut Claims,
) {
    if !provider.settings.keycloak_compatible {
        return;
    }
    let metadata = &client.metadata;
    let may_know = metadata.skip_consent && metadata.subject_type == SubjectType::Public;
    let stored = match person {
        Some(person) => may_know.then_some(person.user.username.as_str()),
        None => metadata.service_account.as_ref().and_then(|account| account.username.as_deref()),
    };
    if let Some(name) = description.get("preferred_username").cloned().or(stored.map(Value::from)) {
        description.entry("username").or_insert(name);
    }
}

/// An API would take a service account for the user of the same id. Either can be made after the other, by a file,
/// an import or a command, so this is asked for each token.
pub async fn check_service_subject(provider: &Provider, client: &Client) -> Result<(), OAuthError> {
    match client.service_subject(&provider.settings) {
        Some(id) if provider.db.user(id).await?.is_some() => Err(ErrorCode::UnauthorizedClient.with(
            "This client's service_account.id is the id of a user. Have the operator change it.",
        )),
        _ => Ok(()),
    }
}
