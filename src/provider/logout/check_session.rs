//! Lets a page notice that the sign-in behind it has changed (OpenID Connect Session Management).
//!
//! The frame's script asks the server, so an expired session or a disabled user counts too. It asks only
//! when a cookie has changed or a minute has passed, however often the page polls.

use askama::Template;
use http::StatusCode;
use url::Url;

use crate::base::{Digest, random};
use crate::model::{Client, redirect};
use crate::oauth::OAuthError;
use crate::provider::paths::SESSION_STATUS_PATH;
use crate::provider::{Cx, HttpRequest};
use crate::signin;
use crate::web::page::{self, Allowances, Frame};
use crate::web::respond::{self, Response, TEXT, WithHeaders};

#[derive(Template)]
#[template(path = "provider/check_session.html")]
struct FramePage<'a> {
    frame: Frame<'a>,
    cookie: &'a str,
    status_path: &'a str,
}

/// §3: the `session_state` of an authorization response to `redirect_uri`.
pub(in crate::provider) fn session_state(
    client: &Client,
    redirect_uri: &Url,
    session_id: &str,
) -> String {
    let salt = random::id();
    let origin = redirect_uri.origin().ascii_serialization();
    format!("{}.{salt}", digest(client, &origin, session_id, &salt).to_base64url())
}

/// It shows nothing and takes no click, so any site may frame it.
pub(in crate::provider) async fn frame(cx: Cx, _: HttpRequest) -> Response {
    let cookie = signin::state_cookie(&cx.provider);
    let page =
        FramePage { frame: cx.frame(), cookie: cookie.name(), status_path: SESSION_STATUS_PATH };
    page::render_allowing(
        StatusCode::OK,
        &page,
        &Allowances { framed_by: Some("*".into()), ..Allowances::default() },
    )
}

/// §3.2. No other origin can read the answer.
pub(in crate::provider) async fn status(cx: Cx, req: HttpRequest) -> Result<Response, OAuthError> {
    let params = req.query();
    let [client_id, origin, state] =
        ["client_id", "origin", "session_state"].map(|name| params.get(name).unwrap_or_default());
    let client = cx.provider.client(client_id).await?.filter(|client| has_origin(client, origin));
    // §5.1: a browser that keeps cookies from frames must not send the page round a loop of sign-ins.
    let session_id = signin::state_cookie(&cx.provider).read(&req.headers);
    let status = match (client, state.split_once('.'), session_id) {
        (Some(client), Some((hash, salt)), Some(session_id)) => {
            let is_same = digest(&client, origin, session_id, salt).matches_base64url(hash)
                && cx.db().session_is_live(session_id, cx.now()).await?;
            if is_same { "unchanged" } else { "changed" }
        }
        _ => "error",
    };
    Ok(respond::typed(StatusCode::OK, TEXT, status).uncached())
}

fn digest(client: &Client, origin: &str, session_id: &str, salt: &str) -> Digest {
    Digest::of_parts(&[client.id(), origin, session_id, salt])
}

fn has_origin(client: &Client, origin: &str) -> bool {
    let mut uris = client.metadata.redirect_uris.iter().filter_map(|uri| Url::parse(uri).ok());
    uris.any(|uri| {
        redirect::is_web_url(&uri)
            && redirect::matches(
                &uri.origin().ascii_serialization(),
                origin,
                client.metadata.is_native(),
            )
    })
}
