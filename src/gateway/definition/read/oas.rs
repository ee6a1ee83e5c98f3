//! Tyk's OAS API definition: an OpenAPI document with `x-tyk-api-gateway`.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::cursor::Cursor;
use super::scopes::ScopeReader;
use super::upstream as forwarding;
use super::{
    access, cache, error_overrides, mcp, mocks, oas_auth, resource_metadata, rewrites, shared,
    tracking, unsupported, validation,
};
use crate::gateway::definition::documents::EXTENSION;
use crate::gateway::definition::json::is_set;
use crate::gateway::definition::spec::{
    ApiSpec, EndpointSpec, HeaderChangesSpec, LinksSpec, MockRuleSpec, OutOfScope, Switched,
    TimeoutSpec, UnsupportedKind, VersionSpec,
};
use crate::gateway::request::Purpose;

pub(super) const METHODS: [&str; 8] =
    ["get", "put", "post", "delete", "options", "head", "patch", "trace"];

/// An operation of the document, and the middleware that the extension gives it.
struct Operation<'a> {
    path: &'a str,
    method: &'static str,
    middleware: Cursor<'a>,
    ignores_case: bool,
}

pub fn read(root: &Cursor<'_>) -> ApiSpec {
    let tyk = root.get(EXTENSION).strict();
    if tyk.is_absent() {
        tyk.fail(
            "it is missing, so nothing says where this API listens or who may call it; add it",
        );
    }
    let info = tyk.get("info");
    let upstream = tyk.get("upstream");
    let server = tyk.get("server").strict();
    let middleware = tyk.get("middleware").strict();
    let active = info.at("state.active");
    let is_served = !tyk.is_absent() && shared::is_served(&active);
    if !is_served {
        root.stop_reporting();
    }
    let port = server.get("port");
    let port = port.locate(port.number());
    let protocol = server.get("protocol").text();
    let links = LinksSpec {
        is_internal: info.at("state.internal").flag(),
        database_id: info.peek("dbId").unchecked_text(),
        children: rewrites::oas_children(info.get("versioning")),
    };
    let id = info.get("id").required_text();
    let global = middleware.get("global").strict();
    let strips_listen_path = server.at("listenPath.strip").located_flag();
    let forwarding = forwarding::oas(&upstream);
    let keeps_host = upstream.get("preserveHostHeader").enabled().is_some();
    let keeps_trailing_slash = upstream.get("preserveTrailingSlash").enabled().is_some();
    let scopes = ScopeReader::new(root, &server.get("authentication"));
    let mcp = mcp::oas(root, &middleware, &scopes);
    let scope_check =
        scopes.read(|path, verb| mcp.is_some() && mcp::method_of(path, verb).is_some());
    let metadata = resource_metadata::read(root, &server.get("authentication"));
    let version = version(root, &upstream, &middleware);
    let org = info.get("orgId").text();
    let listen_path = server.at("listenPath.value").required_text();
    let domain = server.get("customDomain").enabled().map(|block| block.get("name").text());
    let expires = info.get("expiration").text();
    let access = access::oas(&server, &global);
    let auth = oas_auth::read(root, server.get("authentication"));
    let rate = upstream.get("rateLimit").enabled().as_ref().map(shared::rate);
    let tracking = tracking::oas(root, &server, &global);
    let skips_rate = global.get("skipRateLimit").flag();
    let skips_quota = global.get("skipQuota").flag();
    let has_context_variables = global.get("contextVariables").enabled().is_some();
    let error_overrides = error_overrides::oas(&tyk);
    report_extensions(root);
    unsupported::report(&tyk, &unsupported::OAS);
    ApiSpec {
        is_oas: true,
        id,
        name: info.peek("name").unchecked_text(),
        org,
        active: active.locate(active.flag_or(true)),
        is_served,
        port,
        protocol,
        listen_path,
        domain,
        expires,
        access,
        auth,
        scope_check,
        metadata,
        mcp,
        error_overrides,
        rate,
        tracking,
        skips_rate,
        skips_quota,
        has_context_variables,
        upstream: version.upstream.clone(),
        strips_listen_path,
        keeps_host,
        forwarding,
        keeps_trailing_slash,
        versioning: None,
        default_version: None,
        versions: vec![version],
        links,
        diagnostics: root.take_diagnostics(),
    }
}

