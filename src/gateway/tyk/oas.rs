//! Tyk's OAS API definition: an OpenAPI document with `x-tyk-api-gateway`.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::time::Duration;

use super::documents::EXTENSION;
use super::node::Node;
use super::{lacking, oas_auth, rules};
use crate::gateway::api::{Api, Endpoint, Forwarding, Version};
use crate::gateway::headers::Change;
use crate::gateway::route::Purpose;

const METHODS: [&str; 8] = ["get", "put", "post", "delete", "options", "head", "patch", "trace"];

/// An operation of the document, and the middleware that the extension gives it.
struct Operation<'a> {
    path: &'a str,
    method: &'static str,
    middleware: Node<'a>,
}

pub fn read(root: &Node<'_>) -> Option<Api> {
    let tyk = root.get(EXTENSION).of_protections();
    if tyk.is_absent() {
        tyk.fail(
            "it is missing, so nothing says where this API listens or who may call it; add it",
        );
        return None;
    }
    let (info, upstream) = (tyk.get("info"), tyk.get("upstream"));
    let (server, middleware) =
        (tyk.get("server").of_protections(), tyk.get("middleware").of_protections());
    if !rules::is_served(&info.at("state.active"), &info.at("state.internal")) {
        return None;
    }
    rules::check_listener(&server.get("port"), &server.get("protocol"));
    if let Some(versions) = info.get("versioning").enabled().map(|block| block.get("versions"))
        && !versions.items().is_empty()
    {
        versions.fail(lacking::CHILD_VERSIONS);
    }
    info.get("versioning").skip::<()>();
    let id = info.get("id").required_text().unwrap_or_default();
    let global = middleware.get("global").of_protections();
    let forwarding = Forwarding {
        strips_listen_path: server.at("listenPath.strip").flag(),
        keeps_host: upstream.get("preserveHostHeader").enabled().is_some(),
        keeps_trailing_slash: upstream.get("preserveTrailingSlash").enabled().is_some(),
        ..Forwarding::default()
    };
    let mut version = Version {
        name: "Default".into(),
        target: rules::target(&upstream.get("url")),
        timeout: timeout(upstream.get("enforceTimeout")),
        ..Version::default()
    };
    version.request_headers.global =
        header_changes(global.get("transformRequestHeaders")).unwrap_or_default();
    version.response_headers.global =
        header_changes(global.get("transformResponseHeaders")).unwrap_or_default();
    version.endpoints.size_limit = size_limit(global.get("requestSizeLimit"));
    let ignores_case = global.get("ignoreCase").enabled().is_some();
    for operation in operations(root, &middleware.get("operations")) {
        operation.add_to(&mut version, &id, ignores_case);
    }
    let api = Api {
        org: info.get("orgId").text().unwrap_or_default(),
        listen_path: rules::listen_path(&server.at("listenPath.value")),
        domain: server
            .get("customDomain")
            .enabled()
            .and_then(|block| rules::domain(&block.get("name"))),
        expires: rules::expiry(&info.get("expiration")),
        authentication: oas_auth::read(root, server.get("authentication")),
        versions: vec![version],
        rate: upstream
            .get("rateLimit")
            .enabled()
            .and_then(|limit| rules::shared_rate(&limit, &[&id])),
        skips_rate: global.get("skipRateLimit").flag(),
        skips_quota: global.get("skipQuota").flag(),
        has_context_variables: global.get("contextVariables").enabled().is_some(),
        forwarding,
        id,
        ..Api::default()
    };
    report_mcp(root, &middleware);
    lacking::report(&tyk, &lacking::OAS);
    Some(api)
}

/// Tyk's rules for MCP servers, and its other extensions.
fn report_mcp(root: &Node<'_>, middleware: &Node<'_>) {
    for kind in ["mcpTools", "mcpResources", "mcpPrompts"] {
        for (_, primitive) in middleware.get(kind).entries() {
            lacking::report_primitive(&primitive);
        }
    }
    for (name, extension) in root.members().iter().filter(|(_, it)| lacking::is_set(it.value)) {
        match name.to_ascii_lowercase().as_str() {
            "x-tyk-mcp-server" => extension.fail(lacking::PROTECTION),
            other if other.starts_with("x-tyk-") && other != EXTENSION => {
                extension.warn(lacking::FEATURE)
            }
            _ => {}
        }
    }
}

