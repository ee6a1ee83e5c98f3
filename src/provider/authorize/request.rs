//! Parses and checks an authorization request.

use serde::{Deserialize, Serialize};

use super::reply::ReplyTo;
use crate::base::Limits;
use crate::model::{Client, Session};
use crate::oauth::{
    ErrorCode, GrantType, OAuthError, Params, Prompt, ResponseMode, ResponseType, Scope,
};
use crate::provider::ext::claims_parameter::{self, ClaimsRequest};
use crate::provider::ext::pkce::{self, Challenge};
use crate::provider::ext::{dpop, id_token_hint, resource};
use crate::provider::{Cx, keycloak};

/// Never changed once parsed. Unknown parameters are ignored (RFC 6749 §3.1), and so are the preferences
/// `display` and `claims_locales`, since there is one of each to choose from.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AuthRequest {
    pub response_type: ResponseType,
    pub scope: Scope,
    pub nonce: Option<String>,
    pub challenge: Option<Challenge>,
    pub prompts: Vec<Prompt>,
    pub max_age: Option<u64>,
    pub acr_values: Vec<String>,
    pub login_hint: Option<String>,
    /// The id of an upstream.
    pub idp_hint: Option<String>,
    /// The `sub` of `id_token_hint`.
    pub hinted_subject: Option<String>,
    pub claims: ClaimsRequest,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub resources: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dpop_jkt: Option<String>,
    /// The language on offer that `ui_locales` chose.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub language: Option<String>,
    /// It has a `kc_action`. None is carried out, and the response says so.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_keycloak_action: bool,
}

impl AuthRequest {
    pub async fn parse(
        cx: &Cx,
        params: &Params,
        client: &Client,
        reply: &ReplyTo,
    ) -> Result<Self, OAuthError> {
        let limits = cx.limits();
        params.check()?;
        params.bounded("state", limits.state_bytes)?;
        // OpenID Connect Core §3.1.2.6.
        if params.get("registration").is_some() {
            return Err(ErrorCode::RegistrationNotSupported
                .with("The parameter registration is not supported."));
        }
        let response_type = params.required("response_type")?.parse().map_err(|_| {
            ErrorCode::UnsupportedResponseType
                .with("The response_type must be made of code, id_token and token.")
        })?;
        check_response_type(client, response_type)?;
        check_response_mode(params, reply)?;
        let of_keycloak = |name| keycloak::parameter(cx, params, name);
        let idp_hint = params.bounded("idp_hint", limits.nonce_bytes)?;
        let request = Self {
            response_type,
            scope: requested_scope(params, client, response_type, limits)?,
            nonce: nonce(params, response_type, limits)?,
            challenge: pkce::challenge(params, client, response_type)?,
            prompts: prompts(params)?,
            max_age: max_age(params)?.or(client.metadata.default_max_age),
            acr_values: acr_values(params, client, limits)?,
            login_hint: params.bounded("login_hint", limits.nonce_bytes)?.map(str::to_owned),
            idp_hint: idp_hint.or(of_keycloak("kc_idp_hint")?).map(str::to_owned),
            hinted_subject: hinted_subject(cx, params, client).await?,
            claims: claims_parameter::parse(params, response_type, limits)?,
            resources: resource::requested(cx, client, params, true)?,
            dpop_jkt: dpop::committed_key(params, response_type)?,
            language: cx.language.offered(of_keycloak("kc_locale")?.or(params.get("ui_locales"))),
            has_keycloak_action: of_keycloak("kc_action")?.is_some(),
        };
        request.check_against(client)?;
        Ok(request)
    }

    /// Also run on a stored request, since the registration may have changed.
    pub fn check_against(&self, client: &Client) -> Result<(), OAuthError> {
        check_response_type(client, self.response_type)?;
        if self.challenge.is_none() {
            pkce::check_not_required(client, self.response_type)?;
        }
        check_scope(&self.scope, client)
    }

    /// OpenID Connect Core §5.5.1.1.
    pub fn check_essential_acr(&self) -> Result<(), OAuthError> {
        match &self.claims.essential_acr {
            Some(values) if !values.iter().any(|acr| Session::ACRS.contains(&acr.as_str())) => {
                Err(ErrorCode::UnmetAuthenticationRequirements
                    .with("No way of signing in here reaches the essential acr."))
            }
            _ => Ok(()),
        }
    }

    pub fn prompts_for(&self, prompt: Prompt) -> bool {
        self.prompts.contains(&prompt)
    }
}

/// Whether only a sign-in with two factors has one of these values.
pub fn asks_for_two_factors(acr_values: &[String]) -> bool {
    let lists = |acr: &str| acr_values.iter().any(|value| value == acr);
    lists(Session::TWO_FACTORS) && !lists(Session::SINGLE_FACTOR)
}