/// An OAS definition has one version.
fn version<'a>(root: &Cursor<'a>, upstream: &Cursor<'a>, middleware: &Cursor<'a>) -> VersionSpec {
    fn on<T>(value: T) -> Switched<T> {
        Switched { is_enabled: true, value }
    }
    let global = middleware.get("global");
    let mut version = VersionSpec::new("Default", root.location(), upstream.get("url").text());
    version.timeout = timeout(upstream.get("enforceTimeout")).map(on);
    let changes = header_changes(global.get("transformRequestHeaders"));
    version.request_headers.global.extend(changes.map(on));
    let changes = header_changes(global.get("transformResponseHeaders"));
    version.response_headers.global.extend(changes.map(on));
    version.size_limit = size_limit(global.get("requestSizeLimit"));
    version.cache = cache::oas(global.get("cache"));
    let ignores_case = global.get("ignoreCase").enabled().is_some();
    for operation in operations(root, &middleware.get("operations"), ignores_case) {
        operation.add_to(&mut version);
        operation.add_rewrites(root, &mut version);
    }
    if !version.validation.operations.is_empty() {
        version.validation.description = root.value.clone();
    }
    spare_fixed_paths(root, &mut version.rewrites.mocks);
    version
}

/// As in Tyk, a mock of `/items/{id}` does not answer for the operation `/items/new`.
fn spare_fixed_paths(root: &Cursor<'_>, mocks: &mut Vec<MockRuleSpec>) {
    let route = |rule: &MockRuleSpec| {
        rule.endpoint.path.written().zip(rule.endpoint.method.as_ref()?.written())
    };
    let mocked: Vec<_> = mocks.iter().filter_map(route).collect();
    let paths = root.peek("paths");
    let mut spared = Vec::new();
    for (path, item) in paths.value.as_object().into_iter().flatten() {
        for method in METHODS.into_iter().filter(|method| item.get(method).is_some()) {
            let mut alike = mocked.iter().filter(|(_, other)| other == method);
            if path.contains('{')
                || !alike.clone().any(|(other, _)| other.contains('{'))
                || alike.any(|(other, _)| other == path)
            {
                continue;
            }
            let endpoint = EndpointSpec {
                entry: paths.location().path,
                method: Some(paths.key(method)),
                path: paths.key(path),
                ignores_case: false,
            };
            spared.push(MockRuleSpec {
                endpoint,
                purpose: Purpose::SkipAuthentication,
                mock: None,
            });
        }
    }
    mocks.splice(..0, spared);
}

/// Tyk's other `x-tyk-` extensions.
fn report_extensions(root: &Cursor<'_>) {
    for (name, extension) in root.peek_entries() {
        let name = name.to_ascii_lowercase();
        if !name.starts_with("x-tyk-") || name == EXTENSION || !is_set(extension.value) {
            continue;
        }
        extension.report_unsupported(match name.as_str() {
            "x-tyk-mcp-server" => UnsupportedKind::Protection,
            "x-tyk-streaming" => UnsupportedKind::OutOfScope(OutOfScope::Streams, false),
            _ => UnsupportedKind::Feature,
        });
    }
}

/// The most specific path comes first, since the first rule that matches applies.
fn operations<'a>(
    root: &Cursor<'a>,
    middleware: &Cursor<'a>,
    ignores_case: bool,
) -> Vec<Operation<'a>> {
    let mut routes_by_id = HashMap::<&str, Vec<_>>::new();
    for (path, item) in root.get("paths").value.as_object().into_iter().flatten() {
        for method in METHODS {
            let id = item.get(method).and_then(|operation| operation.get("operationId")?.as_str());
            if let Some(id) = id {
                routes_by_id.entry(id).or_default().push((path, method));
            }
        }
    }
    let mut operations = Vec::new();
    for (id, middleware) in middleware.entries() {
        let Some(routes) = routes_by_id.remove(id) else {
            report_unknown_operation(&middleware);
            continue;
        };
        for (path, method) in routes {
            let middleware = middleware.clone().strict();
            operations.push(Operation { path, method, middleware, ignores_case });
        }
    }
    if mcp::is_oas_server(root) {
        operations.retain(|operation| mcp::method_of(operation.path, operation.method).is_none());
    }
    operations.sort_by_key(|Operation { path, .. }| {
        (Reverse(path.matches('/').count()), path.matches('{').count(), Reverse(path.len()))
    });
    operations
}

