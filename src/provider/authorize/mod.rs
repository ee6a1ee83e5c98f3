//! The authorization endpoint (RFC 6749 §3.1, OpenID Connect Core §3.1.2) and the pages that it leads to.

mod consent;
mod decision;
mod device;
mod errand;
mod factor;
mod flow;
mod login;
mod parking;
mod pending;
mod reply;
mod request;
mod upstream;

use std::sync::Arc;

use http::Method;

pub(super) use consent::{Question, Right, answer, rights};
pub(super) use device::enter_code;
pub(super) use errand::{Errand, send_on_errand};
pub(super) use factor::{RecoveryCodesPage, enrol, passkey_login, verify};
pub(super) use login::login;
pub(super) use pending::{Owner, PendingRequests, PendingWrite};
pub(super) use reply::ReplyTo;
pub(super) use request::{AuthRequest, check_scope, requested_scope};
pub(super) use upstream::{callback, choose};

use super::ext::{client_document, par, request_object};
use super::{Call, Cx};
use crate::model::Client;
use crate::oauth::{ErrorCode, OAuthError};
use crate::web::respond::Response;
use flow::{Begun, Flow};

/// An error returned from here is shown as a page.
pub(super) async fn authorize(cx: &Cx, call: &Call) -> Result<Response, OAuthError> {
    let params = call.params()?;
    let client_id = params.required("client_id")?;
    let newer = client_document::follow(cx, client_id, call.address).await?;
    let cx = newer.as_ref().unwrap_or(cx);
    let client = known_client(cx, client_id).await?;
    if let Some((pushed, secret)) = par::find(cx, &params, &client).await? {
        let mut flow = Flow::new(cx, call, client, pushed.reply, pushed.request);
        flow.parked.begun = Some(Begun::ByPush(secret));
        return Ok(begin(flow).await);
    }
    let resolved = match par::check_not_required(&client) {
        Ok(()) => request_object::resolve(cx, &params, &client).await,
        Err(error) => Err(error),
    };
    let params = match resolved {
        Ok(resolved) => resolved.unwrap_or(params),
        Err(error) => {
            return match ReplyTo::registered(&params, &client, cx.limits()) {
                Ok(reply) => Ok(reply.failure(cx, &error)),
                Err(_) => Err(error),
            };
        }
    };
    // RFC 6749 §4.1.2.1: failures up to here must not redirect.
    let reply = ReplyTo::registered(&params, &client, cx.limits())?;
    let request = match AuthRequest::parse(cx, &params, &client, &reply).await {
        Ok(request) => request,
        Err(error) => return Ok(reply.failure(cx, &error)),
    };
    Ok(begin(Flow::new(cx, call, client, reply, request)).await)
}

async fn begin(mut flow: Flow<'_>) -> Response {
    // A form posted from another site comes without our cookies; after a redirect, they are sent.
    let outcome = if flow.call.method == Method::POST && flow.browser.is_new() {
        flow.forward().await
    } else {
        flow.advance().await
    };
    flow.conclude(outcome)
}

/// Takes up a parked request again.
pub(super) async fn resume(cx: &Cx, call: &Call) -> Result<Response, OAuthError> {
    let mut flow = Flow::resume(cx, call, &call.params()?).await?;
    let outcome = flow.advance().await;
    Ok(flow.conclude(outcome))
}

/// Has the person sign in, and then sends them to `path`, which is one of the provider's own pages.
pub async fn sign_in_for_own_page(
    cx: &Cx,
    call: &Call,
    path: &str,
) -> Result<Response, OAuthError> {
    let (client, reply) = (Arc::new(Client::for_own_pages()), ReplyTo::own_page(cx, path));
    Flow::new(cx, call, client, reply, AuthRequest::for_own_page()).advance().await
}

pub(super) async fn known_client(cx: &Cx, id: &str) -> Result<Arc<Client>, OAuthError> {
    let unknown = || {
        ErrorCode::InvalidClient
            .with("The client_id is unknown or disabled.")
            .with_status(http::StatusCode::BAD_REQUEST)
    };
    cx.provider.client(id).await?.ok_or_else(unknown)
}
