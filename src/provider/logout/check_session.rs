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
    /// What to reply when the server does not.
    in_an_outage: &'a str,
}

/// §3: the `session_state` of an authorization response to `redirect_uri`, if a page there could ask about it.
pub(in crate::provider) fn session_state(
    cx: &Cx,
    client: &Client,
    redirect_uri: Option<Url>,
    session_id: &str,
) -> Option<String> {
    // Keycloak's is the `sid`, which is also what keycloak-js sends to the frame.
    if cx.settings().keycloak_compatible {
        return Some(cx.provider.sid(client, session_id));
    }
    let salt = random::id();
    let origin = redirect_uri?.origin().ascii_serialization();
    Some(format!("{}.{salt}", digest(client, &origin, session_id, &salt).to_base64url()))
}

/// It shows nothing and takes no click, so any site may frame it.
pub(in crate::provider) async fn frame(cx: Cx, _: HttpRequest) -> Response {
    let cookie = signin::state_cookie(&cx.provider);
    let page = FramePage {
        frame: cx.frame(),
        cookie: cookie.name(),
        status_path: SESSION_STATUS_PATH,
        // keycloak-js renews no token until it has a reply.
        in_an_outage: if cx.settings().keycloak_compatible { "unchanged" } else { "" },
    };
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
        (Some(client), None, session_id) if cx.settings().keycloak_compatible => {
            status_of_sid(&cx, &client, state, session_id).await?
        }
        _ => "error",
    };
    Ok(respond::typed(StatusCode::OK, TEXT, status).uncached())
}

/// keycloak-js sends an empty `sid` to ask whether there is still nobody signed in.
async fn status_of_sid(
    cx: &Cx,
    client: &Client,
    sid: &str,
    session_id: Option<&str>,
) -> Result<&'static str, OAuthError> {
    let current = match session_id {
        Some(id) if cx.db().session_is_live(id, cx.now()).await? => cx.provider.sid(client, id),
        None if !sid.is_empty() => return Ok("error"),
        _ => String::new(),
    };
    Ok(if Digest::of(current) == Digest::of(sid) { "unchanged" } else { "changed" })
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
