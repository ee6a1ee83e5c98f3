//! Makes an API a protected resource by what its own definition says.

use super::compiler::Compiler;
use crate::gateway::definition::spec::{MetadataSpec, Text};
use crate::gateway::middleware::resource::{ProtectedResource, Published};
use crate::gateway::pipeline::api::ApiSettings;
use crate::gateway::process::settings::PublicUrl;
use crate::oauth::Scope;

const DEFAULT_PATH: &str = ".well-known/oauth-protected-resource";

/// Its absence lets nobody in, so a fault in it only gets a warning.
pub fn resource(
    cx: &Compiler<'_>,
    spec: &MetadataSpec,
    api: &ApiSettings,
) -> Option<ProtectedResource> {
    cx.optional("this metadata", || {
        let url = cx.check(&spec.location, url(spec, api))?;
        let configured = &cx.env.settings.resources;
        if configured.iter().any(|it| it.api == api.id || it.url.address() == url.address()) {
            cx.fail(&spec.location, "gateway.resources has this API or its URL; keep one of them");
            return None;
        }
        let path = spec.path.written().unwrap_or_else(|| DEFAULT_PATH.into());
        let path = format!("/{}", path.trim_matches('/'));
        let address = format!("{}{}{path}", url.origin(), api.listen_path.trim_end_matches('/'));
        // It goes into a challenge, where a scope's rules for characters hold too.
        if !Scope::is_valid_value(&address) {
            cx.fail(&spec.path.location, "expected a path in ASCII, without spaces or quotes");
            return None;
        }
        let checked = spec.derives_scopes.then(|| api.checked_scopes());
        let listed: Scope = spec.scopes.iter().map(String::as_str).collect();
        let scopes = listed.union(&checked.unwrap_or_default()).filtered(Scope::is_valid_value);
        cx.require(Some(&api.id), &spec.location, &Published::REQUIREMENT);
        let published = Published { path, url: address };
        let issuers = spec.issuers.values(Text::written);
        Some(ProtectedResource::published(
            url,
            issuers,
            scopes,
            published,
            api.authentication.as_ref(),
        ))
    })
}

/// The metadata is public, so no reference in it is resolved.
fn url(spec: &MetadataSpec, api: &ApiSettings) -> Result<PublicUrl, &'static str> {
    let Some(text) = spec.resource.written().filter(|_| !spec.issuers.value.is_empty()) else {
        return Err(
            "an upstream's metadata is not mirrored; give resource and authorizationServers",
        );
    };
    if text.contains('$') || api.listen_path.contains(['{', '*']) {
        return Err("neither the resource nor its listen path may have a variable; write them out");
    }
    PublicUrl::try_from(text)
}