fn report_unknown_operation(middleware: &Cursor<'_>) {
    const RESTRICTIONS: [&str; 5] = ["allow", "block", "internal", "rateLimit", "requestSizeLimit"];
    const MESSAGE: &str = "no operation under paths has this operationId; correct one of the two";
    if RESTRICTIONS.iter().any(|name| middleware.get(name).enabled().is_some()) {
        middleware.fail(MESSAGE);
    } else {
        middleware.warn_ignored(MESSAGE);
    }
    middleware.ignore();
}

impl Operation<'_> {
    fn add_to(&self, version: &mut VersionSpec) {
        let block = |name| self.middleware.get(name);
        version.blocked.extend(self.listed_in("block"));
        version.internal.extend(self.listed_in("internal"));
        if let Some(endpoint) = self.listed_in("allow") {
            version.allowed.get_or_insert_default().push(endpoint);
        }
        let is_mocked = is_set(self.middleware.peek("mockResponse").value);
        let open = if is_mocked { &mut version.open_if_mocked } else { &mut version.open };
        open.extend(self.listed_in("ignoreAuthentication"));
        let listed = |name| block(name).optional(tracking::SETTING, |_| self.listed_in(name));
        version.tracking.tracked.extend(listed("trackEndpoint").flatten());
        version.tracking.untracked.extend(listed("doNotTrackEndpoint").flatten());
        version.size_limits.extend(self.rule(size_limit(block("requestSizeLimit")).map(Some)));
        let changes = header_changes(block("transformRequestHeaders"));
        version.request_headers.endpoints.extend(self.rule(changes));
        let changes = header_changes(block("transformResponseHeaders"));
        version.response_headers.endpoints.extend(self.rule(changes));
        let validation = validation::operation(block("validateRequest"));
        version.validation.operations.extend(self.rule(validation));
        cache::add_operation(version.cache.as_mut(), block("cache"), self.endpoint(false));
        version.timeouts.extend(self.rule(timeout(block("enforceTimeout"))));
        version.breakers.extend(self.rule(forwarding::oas_breaker(block("circuitBreaker"))));
        version.rates.extend(self.rule(block("rateLimit").enabled().as_ref().map(shared::rate)));
    }

    fn add_rewrites(&self, root: &Cursor<'_>, version: &mut VersionSpec) {
        let block = |name| self.middleware.get(name);
        let spec = &mut version.rewrites;
        spec.urls.extend(self.rule(rewrites::oas(block("urlRewrite"))));
        spec.methods.extend(self.rule(rewrites::oas_method(block("transformRequestMethod"))));
        let described = root.peek("paths").peek(self.path).peek(self.method).value;
        let mock = mocks::oas(block("mockResponse"), described, root.value);
        spec.mocks.extend(self.rule(mock).map(|(endpoint, mock)| MockRuleSpec {
            endpoint,
            purpose: Purpose::Allow,
            mock: Some(mock),
        }));
    }

    /// This operation, if its block of that name is enabled.
    fn listed_in(&self, name: &str) -> Option<EndpointSpec> {
        let block = self.middleware.get(name).enabled()?;
        Some(self.endpoint(block.get("ignoreCase").flag()))
    }

    fn rule<T>(&self, value: Option<T>) -> Option<(EndpointSpec, T)> {
        value.map(|value| (self.endpoint(false), value))
    }

    fn endpoint(&self, ignores_case: bool) -> EndpointSpec {
        EndpointSpec {
            entry: self.middleware.location().path,
            method: Some(self.middleware.key(self.method)),
            path: self.middleware.key(self.path),
            ignores_case: ignores_case || self.ignores_case,
        }
    }
}

pub(super) fn timeout(block: Cursor<'_>) -> Option<TimeoutSpec> {
    let block = block.enabled()?;
    Some(TimeoutSpec(vec![block.get("duration").duration(), block.get("value").duration()]))
}

pub(super) fn size_limit(block: Cursor<'_>) -> Option<u64> {
    shared::size_limit(&block.enabled()?.get("value"))
}

pub(super) fn header_changes(block: Cursor<'_>) -> Option<HeaderChangesSpec> {
    let block = block.enabled()?;
    let entries = block.get("add").items();
    let names: Vec<_> = entries.iter().map(|entry| entry.get("name").required_text()).collect();
    let remove = block.get("remove").texts();
    let values = entries.iter().map(|entry| entry.get("value").text());
    Some(HeaderChangesSpec { remove, add: names.into_iter().zip(values).collect() })
}
