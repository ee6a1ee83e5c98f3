//! Signing in through an upstream: the way there.

mod callback;
mod failure;

use http::StatusCode;
use http::header::REFERRER_POLICY;
use serde::{Deserialize, Serialize};

pub(in crate::provider) use callback::callback;

use super::flow::Flow;
use super::reply::FormPostPage;
use crate::base::{Digest, Timestamp, random};
use crate::model::redirect;
use crate::oauth::{ErrorCode, OAuthError, Prompt};
use crate::provider::{Call, Cx};
use crate::rp::{Attempt, HttpMethod, Relayed};
use crate::tenant::{LiveUpstream, Provider};
use crate::web::page::{self, Allowances};
use crate::web::respond::{self, Response, WithHeaders};

/// That the browser has left for an upstream. Only the latest departure of a sign-in can return.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Departure {
    upstream: String,
    state_digest: String,
    at: Timestamp,
    /// An answer that was posted without our cookies, sealed until the GET that follows it.
    held_answer: Option<String>,
}

/// A button on the login page.
pub(in crate::provider) async fn choose(cx: &Cx, call: &Call) -> Result<Response, OAuthError> {
    let params = call.params()?;
    let mut flow = Flow::resume(cx, call, &params).await?;
    let upstream = cx.provider.upstream(params.required("upstream")?).ok_or_else(|| {
        ErrorCode::AccessDenied
            .with("This way of signing in is not available any more. Go back and choose another.")
    })?;
    // Someone who is signed in and presses the button wants another account.
    let is_switching = flow.signed_in().await?.is_some();
    let outcome = flow.depart(upstream, is_switching).await;
    Ok(flow.conclude(outcome))
}

impl<'a> Flow<'a> {
    /// The upstream that the client named. An unknown `idp_hint` is, like any hint, passed over.
    pub(super) fn hinted_upstream(&self) -> Option<&'a LiveUpstream> {
        self.cx.provider.upstream(self.parked.request.idp_hint.as_deref()?)
    }

    /// Where to send the person without a login page: the hinted upstream, or the only way to sign in.
    pub(super) fn direct_upstream(&self) -> Option<&'a LiveUpstream> {
        let provider: &'a Provider = &self.cx.provider;
        let mut offered = provider.offered_upstreams();
        let only =
            offered.next().filter(|_| offered.next().is_none() && !provider.settings.passwords);
        self.hinted_upstream().or(only).filter(|_| !self.is_linking())
    }

    pub(super) async fn depart(
        &mut self,
        upstream: &LiveUpstream,
        is_switching: bool,
    ) -> Result<Response, OAuthError> {
        let (cx, settings) = (self.cx, &upstream.record.settings);
        // The id finds the sign-in again, and is no use outside the browser that it is bound to.
        let state = format!("{}.{}", self.id, random::token());
        self.parked.departure = Some(Departure {
            upstream: settings.id.clone(),
            state_digest: Digest::of(&state).to_base64url(),
            at: cx.now(),
            held_answer: None,
        });
        self.bind_and_save().await?;

        let attempt = self.attempt(upstream, state, is_switching);
        let leave = async {
            let party = cx.node.directory.party(&cx.provider, upstream, &cx.node.outbound).await?;
            let (endpoint, fields) = party.authorization_request(&attempt)?;
            if settings.authorization_method != Some(HttpMethod::Post) {
                return Ok(respond::see_other(&redirect::with_query(endpoint, &fields))
                    .with(REFERRER_POLICY, "no-referrer"));
            }
            let title = format!("Continuing to {}", upstream.record.name());
            let page = FormPostPage {
                frame: cx.frame(),
                title: &title,
                action: endpoint,
                fields: &fields,
            };
            let allowances = Allowances {
                framed_by: page::source_of(self.parked.reply.uri()),
                ..Allowances::default()
            };
            Ok(page::render_allowing(StatusCode::OK, &page, &allowances))
        };
        let response = match leave.await {
            Ok(response) => response,
            Err(error) => self.upstream_failed(upstream, failure::Failure::Protocol(error)).await?,
        };
        Ok(self.browser.keep(cx, response))
    }

    /// Made alike on the way there and on the way back.
    fn attempt(&self, upstream: &LiveUpstream, state: String, is_switching: bool) -> Attempt {
        let (settings, request) = (&upstream.record.settings, &self.parked.request);
        let max_age = self.longest_login_age();
        let wants_fresh_login =
            is_switching || max_age == Some(0) || request.prompts_for(Prompt::SelectAccount);
        let of_client = |is_on: bool, value: &str| {
            (is_on && !self.parked.is_for_own_page()).then(|| value.to_owned())
        };
        let mut attempt =
            Attempt::new(state, &self.cx.node.form_key.derive(&["upstream attempts"]));
        attempt.scope = settings.scope_for(&request.scope);
        attempt.prompts = settings.prompts_for(&request.prompts, wants_fresh_login);
        attempt.max_age = max_age;
        attempt.login_hint = request.login_hint.clone();
        attempt.relayed = Relayed {
            client_id: of_client(settings.relay_client_id, self.client.id()),
            redirect_uri: of_client(settings.relay_redirect_uri, self.parked.reply.uri()),
            grant_id: of_client(settings.send_grant_id, &self.parked.grant_id),
        };
        attempt
    }

    /// What our client demands of the login, and so we of the upstream.
    fn longest_login_age(&self) -> Option<u64> {
        let request = &self.parked.request;
        if request.prompts_for(Prompt::Login) { Some(0) } else { request.max_age }
    }
}
