//! An authorization request as the purpose of a sign-in, and its answer.

mod decision;

use std::sync::Arc;

use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};

pub use decision::{Next, decide};

use super::consent::{self, Recipient};
use super::grant::{GrantRequest, Permitted};
use super::{AuthRequest, ReplyTo, known_client, requester};
use crate::model::{Client, UpstreamSettings};
use crate::oauth::{ErrorCode, OAuthError, Prompt, Scope};
use crate::provider::ext::par::{self, Pushed};
use crate::provider::ext::resource::Target;
use crate::provider::issue::{Approved, issue};
use crate::provider::login::{
    self, Interaction, OriginTicket, Purpose, Relay, Requester, Requirements, finished,
};
use crate::provider::logout::check_session;
use crate::provider::token::Code;
use crate::provider::{Cx, HttpRequest};
use crate::signin::SignedIn;
use crate::store::Ticket;
use crate::web::respond::Response;

pub struct Authorization {
    client: Arc<Client>,
    grant_id: String,
    reply: ReplyTo,
    request: AuthRequest,
    origin: Option<RequestOrigin>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StoredAuthorization {
    pub client_id: String,
    /// Chosen ahead, since an upstream may be told.
    pub grant_id: String,
    pub reply: ReplyTo,
    pub request: AuthRequest,
    #[serde(rename = "begun", default, skip_serializing_if = "Option::is_none")]
    pub origin: Option<RequestOrigin>,
}

/// Where a request began that did not come through the browser.
#[derive(Debug, Serialize, Deserialize)]
pub enum RequestOrigin {
    /// Holds the secret of the pushed request's ticket.
    #[serde(rename = "by_push")]
    Push(String),
}

impl StoredAuthorization {
    /// Whether beginning it anew gives no more than the same parameters in a URL would.
    /// A request that was pushed, or that had to be signed, holds only for as long as its app said.
    pub fn can_restart(&self, client: &Client) -> bool {
        let metadata = &client.metadata;
        self.origin.is_none()
            && !metadata.require_signed_request_object
            && !metadata.rules().must_use_par
    }
}

impl Authorization {
    pub(super) fn new(client: Arc<Client>, stored: StoredAuthorization) -> Self {
        let StoredAuthorization { grant_id, reply, request, origin, .. } = stored;
        Self { client, grant_id, reply, request, origin }
    }

    /// The client's registration may have changed since the request was stored.
    pub async fn load(cx: &Cx, stored: StoredAuthorization) -> Result<Self, OAuthError> {
        let client = known_client(cx, &stored.client_id).await?;
        stored.reply.check_against(&client)?;
        Ok(Self::new(client, stored))
    }

    pub(super) fn client_id(&self) -> &str {
        self.client.id()
    }

    fn grant(&self) -> GrantRequest<'_> {
        GrantRequest {
            client: &self.client,
            grant_id: &self.grant_id,
            scope: &self.request.scope,
            resources: &self.request.resources,
            claims: Some(&self.request.claims),
            wants_id_token: self.request.response_type.id_token,
        }
    }
}

impl Purpose for Authorization {
    fn requirements(&self) -> Requirements {
        let request = &self.request;
        let acr_values = request.claims.essential_acr.as_ref().unwrap_or(&request.acr_values);
        Requirements {
            // OpenID Connect Core §3.1.2.1: `max_age=0` is `prompt=login`.
            max_age: if request.prompts_for(Prompt::Login) { Some(0) } else { request.max_age },
            two_factors: super::asks_for_two_factors(acr_values),
            silent: request.prompts_for(Prompt::None),
            select_account: request.prompts_for(Prompt::SelectAccount),
            upstream: request.idp_hint.clone(),
            login_hint: request.login_hint.clone(),
        }
    }

