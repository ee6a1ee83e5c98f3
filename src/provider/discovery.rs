//! Provider metadata (OpenID Connect Discovery §3, RFC 8414 §2).

use std::sync::Arc;

use http::StatusCode;
use http::header::CACHE_CONTROL;
use serde_json::{Value, json};

use super::paths::{
    AUTHORIZE_PATH, CHECK_SESSION_PATH, INTROSPECT_PATH, JWKS_PATH, LOGOUT_PATH, REGISTER_PATH,
    REVOKE_PATH, TOKEN_PATH, USERINFO_PATH,
};
use super::{AllowStale, Cx, HttpRequest, ext, keycloak};
use crate::base::distinct;
use crate::jose::Alg;
use crate::jose::jwe::{ContentAlg, KeyAlg};
use crate::model::{RegistrationMode, Session};
use crate::oauth::{AuthMethod, GrantType, Prompt, ResponseMode, ResponseType, SubjectType};
use crate::web::respond::{self, JSON, Response, WithHeaders};

const PROTOCOL_CLAIMS: [&str; 10] =
    ["iss", "sub", "aud", "exp", "iat", "auth_time", "nonce", "acr", "amr", "sid"];

pub(super) async fn metadata(AllowStale(cx): AllowStale, _: HttpRequest) -> Response {
    // A reload can add a language and leave the provider's snapshot as it is.
    let languages = cx.language.catalogues().tags();
    let kept = cx.provider.discovery.load_full().filter(|kept| kept.0 == languages);
    let rendered = kept.unwrap_or_else(|| {
        let languages = languages.into_iter().map(str::to_owned).collect();
        let rendered = Arc::new((languages, document(&cx).to_string().into()));
        cx.provider.discovery.store(Some(Arc::clone(&rendered)));
        rendered
    });
    respond::typed(StatusCode::OK, JSON, rendered.1.clone())
        .with(CACHE_CONTROL, "public, max-age=300")
}

fn document(cx: &Cx) -> Value {
    let issuer = cx.issuer();
    let scopes = cx.settings().scopes();
    let scope_names = scopes.names();
    let mapped: Vec<_> = scope_names.iter().flat_map(|name| scopes.mapped_claims(name)).collect();
    let plain = scope_names.iter().flat_map(|name| scopes.claims(name));
    let claims =
        distinct(PROTOCOL_CLAIMS.into_iter().chain(plain).chain(mapped.iter().map(String::as_str)));
    let with_credentials: Vec<_> =
        AuthMethod::ALL.iter().filter(|&&it| it != AuthMethod::None).collect();
    let grant_types: Vec<_> = GrantType::ALL.iter().filter(|&&it| cx.provider.offers(it)).collect();
    let core = json!({
        "issuer": issuer.as_str(),
        "authorization_endpoint": issuer.url(AUTHORIZE_PATH),
        "token_endpoint": issuer.url(TOKEN_PATH),
        "userinfo_endpoint": issuer.url(USERINFO_PATH),
        "jwks_uri": issuer.url(JWKS_PATH),
        "scopes_supported": scope_names.iter().collect::<Vec<_>>(),
        "claims_supported": claims,
        "response_types_supported": ResponseType::all().collect::<Vec<_>>(),
        "response_modes_supported": ResponseMode::ALL,
        "grant_types_supported": grant_types,
        "subject_types_supported": SubjectType::ALL,
        "prompt_values_supported": Prompt::ALL,
        "acr_values_supported": Session::ACRS,
        "ui_locales_supported": cx.language.catalogues().tags(),
        "id_token_signing_alg_values_supported": Alg::ALL,
        "token_endpoint_auth_methods_supported": AuthMethod::ALL,
        "token_endpoint_auth_signing_alg_values_supported": Alg::ALL,
        "code_challenge_methods_supported": [ext::pkce::METHOD],
        "authorization_response_iss_parameter_supported": true,
        "claims_parameter_supported": true,
    });
    let encryption = json!({
        "id_token_encryption_alg_values_supported": KeyAlg::ALL,
        "id_token_encryption_enc_values_supported": ContentAlg::ALL,
        "userinfo_signing_alg_values_supported": Alg::ALL,
        "userinfo_encryption_alg_values_supported": KeyAlg::ALL,
        "userinfo_encryption_enc_values_supported": ContentAlg::ALL,
    });
    let request_objects = json!({
        "request_parameter_supported": true,
        "request_uri_parameter_supported": true,
        "require_request_uri_registration": false,
        "request_object_signing_alg_values_supported": Alg::ALL,
        "request_object_encryption_alg_values_supported": KeyAlg::ALL,
        "request_object_encryption_enc_values_supported": ContentAlg::ALL,
    });
    let tokens = json!({
        "introspection_endpoint": issuer.url(INTROSPECT_PATH),
        "introspection_endpoint_auth_methods_supported": with_credentials,
        "introspection_endpoint_auth_signing_alg_values_supported": Alg::ALL,
        "revocation_endpoint": issuer.url(REVOKE_PATH),
        "revocation_endpoint_auth_methods_supported": AuthMethod::ALL,
        "revocation_endpoint_auth_signing_alg_values_supported": Alg::ALL,
    });
    let logout = json!({
        "end_session_endpoint": issuer.url(LOGOUT_PATH),
        "check_session_iframe": issuer.url(CHECK_SESSION_PATH),
        "frontchannel_logout_supported": true,
        "frontchannel_logout_session_supported": true,
        "backchannel_logout_supported": true,
        "backchannel_logout_session_supported": true,
    });
    let registration = (cx.settings().registration.mode != RegistrationMode::Off)
        .then(|| json!({"registration_endpoint": issuer.url(REGISTER_PATH)}));
    let extensions = [
        ext::par::metadata(cx),
        ext::dpop::metadata(),
        ext::device::metadata(cx),
        ext::resource::metadata(cx),
        ext::client_document::metadata(cx),
    ];
    let parts = [core, encryption, request_objects, tokens, logout]
        .into_iter()
        .chain(registration)
        .chain(extensions)
        .chain(keycloak::paths::metadata(cx));
    Value::Object(parts.filter_map(|part| part.as_object().cloned()).flatten().collect())
}
