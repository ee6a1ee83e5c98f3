//! Builds the settings of each version of an API.

use std::sync::Arc;
use std::time::Duration;

use http::HeaderValue;

use super::cache::cache;
use super::compiler::Compiler;
use super::template::template;
use super::validation::validation;
use crate::gateway::definition::spec::{
    ApiSpec, EndpointSpec, HeaderChangesSpec, HeaderRulesSpec, RateSpec, Text, TimeoutSpec,
    VersionSpec,
};
use crate::gateway::middleware::{
    EndpointRules, HeaderChange, HeaderRules, MiddlewareSettings, RateLimits, SharedRate,
    SizeLimits, Timeouts,
};
use crate::gateway::pipeline::api::VersionSettings;
use crate::gateway::request::template::Part;
use crate::gateway::request::{Endpoint, ListenerKind, Purpose};
use crate::gateway::upstream::{Target, is_framing};
use crate::shared_state::MeterKey;

pub(super) fn versions(cx: &Compiler<'_>, spec: &ApiSpec, api_id: &str) -> Vec<VersionSettings> {
    let (served, unused) = spec.served_versions(|name| cx.text(name));
    for version in unused {
        cx.diagnostics.borrow_mut().discard_within(&version.location);
        let choice = spec.default_version.as_ref().map_or(&version.location, |name| &name.location);
        cx.warn(
            &version.location.reported_with(choice),
            "not_versioned is set, so only one version is served, and it is not this one",
        );
    }
    let api_rate = spec.rate.as_ref().and_then(|rate| shared_rate(cx, rate, &[api_id]));
    let compiler = VersionCompiler { cx, api: spec, api_id, api_rate };
    served.into_iter().map(|version| compiler.version(version)).collect()
}

pub(super) struct VersionCompiler<'a> {
    pub cx: &'a Compiler<'a>,
    pub api: &'a ApiSpec,
    pub api_id: &'a str,
    /// The versions share its counter.
    api_rate: Option<SharedRate>,
}

