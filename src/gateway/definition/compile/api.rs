//! Builds the settings of an API from an [`ApiSpec`].

use super::compiler::Compiler;
use super::error_overrides::error_overrides;
use super::links::{links, versioning};
use super::modes::{authentication, lacking_in_document};
use super::upstream::UpstreamCompiler;
use super::version::versions;
use super::{access, mcp, resource_metadata, scopes, tracking};
use crate::gateway::definition::documents::Document;
use crate::gateway::definition::spec::{ApiSpec, ClassicHalfSpec, OutOfScope, Text};
use crate::gateway::pipeline::api::{ApiSettings, VersionSettings};
use crate::gateway::request::ListenerKind;
use crate::gateway::request::template::Template;
use crate::gateway::upstream::Forwarding;

/// `None` for an API that is not served.
pub fn api(cx: &Compiler<'_>, spec: &ApiSpec, document: &Document) -> Option<ApiSettings> {
    if !spec.is_served {
        return None;
    }
    if cx.text(&spec.protocol).is_some_and(|name| ["tcp", "tls"].contains(&name.as_str())) {
        // It has no listen path or URL, and there is no use in asking for them.
        cx.diagnostics.take();
        cx.fail(&spec.protocol.location, OutOfScope::Tcp.error());
        return None;
    }
    check_listener(cx, spec);
    let id = cx.text(&spec.id).unwrap_or_default();
    let default_version = spec.default_version.as_ref().and_then(|name| cx.text(name));
    let mut versions = versions(cx, spec, &id);
    let forwarding = UpstreamCompiler::new(cx, &id, document).forwarding(spec, &mut versions);
    let mut authentication = authentication(cx, spec, &id);
    for VersionSettings { middleware, .. } in &mut versions {
        middleware.scope_check = scopes::scope_check(cx, spec);
        if let Some(entries) = &spec.mcp {
            mcp::add_entries(cx, entries, &id, middleware);
        }
    }
    if let Some(authentication) = &mut authentication {
        let settings = cx.env.settings;
        authentication.keeps_claims = cx.env.listener == ListenerKind::Layer
            // The next API's variables may read them.
            || versions.iter().any(VersionSettings::leads_on)
            || settings.has_forward_auth_for(&id)
            || spec.scope_check.is_some()
            || spec.metadata.is_some()
            || versions
                .iter()
                .flat_map(|version| version.middleware.templates())
                .any(Template::reads_claims);
        let splits = settings.split_tokens.iter().filter(|split| split.apis.contains(&id));
        authentication.split_by = splits.map(|split| split.token_endpoint.clone()).collect();
    }
    tracking::add(cx, spec, authentication.as_ref(), &mut versions);
    let domain = spec.domain.as_ref().and_then(|name| domain(cx, name));
    let listen_path = listen_path(cx, &spec.listen_path);
    let mut tls = access::tls(cx, &spec.access, &id, domain.as_deref());
    tls.asks_for_certificate |= spec.auth.asks_for_certificate();
    let mut api = ApiSettings {
        org: cx.text(&spec.org).unwrap_or_default(),
        file: document.file.clone(),
        source: document.content.to_string().into(),
        is_oas: spec.is_oas,
        is_closed: false,
        links: links(cx, spec, &listen_path),
        listen_path,
        access: access::access(cx, &spec.access, &id),
        sets_cors: spec.access.cors.is_set,
        tls,
        error_overrides: error_overrides(cx, &spec.error_overrides, Some(&id)),
        domain,
        expires: cx.expiry(&spec.expires),
        authentication,
        versioning: spec.versioning.as_ref().map(|spec| versioning(cx, spec, default_version)),
        versions,
        has_context_variables: spec.has_context_variables,
        forwarding: Forwarding {
            strips_listen_path: spec.strips_listen_path.value,
            keeps_host: spec.keeps_host,
            keeps_trailing_slash: spec.keeps_trailing_slash,
            ..forwarding
        },
        id,
        resource: None,
    };
    api.resource = spec.metadata.as_ref().and_then(|it| resource_metadata::resource(cx, it, &api));
    Some(api)
}

/// Reports where the half contradicts its OAS document.
pub fn check_classic_half(
    cx: &Compiler<'_>,
    half: &ClassicHalfSpec,
    spec: &ApiSpec,
    api: &ApiSettings,
) {
    const FIX: &str = "make the two agree, or delete this file";
    if cx.text(&half.id).is_some_and(|id| id != api.id) {
        cx.fail(&half.id.location, format!("the OAS document has another id; {FIX}"));
    }
    for field in half.upstream_tls.beyond(&spec.forwarding.strictness) {
        cx.fail(field, format!("the OAS document asks less of the upstream's TLS; {FIX}"));
    }
    for switch in lacking_in_document(&half.modes, api.authentication.as_ref()) {
        cx.fail(switch, format!("the OAS document has no authentication of this kind; {FIX}"));
    }
    for entry in &half.validated {
        let (method, path) = &entry.value;
        if !spec.versions.iter().any(|version| version.validation.has_operation(method, path)) {
            cx.fail(&entry.location, format!("the OAS document does not validate this; {FIX}"));
        }
    }
    for field in access::stricter_in_half(&half.callers, &spec.access.callers) {
        cx.fail(field, format!("the OAS document lets in callers that this keeps out; {FIX}"));
    }
}

/// An API that was meant for a listener of its own must not turn up on the common one.
fn check_listener(cx: &Compiler<'_>, spec: &ApiSpec) {
    if ![0.0, f64::from(cx.env.settings.listen.port())].contains(&spec.port.value) {
        let message = "the gateway has one listener; remove this, or run a gateway on that port";
        cx.fail(&spec.port.location, message);
    }
    let protocol = cx.text(&spec.protocol);
    if protocol.is_some_and(|name| !["http", "https", "h2c"].contains(&name.as_str())) {
        cx.fail(&spec.protocol.location, "only HTTP is proxied; leave this API out");
    }
}

pub(super) fn listen_path(cx: &Compiler<'_>, field: &Text) -> String {
    let Some(path) = cx.text(field) else { return String::new() };
    let path = percent_encoding::percent_decode_str(path.trim()).decode_utf8_lossy();
    if path.contains("//") || path.split('/').any(|segment| matches!(segment, "." | "..")) {
        let message = "no request can have this path; take out its empty and dot segments";
        cx.fail(&field.location, message);
    }
    format!("/{}", path.trim_start_matches('/'))
}

fn domain(cx: &Compiler<'_>, field: &Text) -> Option<String> {
    let name = cx.text(field)?.trim_end_matches('.').to_ascii_lowercase();
    if !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte)) {
        cx.fail(&field.location, "expected one host name, without a pattern, scheme or port");
    }
    Some(name)
}
