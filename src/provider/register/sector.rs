//! The sector of a client that registers itself. It joins a host's sector only if all its tokens go to that
//! host, or that host vouches for it; otherwise anyone could collect another app's subjects.

use std::collections::BTreeSet;

use crate::model::{Client, ClientMetadata, redirect};
use crate::net::Reach;
use crate::oauth::{ErrorCode, GrantType, OAuthError, SubjectType};
use crate::provider::Cx;

/// The client's own id, where its redirect URIs prove no host. A device's tokens go to whoever polls.
///
/// A client that asks for pairwise subjects on several hosts is left to be refused (OpenID Connect Core §8.1).
pub(super) fn own_if_unproven(
    metadata: &ClientMetadata,
    is_asked_for: bool,
) -> Result<Option<String>, OAuthError> {
    let has_document = metadata.sector_identifier_uri.is_some();
    if metadata.may_use(GrantType::DeviceCode) {
        if has_document {
            return Err(invalid(
                "A client with the device grant cannot join a sector. Leave out sector_identifier_uri or that grant.",
            ));
        }
        return Ok(Some(metadata.client_id.clone()));
    }
    let hosts: BTreeSet<_> =
        metadata.redirect_uris.iter().map(|uri| redirect::sector_host(uri)).collect();
    let is_refused = is_asked_for && hosts.iter().flatten().count() > 1;
    Ok((!has_document && hosts.len() > 1 && !is_refused).then(|| metadata.client_id.clone()))
}

/// A public subject is the same at every such app, the operator's own included.
pub(super) fn check_subject_type(cx: &Cx, metadata: &ClientMetadata) -> Result<(), OAuthError> {
    if metadata.subject_type == SubjectType::Public && !cx.settings().registration.public_subjects {
        return Err(invalid(
            "Clients that register themselves get pairwise subjects here. Leave out subject_type.",
        ));
    }
    Ok(())
}

/// OpenID Connect Registration §5.
pub(super) async fn verify_document(cx: &Cx, metadata: &ClientMetadata) -> Result<(), OAuthError> {
    let Some(url) = &metadata.sector_identifier_uri else { return Ok(()) };
    let document = cx.node.outbound.get_json(url, Reach::Confined).await.map_err(|cause| {
        invalid("The sector_identifier_uri could not be fetched as JSON.").because(cause)
    })?;
    let is_listed = |uri: &String| {
        document.body().as_array().is_some_and(|list| list.iter().any(|listed| listed == uri))
    };
    if metadata.redirect_uris.is_empty() || !metadata.redirect_uris.iter().all(is_listed) {
        return Err(invalid(
            "The sector_identifier_uri must hold a JSON list with every redirect URI.",
        ));
    }
    Ok(())
}

/// A sector never changes silently. One of the client's own needs no proof, so its URIs may move freely.
pub(super) fn keep(client: &mut Client, earlier: &Client) -> Result<(), OAuthError> {
    let kind = earlier.metadata.subject_type;
    let needs_no_proof = kind == SubjectType::Public || earlier.sector == earlier.id();
    if client.metadata.subject_type != kind || !(needs_no_proof || client.sector == earlier.sector)
    {
        return Err(invalid(
            "This would change every subject that the client knows. Keep its subject_type and \
             sector, with a sector_identifier_uri if need be, or register a new client.",
        ));
    }
    // The sector also makes `sid`, so it must not stay a host's without proof.
    if client.sector != earlier.sector {
        client.sector = earlier.id().to_owned();
    }
    Ok(())
}

fn invalid(description: &'static str) -> OAuthError {
    ErrorCode::InvalidClientMetadata.with(description)
}
