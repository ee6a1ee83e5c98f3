//! The token endpoint (RFC 6749 §3.2).

mod client_credentials;
mod code;
mod refresh;

use http::StatusCode;

pub(super) use code::Code;

use super::{Call, Cx, client_auth};
use crate::oauth::{ErrorCode, GrantType, OAuthError};
use crate::web::respond::{self, Response};

pub(super) async fn token(cx: &Cx, call: &Call) -> Result<Response, OAuthError> {
    let params = call.params()?;
    params.check()?;
    // First, so that a client which tries one method and then another does not lose its code.
    let client = client_auth::authenticate(cx, call, &params).await?;
    let unsupported = || {
        ErrorCode::UnsupportedGrantType.with("The token endpoint does not support this grant_type.")
    };
    let grant_type: GrantType =
        params.required("grant_type")?.parse().map_err(|_| unsupported())?;
    let issued = match grant_type {
        GrantType::Implicit => return Err(unsupported()),
        _ if !client.metadata.may_use(grant_type) => {
            return Err(ErrorCode::UnauthorizedClient
                .with(format!("This client may not use the grant type {grant_type}.")));
        }
        GrantType::AuthorizationCode => Box::pin(code::redeem(cx, &client, &params)).await?,
        GrantType::RefreshToken => Box::pin(refresh::redeem(cx, &client, &params)).await?,
        GrantType::ClientCredentials => client_credentials::redeem(cx, &client, &params).await?,
    };
    Ok(respond::json(StatusCode::OK, &issued))
}
