//! The gateway's definitions and policies, for a gateway in another process.

use http::StatusCode;
use serde_json::json;

use crate::model::{Origin, Realm};
use crate::oauth::{ErrorCode, OAuthError};
use crate::provider::{Cx, HttpRequest, client_auth};
use crate::web::respond::{self, Response};

/// The latest revision, or 204 if the parameter `known` has its number and tag.
pub async fn latest(cx: Cx, req: HttpRequest) -> Result<Response, OAuthError> {
    let params = req.params()?;
    params.check()?;
    let caller = client_auth::authenticate(&cx, &req, &params).await?;
    // Definitions hold secrets. An id alone would do for whoever can add a client of that id, here
    // or at another provider, so only the configuration grants this.
    let is_follower = cx.provider.realm == Realm::top_level()
        && caller.origin == Origin::Declared
        && !caller.metadata.is_public()
        && cx.node.followers.get().is_some_and(|ids| ids.contains(&caller.metadata.client_id));
    if !is_follower {
        return Err(ErrorCode::UnauthorizedClient
            .with("Following definitions needs a confidential client of the top-level provider that the configuration declares, and lists in gateway.followers.")
            .with_status(StatusCode::FORBIDDEN));
    }
    let store = cx.directory().store();
    let (number, tag) = store.latest_definition_revision().await?.unwrap_or_default();
    if params.get("known") == Some(&format!("{number}.{tag}")) {
        return Ok(respond::empty(StatusCode::NO_CONTENT));
    }
    let files =
        if number == 0 { Some(Default::default()) } else { store.definition_files(number).await? };
    let files = files.ok_or_else(|| {
        ErrorCode::InvalidRequest
            .with("The definitions changed meanwhile. Ask again.")
            .with_status(StatusCode::CONFLICT)
    })?;
    let client = &caller.metadata.client_id;
    tracing::info!(client, revision = number, "a gateway has fetched the definitions");
    let set = json!({"revision": {"number": number, "tag": tag}, "files": files});
    Ok(respond::json(StatusCode::OK, &set))
}
