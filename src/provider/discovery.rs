//! Provider metadata (OpenID Connect Discovery §3, RFC 8414 §2).

use http::StatusCode;
use http::header::CACHE_CONTROL;
use serde_json::{Value, json};

use super::routes::{AUTHORIZE_PATH, JWKS_PATH, TOKEN_PATH, USERINFO_PATH};
use super::{Cx, ext};
use crate::jose::Alg;
use crate::model::Session;
use crate::oauth::{AuthMethod, GrantType, Prompt, ResponseMode, ResponseType, SubjectType};
use crate::web::respond::{self, JSON, Response, WithHeaders};

const PROTOCOL_CLAIMS: [&str; 10] =
    ["iss", "sub", "aud", "exp", "iat", "auth_time", "nonce", "acr", "amr", "sid"];

pub(super) fn metadata(cx: &Cx) -> Response {
    let document = cx.provider.discovery.get_or_init(|| document(cx).to_string().into());
    respond::typed(StatusCode::OK, JSON, document.clone())
        .with(CACHE_CONTROL, "public, max-age=300")
}

fn document(cx: &Cx) -> Value {
    let (issuer, scopes) = (cx.issuer(), cx.settings().scopes());
    let scope_names = scopes.names();
    let mut claims = PROTOCOL_CLAIMS.to_vec();
    for claim in scope_names.iter().flat_map(|name| scopes.claims(name)) {
        if !claims.contains(&claim) {
            claims.push(claim);
        }
    }
    json!({
        "issuer": issuer.as_str(),
        "authorization_endpoint": issuer.url(AUTHORIZE_PATH),
        "token_endpoint": issuer.url(TOKEN_PATH),
        "userinfo_endpoint": issuer.url(USERINFO_PATH),
        "jwks_uri": issuer.url(JWKS_PATH),
        "scopes_supported": scope_names.iter().collect::<Vec<_>>(),
        "claims_supported": claims,
        "response_types_supported": ResponseType::all().collect::<Vec<_>>(),
        "response_modes_supported": ResponseMode::ALL,
        "grant_types_supported": GrantType::ALL,
        "subject_types_supported": SubjectType::ALL,
        "prompt_values_supported": Prompt::ALL,
        "acr_values_supported": [Session::SINGLE_FACTOR],
        "ui_locales_supported": ["en"],
        "id_token_signing_alg_values_supported": Alg::ALL,
        "token_endpoint_auth_methods_supported": AuthMethod::ALL,
        "token_endpoint_auth_signing_alg_values_supported": Alg::ALL,
        "code_challenge_methods_supported": [ext::pkce::METHOD],
        "authorization_response_iss_parameter_supported": true,
        "claims_parameter_supported": true,
        "request_parameter_supported": false,
        "request_uri_parameter_supported": false,
    })
}
