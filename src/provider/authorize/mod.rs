//! The authorization endpoint (RFC 6749 §3.1, OpenID Connect Core §3.1.2) and the pages that it leads to.

mod consent;
mod decision;
mod errand;
mod factor;
mod flow;
mod login;
mod pending;
mod reply;
mod request;
mod upstream;

use std::sync::Arc;

use http::Method;

pub(super) use consent::{Question, Right, answer, rights};
pub(super) use errand::{Errand, send_on_errand};
pub(super) use factor::{RecoveryCodesPage, enrol, passkey_login, verify};
pub(super) use login::login;
pub(super) use pending::PendingLogins;
pub(super) use upstream::{callback, choose};

use super::ext::request_object;
use super::{Call, Cx};
use crate::model::Client;
use crate::oauth::{ErrorCode, OAuthError};
use crate::web::respond::Response;
use flow::Flow;
use reply::ReplyTo;
use request::AuthRequest;

/// An error returned from here is shown as a page.
pub(super) async fn authorize(cx: &Cx, call: &Call) -> Result<Response, OAuthError> {
    let params = call.params()?;
    let client = known_client(cx, params.required("client_id")?).await?;
    let params = match request_object::resolve(cx, &params, &client).await {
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
    let mut flow = Flow::new(cx, call, client, reply, request);
    // A form posted from another site comes without our cookies; after a redirect, they are sent.
    let outcome = if call.method == Method::POST && flow.browser.is_new() {
        flow.forward().await
    } else {
        flow.advance().await
    };
    Ok(flow.conclude(outcome))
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
