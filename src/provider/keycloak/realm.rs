//! The realm's own document, from which older adapters take the key that verifies tokens.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::StatusCode;
use serde_json::json;

use super::paths::PREFIX;
use crate::base::Seconds;
use crate::jose::{Alg, pem};
use crate::oauth::OAuthError;
use crate::provider::paths::ACCOUNT_PATH;
use crate::provider::{Cx, HttpRequest};
use crate::web::respond::{self, Response};

pub(super) async fn describe(cx: Cx, _: HttpRequest) -> Result<Response, OAuthError> {
    let issuer = cx.issuer();
    let mut realm = json!({
        "realm": issuer.keycloak_realm(),
        "token-service": issuer.url(PREFIX),
        "account-service": issuer.url(ACCOUNT_PATH),
        "tokens-not-before": 0,
    });
    // Keycloak gives its RS256 key. A stranger's request must not have one made where none is used.
    if cx.settings().default_public_alg() == Alg::RS256
        && let Some(members) = realm.as_object_mut()
    {
        let signer =
            cx.directory().signer(&cx.provider, Alg::RS256, Seconds::ZERO, cx.now()).await?;
        let key = signer.public_jwk().and_then(|jwk| pem::rsa_public_key_der(&jwk));
        members.insert(
            "public_key".into(),
            STANDARD.encode(key.map_err(OAuthError::internal)?).into(),
        );
    }
    Ok(respond::json(StatusCode::OK, &realm))
}
