//! The metadata that a client may set for itself.

use serde_json::Value;

use crate::base::Limits;
use crate::jose::Claims;
use crate::jose::jwe::ContentAlg;
use crate::model::{ClientMetadata, Invalid, ProviderSettings};
use crate::oauth::{ErrorCode, GrantType, OAuthError, Scope};

/// Every node may hold the metadata in memory, where each value costs far more than its text.
const MOST_VALUES: usize = 500;

/// Every other member is ignored (RFC 7591 §2), so a client cannot give itself what is the operator's to give.
const OPEN_MEMBERS: [&str; 41] = [
    "application_type",
    "backchannel_logout_session_required",
    "backchannel_logout_uri",
    "client_name",
    "client_uri",
    "contacts",
    "default_acr_values",
    "default_max_age",
    "dpop_bound_access_tokens",
    "frontchannel_logout_session_required",
    "frontchannel_logout_uri",
    "grant_types",
    "id_token_encrypted_response_alg",
    "id_token_encrypted_response_enc",
    "id_token_signed_response_alg",
    "initiate_login_uri",
    "jwks",
    "jwks_uri",
    "logo_uri",
    "policy_uri",
    "post_logout_redirect_uris",
    "redirect_uris",
    "request_object_encryption_alg",
    "request_object_encryption_enc",
    "request_object_signing_alg",
    "request_uris",
    "require_auth_time",
    "require_pushed_authorization_requests",
    "require_signed_request_object",
    "response_types",
    "scope",
    "sector_identifier_uri",
    "software_id",
    "software_version",
    "subject_type",
    "token_endpoint_auth_method",
    "token_endpoint_auth_signing_alg",
    "tos_uri",
    "userinfo_encrypted_response_alg",
    "userinfo_encrypted_response_enc",
    "userinfo_signed_response_alg",
];

/// RFC 7591 §3.2.1 lets the server grant less than was asked. It does so for scopes and unknown grant types.
pub(in crate::provider) fn read(
    given: &Claims,
    settings: &ProviderSettings,
    limits: &Limits,
) -> Result<ClientMetadata, OAuthError> {
    let mut members = given.clone();
    members.retain(|name, value| is_open(name) && !value.is_null());
    if members.values().map(values_in).sum::<usize>() > MOST_VALUES
        || Value::from(members.clone()).to_string().len() > limits.token_bytes
    {
        let problem =
            format!("it is over {} bytes, or holds over {MOST_VALUES} values", limits.token_bytes);
        return Err(refusal(Invalid::new("the metadata", problem)));
    }
    if let Some(scope) = members.get("scope").and_then(Value::as_str) {
        Scope::requested(scope, &Scope::default(), limits)
            .map_err(|error| refusal(Invalid::new("scope", error.description())))?;
    }
    if let Some(Value::Array(asked)) = members.get_mut("grant_types") {
        let is_known = |name: &Value| {
            let grant_type = name.as_str().and_then(|name| name.parse::<GrantType>().ok());
            grant_type
                .is_some_and(|it| !matches!(it, GrantType::TokenExchange | GrantType::Password))
        };
        if asked.iter().any(is_known) {
            asked.retain(is_known);
        } else if asked.iter().any(|name| name == GrantType::TokenExchange.as_str()) {
            return Err(refusal(Invalid::new(
                "grant_types",
                "token exchange is the operator's to give",
            )));
        } else if asked.iter().any(|name| name == GrantType::Password.as_str()) {
            return Err(refusal(Invalid::new("grant_types", "password is the operator's to give")));
        }
    }
    let has_scope = members.contains_key("scope");
    let mut metadata: ClientMetadata = serde_path_to_error::deserialize(Value::Object(members))
        .map_err(|error| {
            let field = error.path().iter().next().map(ToString::to_string).unwrap_or_default();
            refusal(Invalid::new(field, error.into_inner().to_string()))
        })?;

    // OpenID Connect Registration §2, which makes no exception for localhost.
    if metadata.initiate_login_uri.as_ref().is_some_and(|uri| !uri.starts_with("https://")) {
        return Err(refusal(Invalid::new("initiate_login_uri", "expected an https URL")));
    }

    let open = &settings.registration.scope;
    metadata.scope =
        if has_scope { metadata.scope.filtered(|name| open.contains(name)) } else { open.clone() };
    // OpenID Connect Core §5.4: with an access token at hand, claims come from UserInfo.
    metadata.claims_in_id_token = false;
    for (alg, enc) in [
        (metadata.id_token_encrypted_response_alg, &mut metadata.id_token_encrypted_response_enc),
        (metadata.userinfo_encrypted_response_alg, &mut metadata.userinfo_encrypted_response_enc),
        (metadata.request_object_encryption_alg, &mut metadata.request_object_encryption_enc),
    ] {
        *enc = enc.or(alg.map(|_| ContentAlg::DEFAULT));
    }
    // RFC 7591 §2.1.
    match metadata.contradictions().into_iter().next() {
        Some(problem) => Err(refusal(Invalid::new("grant_types", problem))),
        None => Ok(metadata),
    }
}

/// The metadata as registered, limited to the members that a client may set.
pub(super) fn written(metadata: &ClientMetadata) -> Claims {
    let mut members = metadata.effective_values();
    let is_reported = |name: &str, value: &Value| {
        name.ends_with("_types") || value.as_array().is_none_or(|list| !list.is_empty())
    };
    members.retain(|name, value| is_open(name) && is_reported(name, value));
    members
}

/// RFC 7591 §3.2.2.
pub(super) fn refusal(invalid: Invalid) -> OAuthError {
    let code = match invalid.field.as_str() {
        "redirect_uris" => ErrorCode::InvalidRedirectUri,
        _ => ErrorCode::InvalidClientMetadata,
    };
    code.with(invalid.to_string())
}

fn values_in(value: &Value) -> usize {
    1 + match value {
        Value::Array(items) => items.iter().map(values_in).sum(),
        Value::Object(members) => members.values().map(values_in).sum(),
        _ => 0,
    }
}

fn is_open(name: &str) -> bool {
    OPEN_MEMBERS.contains(&name)
}
