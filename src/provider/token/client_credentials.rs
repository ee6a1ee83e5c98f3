//! The client credentials grant (RFC 6749 §4.4).

use super::TokenRequest;
use crate::oauth::{ErrorCode, OAuthError, Scope};
use crate::provider::Cx;
use crate::provider::ext::resource::{self, Target};
use crate::provider::issue::{Approved, Issued, issue};
use crate::provider::keycloak::shape;

pub(super) async fn redeem(cx: &Cx, request: &TokenRequest) -> Result<Issued, OAuthError> {
    let TokenRequest { client, params, .. } = request;
    let registered = &client.metadata.scope;
    let requested = params
        .get("scope")
        .map(|text| Scope::requested(text, registered, cx.limits()))
        .transpose()?;
    if let Some(value) =
        requested.as_ref().and_then(|requested| requested.first_outside(registered))
    {
        return Err(
            ErrorCode::InvalidScope.with(format!("This client may not ask for the scope {value}."))
        );
    }
    let scopes = cx.settings().scopes();
    // Anyone can be behind a self-registered client, so a group's scope takes a member to sign in.
    let needs_a_person = |name: &str| {
        scopes.is_about_a_person(name)
            || (client.is_self_registered() && scopes.is_for_groups(name))
    };
    // Some libraries always add `openid`. The answer's `scope` tells them what was left out (§3.3).
    let scope = match &requested {
        Some(requested) => client.metadata.with_default_scopes(requested),
        None if client.metadata.default_scopes.is_empty() => registered.clone(),
        None => client.metadata.default_scopes.clone(),
    };
    let scope = scope.filtered(|name| !needs_a_person(name));
    if scope.is_empty() && requested.is_some_and(|requested| !requested.is_empty()) {
        return Err(ErrorCode::InvalidScope
            .with("These scopes are about a person, and client_credentials involves none."));
    }
    shape::check_service_subject(cx, client).await?;
    let has_a_person = false;
    let resources = resource::requested(cx, client, params, has_a_person)?;
    let approved = Approved {
        scope,
        target: Target::of(cx, client, resources, has_a_person)?,
        ..request.access_token()
    };
    let issued = issue(cx, client, approved).await?;
    issued.ok_or_else(|| OAuthError::internal("a grant that spends nothing was refused"))
}