impl VersionCompiler<'_> {
    fn version(&self, spec: &VersionSpec) -> VersionSettings {
        let cx = self.cx;
        let expires = spec.expires.as_ref().and_then(|time| cx.expiry(time));
        let timeout = spec.timeout.as_ref().and_then(|it| self.timeout(&it.value, it.is_enabled));
        self.require_responses(&spec.response_headers);
        let mut request_headers = self.header_rules(&spec.request_headers);
        request_headers.reserve_identity_headers();
        let next_api = self.next_api(spec);
        let leads_to_api = next_api.is_some();
        VersionSettings {
            name: spec.name.clone(),
            expires: if self.api.versioning.is_some() { expires } else { None },
            target: if next_api.is_some() { None } else { self.target(&spec.upstream) },
            next_api,
            middleware: MiddlewareSettings {
                tracking: None,
                endpoints: EndpointRules {
                    blocked: self.endpoints(&spec.blocked, Purpose::Restrict),
                    allowed: spec.allowed.as_ref().map(|list| self.endpoints(list, Purpose::Allow)),
                    open: self.endpoints(&spec.open, Purpose::SkipAuthentication),
                    internal: self.endpoints(&spec.internal, Purpose::Restrict),
                    replies: self.mocks(&spec.rewrites.replies),
                    mocks: Some(self.mocks(&spec.rewrites.mocks))
                        .filter(|it| it.is_on())
                        .map(Arc::new),
                    open_if_mocked: self
                        .endpoints(&spec.open_if_mocked, Purpose::SkipAuthentication),
                },
                validation: validation(cx, &spec.validation, self.api_id),
                cache: spec.cache.as_ref().and_then(|spec| {
                    cache(cx, spec, self.api_id, |it| self.endpoint(it, Purpose::Allow))
                }),
                rewrites: self.rewrites(spec, leads_to_api),
                response_urls: self.response_urls(spec),
                size_limits: SizeLimits {
                    global: spec.size_limit,
                    endpoints: self.rules(&spec.size_limits, Purpose::Restrict, |_, bytes| *bytes),
                },
                request_headers,
                response_headers: self.header_rules(&spec.response_headers),
                timeouts: Timeouts {
                    global: timeout,
                    endpoints: self
                        .rules(&spec.timeouts, Purpose::Allow, |_, spec| self.timeout(spec, true)),
                },
                rate_limits: RateLimits {
                    global: self.api_rate,
                    endpoints: self.rules(&spec.rates, Purpose::Restrict, |endpoint, rate| {
                        self.endpoint_rate(&spec.name, endpoint, rate)
                    }),
                    skips_rate: self.api.skips_rate,
                    skips_quota: self.api.skips_quota,
                    messages: Vec::new(),
                },
                ..MiddlewareSettings::default()
            },
        }
    }

    /// `None` where nothing is forwarded, or after an error.
    fn target(&self, field: &Text) -> Option<Target> {
        let cx = self.cx;
        if cx.env.listener == ListenerKind::Layer {
            cx.diagnostics.borrow_mut().discard_within(&field.location);
            return None;
        }
        // Forward authentication can answer for an API that has no upstream.
        if cx.env.settings.has_forward_auth_for(self.api_id) && field.is_absent() {
            return None;
        }
        if field.is_missing() && !cx.diagnostics.borrow_mut().blame_missing_upstream() {
            cx.fail(&field.location, "it is missing; give it a value");
        }
        cx.check(&field.location, Target::parse(&cx.text(field)?))
    }

    pub(super) fn endpoint(&self, spec: &EndpointSpec, purpose: Purpose) -> Option<Endpoint> {
        self.cx.endpoint(spec, purpose)
    }

    fn method(&self, spec: &EndpointSpec) -> Option<String> {
        self.cx.text(spec.method.as_ref()?)
    }

    fn endpoints(&self, list: &[EndpointSpec], purpose: Purpose) -> Vec<Endpoint> {
        list.iter().filter_map(|endpoint| self.endpoint(endpoint, purpose)).collect()
    }

    /// Leaves out a rule whose pattern is broken, and one for which `compile` gives nothing.
    fn rules<S, T>(
        &self,
        rules: &[(EndpointSpec, S)],
        purpose: Purpose,
        compile: impl Fn(&EndpointSpec, &S) -> Option<T>,
    ) -> Vec<(Endpoint, T)> {
        let rule = |(endpoint, value): &(EndpointSpec, S)| {
            // An OpenAPI path is not written as a pattern, so it must be one only if a rule needs it.
            if self.api.is_oas {
                let value = compile(endpoint, value)?;
                return Some((self.endpoint(endpoint, purpose)?, value));
            }
            let Some(compiled) = self.endpoint(endpoint, purpose) else {
                // The rule is not in force, so a fault in its values does not stop the load.
                let mut diagnostics = self.cx.diagnostics.borrow_mut();
                diagnostics.discard_errors_after(&endpoint.path.location, &endpoint.entry);
                return None;
            };
            Some((compiled, compile(endpoint, value)?))
        };
        rules.iter().filter_map(rule).collect()
    }

    /// One that is switched off is still checked.
    fn timeout(&self, TimeoutSpec(fields): &TimeoutSpec, is_enabled: bool) -> Option<Duration> {
        let given: Vec<_> =
            fields.iter().filter_map(|it| Some((it, self.cx.duration(it)?))).collect();
        let (field, duration) = given.first().filter(|_| is_enabled)?;
        self.cx.require(Some(self.api_id), field.location(), &Timeouts::REQUIREMENT);
        Some(*duration)
    }

    /// The first change stands for all of them.
    fn require_responses(&self, spec: &HeaderRulesSpec) {
        let global = spec.global.iter().filter(|block| block.is_enabled).map(|block| &block.value);
        let mut all = global.chain(spec.endpoints.iter().map(|(_, changes)| changes));
        let first =
            all.find_map(|it| it.add.first().map(|(_, value)| value).or(it.remove.value.first()));
        if let Some(field) = first {
            self.cx.require(Some(self.api_id), &field.location, &HeaderRules::OF_RESPONSES);
        }
    }

    /// The counter's key is shared with other nodes through Redis, so each format keeps its form.
    fn endpoint_rate(
        &self,
        version: &str,
        endpoint: &EndpointSpec,
        rate: &RateSpec,
    ) -> Option<SharedRate> {
        let method = self.method(endpoint).unwrap_or_else(|| "*".into());
        let path = self.cx.text(&endpoint.path).unwrap_or_default();
        if self.api.is_oas {
            return shared_rate(self.cx, rate, &[self.api_id, &method, &path]);
        }
        let endpoint = format!("{} {path}", method.to_ascii_uppercase());
        shared_rate(self.cx, rate, &[self.api_id, version, &endpoint])
    }

    fn header_rules(&self, spec: &HeaderRulesSpec) -> HeaderRules {
        let mut global = Vec::new();
        for block in &spec.global {
            let changes = header_changes(self.cx, &block.value);
            if block.is_enabled {
                global.extend(changes);
            }
        }
        let endpoints = self.rules(&spec.endpoints, Purpose::Allow, |_, changes| {
            Some(header_changes(self.cx, changes))
        });
        HeaderRules { global, endpoints }
    }
}

/// A rate for all callers of whatever `owner` names.
pub(super) fn shared_rate(
    cx: &Compiler<'_>,
    rate: &RateSpec,
    owner: &[&str],
) -> Option<SharedRate> {
    let allowance = cx.rate(rate).allowance()?;
    Some(SharedRate { key: MeterKey::of(&["api"]).within(owner), allowance })
}

/// Removals come first, as in Tyk.
pub(super) fn header_changes(cx: &Compiler<'_>, spec: &HeaderChangesSpec) -> Vec<HeaderChange> {
    let mut changes = Vec::new();
    for name in spec.remove.value.iter().filter_map(|name| cx.text(name)) {
        let name = cx.header_name(&spec.remove.location, &name);
        changes.extend(name.map(|name| HeaderChange { name, value: None }));
    }
    for (name, field) in &spec.add {
        let location = &field.location;
        let Some(name) = cx.text(name) else { continue };
        let name = cx.header_name(location, &name);
        let value = template(cx, field);
        let Some(name) = name else { continue };
        if is_framing(&name) {
            cx.warn_ignored(
                location,
                format!("{name} belongs to each connection, so it is not injected"),
            );
        } else if value.0.iter().any(has_control_character) {
            cx.fail(location, "a header cannot hold a line break or another control character");
        } else {
            changes.push(HeaderChange { name, value: Some(value) });
        }
    }
    changes
}

fn has_control_character(part: &Part) -> bool {
    matches!(part, Part::Text(text) if HeaderValue::from_bytes(text.expose().as_bytes()).is_err())
}
