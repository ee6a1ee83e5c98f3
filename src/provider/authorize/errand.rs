//! Changes to an account that need a recent login, and so travel through the sign-in pages.

use std::sync::Arc;

use http::StatusCode;
use serde::{Deserialize, Serialize};

use super::decision::Next;
use super::flow::{Flow, finished};
use super::reply::ReplyTo;
use super::request::AuthRequest;
use crate::model::{Client, Link, Session};
use crate::oauth::{ErrorCode, OAuthError};
use crate::provider::account::{self, Change};
use crate::provider::{Call, Cx};
use crate::signin::SignedIn;
use crate::tenant::LiveUpstream;
use crate::web::respond::{self, Response};

/// Each first takes a recent login, with a second factor if the person has one or their tenant demands one.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(in crate::provider) enum Errand {
    /// Nothing more than that.
    Confirm,
    /// The same, by password or passkey and not through an upstream.
    ConfirmOwnLogin,
    AddApp,
    AddPasskey,
    /// Holds an upstream's id.
    Link(String),
}

/// Sends the person on `errand`, and afterwards to `path`, which is one of the provider's own pages.
pub(in crate::provider) async fn send_on_errand(
    cx: &Cx,
    call: &Call,
    SignedIn { user, session }: &SignedIn,
    errand: Errand,
    path: &str,
) -> Result<Response, OAuthError> {
    // A login that is recent now must last until the errand is done.
    let max_age = if session.is_recent(cx.now()) { 2 * Session::RECENT.seconds() } else { 0 };
    let request = AuthRequest {
        max_age: Some(max_age.unsigned_abs()),
        idp_hint: session.upstream().filter(|_| !user.has_own_login()).map(str::to_owned),
        // The hint would be passed on to an upstream, where our names mean nothing.
        login_hint: (session.via.is_none() && !matches!(errand, Errand::Link(_)))
            .then(|| user.username.clone()),
        ..AuthRequest::for_own_page()
    };
    let client = Arc::new(Client::for_own_pages());
    let mut flow = Flow::new(cx, call, client, ReplyTo::own_page(cx, path), request);
    flow.parked.errand = Some(errand);
    flow.parked.user_id = Some(user.id.clone());
    flow.bind_and_save().await?;
    Ok(flow.browser.keep(cx, flow.to_next_page()))
}

impl<'a> Flow<'a> {
    /// In such a request an upstream signs nobody in, so only a local login can vouch for the link.
    pub(super) fn is_linking(&self) -> bool {
        matches!(self.parked.errand, Some(Errand::Link(_)))
    }

    /// Whether a sign-in through an upstream is not enough for this request.
    pub(super) fn needs_own_login(&self) -> bool {
        matches!(self.parked.errand, Some(Errand::Link(_) | Errand::ConfirmOwnLogin))
    }

    pub(super) fn upstream_to_link(&self) -> Result<&'a LiveUpstream, OAuthError> {
        let upstream = match &self.parked.errand {
            Some(Errand::Link(id)) => self.cx.provider.upstream(id),
            _ => None,
        };
        upstream.ok_or_else(|| {
            ErrorCode::AccessDenied.with("This way of signing in is not available any more.")
        })
    }

    /// The person has come back from `upstream` as `link`.
    pub(super) async fn link(
        &self,
        upstream: &LiveUpstream,
        link: &Link,
    ) -> Result<Response, OAuthError> {
        let cx = self.cx;
        let is_wanted = self.upstream_to_link()?.record.id() == upstream.record.id();
        let next = self.decide(self.signed_in().await?, false).await?;
        let (Next::Link(SignedIn { user, session }), true) = (next, is_wanted) else {
            return Ok(self.to_next_page());
        };
        let may_link = account::may_link(cx, &user, &upstream.record).await?;
        let mut tx = cx.db().begin().await?;
        tx.hold_tenant().await?;
        if !tx.hold_session(&session.id).await? || !self.finish(&mut tx).await? {
            return Err(finished());
        }
        let name = upstream.record.name();
        let outcome = match tx.linked_user_id(link).await? {
            Some(owner) if owner == user.id => Ok(tx.confirm_link(link).await?),
            Some(_) => Err(format!(
                "That {name} account already belongs to another account here. Ask your administrator if both are yours."
            )),
            None if may_link => {
                tx.add_link(link, upstream.record.id(), &user.id, cx.now()).await?;
                Ok(true)
            }
            None => Err(format!(
                "That {name} account would let you in where a password doesn’t, so a password can’t link it."
            )),
        };
        if outcome == Ok(true) {
            let change = Change::Linked(upstream.record.id());
            account::record(cx, self.call, &mut tx, &user, change).await?;
        }
        tx.commit().await?;
        Ok(match outcome {
            Ok(_) => respond::see_other(self.parked.reply.uri()),
            Err(text) => account::message(cx, StatusCode::CONFLICT, "It can’t be linked", &text),
        })
    }
}
