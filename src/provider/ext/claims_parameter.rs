//! The `claims` request parameter (OpenID Connect Core §5.5).

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::base::Limits;
use crate::jose::{Claims, bounded_object};
use crate::model::RequestedClaims;
use crate::oauth::{ErrorCode, OAuthError, Params, ResponseType};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ClaimsRequest {
    pub named: RequestedClaims,
    /// §5.5.1: only this person may be signed in.
    pub subject: Option<String>,
    /// §5.5.1.1: the sign-in must reach one of these.
    pub essential_acr: Option<Vec<String>>,
}

/// Members that we do not know are ignored, as §5.5 asks.
#[derive(Deserialize)]
struct Wire {
    userinfo: Option<Claims>,
    id_token: Option<Claims>,
}

pub fn parse(
    params: &Params,
    response_type: ResponseType,
    limits: &Limits,
) -> Result<ClaimsRequest, OAuthError> {
    let Some(text) = params.bounded("claims", limits.scope_bytes)? else {
        return Ok(ClaimsRequest::default());
    };
    let invalid = || {
        ErrorCode::InvalidRequest.with(format!(
            "The parameter claims must be a JSON object as in OpenID Connect Core 5.5, at most {} deep and with lists of at most {} items.",
            limits.json_depth, limits.json_items
        ))
    };
    let object = bounded_object(text.as_bytes(), limits).ok_or_else(invalid)?;
    let wire = Wire::deserialize(object).map_err(|_| invalid())?;
    let userinfo = wire.userinfo.unwrap_or_default();
    let id_token = wire.id_token.unwrap_or_default();
    if !userinfo
        .values()
        .chain(id_token.values())
        .all(|request| request.is_null() || request.is_object())
    {
        return Err(invalid());
    }
    if !userinfo.is_empty() && !response_type.code && !response_type.token {
        return Err(ErrorCode::InvalidRequest
            .with("Claims for UserInfo need a response type that gives an access token."));
    }
    let subject =
        [&id_token, &userinfo].into_iter().find_map(|claims| claims.get("sub")?.get("value"));
    let acr =
        id_token.get("acr").filter(|request| request.get("essential") == Some(&Value::Bool(true)));
    let acr_values = acr.and_then(|request| {
        request.get("values").cloned().or_else(|| Some(vec![request.get("value")?.clone()].into()))
    });
    Ok(ClaimsRequest {
        subject: subject.map(String::deserialize).transpose().map_err(|_| invalid())?,
        essential_acr: acr_values.map(serde_json::from_value).transpose().map_err(|_| invalid())?,
        named: RequestedClaims {
            id_token: id_token.keys().cloned().collect(),
            userinfo: userinfo.keys().cloned().collect(),
            ..RequestedClaims::default()
        },
    })
}