    fn requester(&self) -> Requester<'_> {
        requester(&self.client)
    }

    fn relay(&self, _cx: &Cx, upstream: &UpstreamSettings) -> Relay {
        Relay {
            scope: self.request.scope.clone(),
            prompts: self.request.prompts.clone(),
            parameters: self.grant().relayed(upstream, self.reply.uri()),
            framed_by: Some(self.reply.uri().to_owned()),
        }
    }

    fn failure(&self, cx: &Cx, error: &OAuthError) -> Response {
        self.reply.failure(cx, error)
    }

    fn origin_ticket(&self) -> Option<OriginTicket<'_>> {
        let RequestOrigin::Push(secret) = self.origin.as_ref()?;
        Some(OriginTicket { kind: Pushed::KIND, secret, lifetime: par::LIFETIME })
    }
}

/// Shows the next page, or answers the client.
pub async fn advance(
    cx: &Cx,
    req: &HttpRequest,
    interaction: &mut Interaction<Authorization>,
    signed_in: Option<SignedIn>,
    has_consented: bool,
) -> Result<Response, OAuthError> {
    let next = match decide(cx, interaction, signed_in, has_consented).await? {
        Next::Issue(mut permitted) if has_consented => {
            permitted.withheld =
                consent::unticked(cx, req, interaction.purpose.grant(), &permitted)?;
            if permitted.leaves_nothing() {
                Next::Consent(permitted)
            } else {
                Next::Issue(permitted)
            }
        }
        next => next,
    };
    let page = match next {
        Next::Login(step) => return login::show(cx, req, interaction, step).await,
        Next::Issue(permitted) => return answer(cx, interaction, permitted, has_consented).await,
        Next::SelectAccount(person) => {
            interaction.prepare_page(cx, req, login::Carrier::Url).await?;
            let Authorization { client, reply, .. } = &interaction.purpose;
            consent::account_page(
                cx,
                interaction,
                client,
                &person,
                Recipient::App(reply.destination()),
            )
        }
        Next::Consent(permitted) => {
            interaction.prepare_page(cx, req, login::Carrier::Url).await?;
            let authorization = &interaction.purpose;
            let recipient = Recipient::App(authorization.reply.destination());
            consent::page(cx, interaction, authorization.grant(), &permitted, recipient)
        }
    };
    Ok(interaction.browser.keep(cx, page))
}

async fn answer(
    cx: &Cx,
    interaction: &Interaction<Authorization>,
    permitted: Permitted,
    has_consented: bool,
) -> Result<Response, OAuthError> {
    let authorization = &interaction.purpose;
    let Authorization { client, grant_id, reply, request, origin } = authorization;
    let response_type = request.response_type;
    let is_openid = response_type.id_token || permitted.scope.contains(Scope::OPENID);
    let page = reply.web_url().filter(|_| is_openid);
    let session_state =
        check_session::session_state(cx, client, page, &permitted.person.session.id);
    let more = [
        ("session_state", session_state),
        // As Keycloak answers for an action that it does not have.
        ("kc_action_status", request.has_keycloak_action.then(|| "error".to_owned())),
    ];
    let more = more.into_iter().filter_map(|(name, value)| Some((name, value?))).collect();
    let code = response_type.code.then(|| Code {
        grant_id: grant_id.clone(),
        redirect_uri: reply.uri().to_owned(),
        names_redirect_uri: reply.is_named(),
        nonce: request.nonce.clone(),
        challenge: request.challenge.clone(),
        dpop_jkt: request.dpop_jkt.clone(),
    });
    let target = if response_type.token {
        Target::of(cx, client, request.resources.clone(), true)?
    } else {
        Target::default()
    };
    let approved = Approved {
        code,
        access_token: response_type.token,
        id_token: response_type.id_token,
        nonce: request.nonce.clone(),
        target,
        ..authorization.grant().approve(cx, interaction, permitted, has_consented)
    };
    match issue(cx, client, approved).await? {
        Some(issued) => Ok(reply.success(cx, issued, more)),
        // Another tab may have answered the client already.
        None if interaction.is_saved() || origin.is_some() => Ok(finished().into_response()),
        None => {
            Err(ErrorCode::LoginRequired
                .with("The person has just signed out, or withdrawn consent."))
        }
    }
}
