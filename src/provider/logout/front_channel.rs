//! The last page, which has the browser load each client's logout URI (OpenID Connect Front-Channel Logout).

use std::collections::BTreeSet;

use askama::Template;
use http::StatusCode;
use http::header::REFERRER_POLICY;

use crate::model::{AppSession, redirect};
use crate::oauth::OAuthError;
use crate::provider::Cx;
use crate::web::notice::NextSteps;
use crate::web::page::{self, Allowances, Frame};
use crate::web::respond::{self, Response, WithHeaders};

/// A browser that never signs out gathers a sign-in at each app for every session, and the app's cookie holds only
/// a late one. Frames for them all would keep the last apps from being loaded before the page moves on.
const MOST_FRAMES_PER_CLIENT: usize = 3;

#[derive(Template)]
#[template(path = "provider/signed_out.html")]
struct SignedOutPage<'a> {
    frame: Frame<'a>,
    frames: &'a [String],
    return_url: Option<String>,
    /// Shown without a `return_url`.
    next: NextSteps,
}

/// §2: each client's URI, with `iss` and `sid`. `apps` are ordered by client, the latest first.
pub(in crate::provider) async fn frames(
    cx: &Cx,
    apps: &[AppSession],
) -> Result<Vec<String>, OAuthError> {
    let mut frames = Vec::new();
    let by_client = apps.chunk_by(|a, b| a.client_id == b.client_id);
    let latest: Vec<_> =
        by_client.flat_map(|own| own.iter().take(MOST_FRAMES_PER_CLIENT)).collect();
    for AppSession { client_id, session_id, .. } in latest {
        if let Some(client) = cx.provider.client(client_id).await?
            && let Some(uri) = &client.metadata.frontchannel_logout_uri
        {
            let fields =
                [("iss", cx.issuer().to_string()), ("sid", cx.provider.sid(&client, session_id))];
            frames.push(redirect::with_query(uri, &fields));
        }
    }
    Ok(frames)
}

/// With no frame to load, the browser is redirected to `return_url` at once.
pub(super) fn signed_out(
    cx: &Cx,
    frames: &[String],
    return_url: Option<String>,
    next: NextSteps,
) -> Response {
    if let (Some(uri), []) = (&return_url, frames) {
        return respond::see_other(uri).with(REFERRER_POLICY, "no-referrer");
    }
    page::render_allowing(
        StatusCode::OK,
        &SignedOutPage { frame: cx.frame(), frames, return_url, next },
        &allowances(frames),
    )
}

/// What a page needs to load `frames`.
pub(in crate::provider) fn allowances(frames: &[String]) -> Allowances {
    let sources: BTreeSet<_> = frames.iter().filter_map(|uri| page::source_of(uri)).collect();
    Allowances { frames: sources.into_iter().collect(), ..Allowances::default() }
}