pub fn check_scope(scope: &Scope, client: &Client) -> Result<(), OAuthError> {
    match scope.first_outside(&client.metadata.scope) {
        Some(value) => {
            Err(ErrorCode::InvalidScope
                .with(format!("This client may not ask for the scope {value}.")))
        }
        None => Ok(()),
    }
}

fn check_response_type(client: &Client, response_type: ResponseType) -> Result<(), OAuthError> {
    if client.metadata.may_ask_for(response_type) {
        return Ok(());
    }
    let description =
        format!("This client's response_types and grant_types do not allow '{response_type}'.");
    Err(ErrorCode::UnauthorizedClient.with(description))
}

/// `ReplyTo` falls back to the default where the mode asked for cannot be used.
fn check_response_mode(params: &Params, reply: &ReplyTo) -> Result<(), OAuthError> {
    let problem = match params.get("response_mode").map(str::parse) {
        None => return Ok(()),
        Some(Ok(mode)) if reply.mode() == mode => return Ok(()),
        Some(Ok(ResponseMode::FormPost)) => {
            "The response_mode form_post needs an http or https redirect_uri."
        }
        Some(Ok(_)) => {
            "Tokens are never sent in a query; use the response_mode fragment or form_post."
        }
        Some(Err(_)) => "The response_mode must be query, fragment or form_post.",
    };
    Err(ErrorCode::InvalidRequest.with(problem))
}

/// With the client's default scopes. Without the parameter, nothing else is asked for (RFC 6749 §3.3).
pub fn requested_scope(
    params: &Params,
    client: &Client,
    response_type: ResponseType,
    limits: &Limits,
) -> Result<Scope, OAuthError> {
    let metadata = &client.metadata;
    let requested =
        Scope::requested(params.get("scope").unwrap_or_default(), &metadata.scope, limits)?;
    let requested = metadata.with_default_scopes(&requested);
    // OpenID Connect Core §11: ignored where it cannot lead to a refresh token.
    let can_go_offline = response_type.code
        && metadata.may_use(GrantType::RefreshToken)
        && metadata.scope.contains(Scope::OFFLINE_ACCESS);
    Ok(requested.filtered(|value| can_go_offline || value != Scope::OFFLINE_ACCESS))
}

/// OpenID Connect Core §3.2.2.1 and §3.3.2.11.
fn nonce(
    params: &Params,
    response_type: ResponseType,
    limits: &Limits,
) -> Result<Option<String>, OAuthError> {
    match params.bounded("nonce", limits.nonce_bytes)? {
        None if response_type.id_token => {
            Err(ErrorCode::InvalidRequest
                .with("A nonce is required with the response type id_token."))
        }
        nonce => Ok(nonce.map(str::to_owned)),
    }
}

fn prompts(params: &Params) -> Result<Vec<Prompt>, OAuthError> {
    let mut prompts = Vec::new();
    for word in params.get("prompt").unwrap_or_default().split_ascii_whitespace() {
        let prompt = word.parse().map_err(|expected| {
            ErrorCode::InvalidRequest.with(format!("Unknown prompt: {expected}."))
        })?;
        if !prompts.contains(&prompt) {
            prompts.push(prompt);
        }
    }
    if prompts.contains(&Prompt::None) && prompts.len() > 1 {
        return Err(
            ErrorCode::InvalidRequest.with("The prompt none cannot be combined with another.")
        );
    }
    Ok(prompts)
}

fn max_age(params: &Params) -> Result<Option<u64>, OAuthError> {
    let seconds = params.get("max_age").map(str::parse).transpose();
    seconds.map_err(|_| {
        ErrorCode::InvalidRequest.with("The max_age must be a whole number of seconds.")
    })
}

/// Those that mean something here. The parameter replaces the client's default (Registration §2).
fn acr_values(
    params: &Params,
    client: &Client,
    limits: &Limits,
) -> Result<Vec<String>, OAuthError> {
    let Some(asked) = params.bounded("acr_values", limits.scope_bytes)? else {
        return Ok(client.metadata.default_acr_values.clone());
    };
    let is_asked = |acr: &&str| asked.split_ascii_whitespace().any(|value| value == *acr);
    Ok(Session::ACRS.into_iter().filter(is_asked).map(str::to_owned).collect())
}

async fn hinted_subject(
    cx: &Cx,
    params: &Params,
    client: &Client,
) -> Result<Option<String>, OAuthError> {
    match id_token_hint::read(cx, params).await? {
        Some(hint) if hint.client.id() != client.id() => {
            Err(ErrorCode::InvalidRequest.with("The id_token_hint was issued to another client."))
        }
        hint => Ok(hint.map(|hint| hint.subject)),
    }
}
