//! All that the sign-in pages know of what a sign-in is for.

use axum::response::IntoResponse;
use futures_util::future::{self, BoxFuture};

use crate::base::{Seconds, Timestamp};
use crate::model::UpstreamSettings;
use crate::oauth::{OAuthError, Prompt, Scope};
use crate::provider::Cx;
use crate::rp::Relayed;
use crate::store::{self, Tx};
use crate::web::respond::Response;

/// What a person signs in for: an app's request, a device's, or one of the provider's own pages.
pub trait Purpose: Send + Sync {
    fn requirements(&self) -> Requirements;

    fn requester(&self) -> Requester<'_>;

    /// What to pass on to an upstream with these settings.
    fn relay(&self, _cx: &Cx, _upstream: &UpstreamSettings) -> Relay {
        Relay::default()
    }

    /// Reports the error that ended the sign-in.
    fn failure(&self, _cx: &Cx, error: &OAuthError) -> Response {
        error.clone().into_response()
    }

    fn origin_ticket(&self) -> Option<OriginTicket<'_>> {
        None
    }

    /// The last page for a person who may not sign in, if someone waits outside the browser and must be told now.
    /// Otherwise the person can try another account.
    fn refusal_page(&self, _cx: &Cx, _reference: &str) -> Option<Response> {
        None
    }

    /// Tells whoever waits outside the browser that the sign-in was given up. False if they had an answer already.
    fn deny<'a>(&'a self, _tx: &'a mut Tx, _now: Timestamp) -> BoxFuture<'a, store::Result<bool>> {
        Box::pin(future::ready(Ok(true)))
    }
}

/// What a purpose demands of the login. By default, any session will do.
#[derive(Debug, Default)]
pub struct Requirements {
    /// The greatest age of the login, in seconds. Zero demands a new one.
    pub max_age: Option<u64>,
    pub two_factors: bool,
    /// No page may be shown.
    pub silent: bool,
    /// The person wants to choose an account, so an upstream must not reuse its session.
    pub select_account: bool,
    /// The id of the upstream to sign in through. An unknown one is ignored.
    pub upstream: Option<String>,
    /// The user name to fill in.
    pub login_hint: Option<String>,
}

/// Who asked for the sign-in, as the pages, the log and the audit trail name them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Requester<'a> {
    /// Unset for the provider's own pages.
    pub app_id: Option<&'a str>,
    pub name: &'a str,
    pub logo_uri: Option<&'a str>,
    pub home_uri: Option<&'a str>,
    pub policy_uri: Option<&'a str>,
    pub tos_uri: Option<&'a str>,
}

/// The purpose's share of a request to an upstream.
#[derive(Debug, Default)]
pub struct Relay {
    pub scope: Scope,
    pub prompts: Vec<Prompt>,
    pub parameters: Relayed,
    /// A URL of the site that may frame the page which posts the request. By default, the issuer.
    pub framed_by: Option<String>,
}

/// A single-use ticket that the sign-in began with, and that ends when the sign-in does.
#[derive(Clone, Copy, Debug)]
pub struct OriginTicket<'a> {
    pub kind: &'static str,
    pub secret: &'a str,
    /// For how long other sign-ins can begin with it.
    pub lifetime: Seconds,
}