/// The most specific path comes first, since the first rule that matches applies.
fn operations<'a>(root: &Node<'a>, middleware: &Node<'a>) -> Vec<Operation<'a>> {
    let mut by_id = HashMap::<&str, Vec<_>>::new();
    for (path, item) in root.get("paths").value.as_object().into_iter().flatten() {
        for method in METHODS {
            if let Some(id) = item.get(method).and_then(|it| it.get("operationId")?.as_str()) {
                by_id.entry(id).or_default().push((path, method));
            }
        }
    }
    let mut operations = Vec::new();
    for (id, middleware) in middleware.entries() {
        if let Some(places) = by_id.remove(id) {
            for (path, method) in places {
                operations.push(Operation {
                    path,
                    method,
                    middleware: middleware.clone().of_protections(),
                });
            }
        } else {
            let restricts = ["allow", "block", "internal", "rateLimit", "requestSizeLimit"];
            let message = "no operation under paths has this operationId; correct one of the two";
            match restricts.iter().any(|name| middleware.get(name).enabled().is_some()) {
                true => middleware.fail(message),
                false => middleware.warn(message),
            }
            middleware.skip::<()>();
        }
    }
    operations.sort_by_key(|Operation { path, .. }| {
        (Reverse(path.matches('/').count()), path.matches('{').count(), Reverse(path.len()))
    });
    operations
}

impl Operation<'_> {
    fn add_to(&self, version: &mut Version, api_id: &str, ignores_case: bool) {
        let block = |name| self.middleware.get(name);
        let endpoint = |purpose, ignores_own_case: bool| -> Option<Endpoint> {
            let path = (&self.middleware, self.path);
            rules::endpoint(path, Some(self.method), purpose, ignores_case || ignores_own_case)
        };
        let listed = |name, purpose| {
            Some(endpoint(purpose, block(name).enabled()?.get("ignoreCase").flag()))
        };
        let (narrow, wide) =
            (|| endpoint(Purpose::Allow, false), || endpoint(Purpose::Restrict, false));

        let endpoints = &mut version.endpoints;
        endpoints.blocked.extend(listed("block", Purpose::Restrict).flatten());
        endpoints.blocked.extend(listed("internal", Purpose::Restrict).flatten());
        if let Some(allowed) = listed("allow", Purpose::Allow) {
            endpoints.allowed.get_or_insert_default().extend(allowed);
        }
        // Tyk answers a mocked operation itself, so it must not open a way to the upstream.
        let is_mocked = self.middleware.value.get("mockResponse").is_some_and(lacking::is_set);
        endpoints.open.extend(
            listed("ignoreAuthentication", Purpose::SkipAuthentication)
                .flatten()
                .filter(|_| !is_mocked),
        );

        add(&mut endpoints.size_limits, size_limit(block("requestSizeLimit")), wide);
        add(
            &mut version.request_headers.endpoints,
            header_changes(block("transformRequestHeaders")),
            narrow,
        );
        add(
            &mut version.response_headers.endpoints,
            header_changes(block("transformResponseHeaders")),
            narrow,
        );
        add(&mut version.timeouts, timeout(block("enforceTimeout")), narrow);
        let rate = block("rateLimit")
            .enabled()
            .and_then(|limit| rules::shared_rate(&limit, &[api_id, self.method, self.path]));
        add(&mut version.rates, rate, wide);
    }
}

fn add<T>(
    rules: &mut Vec<(Endpoint, T)>,
    value: Option<T>,
    endpoint: impl Fn() -> Option<Endpoint>,
) {
    rules.extend(value.and_then(|value| Some((endpoint()?, value))));
}

fn timeout(block: Node<'_>) -> Option<Duration> {
    let limit = block.enabled()?;
    limit.get("duration").duration().or(limit.get("value").duration())
}

fn size_limit(block: Node<'_>) -> Option<u64> {
    rules::size_limit(&block.enabled()?.get("value"))
}

fn header_changes(block: Node<'_>) -> Option<Vec<Change>> {
    let block = block.enabled()?;
    let added = block.get("add").items();
    let added = added
        .iter()
        .filter_map(|entry| Some((entry.get("name").required_text()?, entry.get("value"))));
    Some(rules::header_changes(&block.get("remove"), added.collect()))
}
