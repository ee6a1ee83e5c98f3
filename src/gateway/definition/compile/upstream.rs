//! Builds an API's targets, health checks, circuit breakers and credentials.

use std::cell::RefCell;
use std::sync::Arc;

use http::header::AUTHORIZATION;
use http::{HeaderMap, HeaderValue, Method};

use super::compiler::Compiler;
use super::transport::transport;
use crate::base::Secret;
use crate::gateway::definition::documents::Document;
use crate::gateway::definition::encoding::{check_url, from_base64};
use crate::gateway::definition::spec::{
    ApiSpec, BalancingSpec, BreakerSpec, CredentialsSpec, EndpointSpec, HealthCheckSpec, Location,
    OAuthClientSpec, Text,
};
use crate::gateway::pipeline::api::VersionSettings;
use crate::gateway::process::problem::Problem;
use crate::gateway::request::{Capability, Endpoint, Purpose, Requirement};
use crate::gateway::upstream::{
    Balancer, Breaker, BreakerSettings, Command, CredentialSource, Credentials, Forwarding,
    HealthCheck, LeftOut, Origins, Probe, Setting, Target, TokenRequest, TokenSource, is_framing,
};

/// Compiles what one API says about its upstreams.
pub struct UpstreamCompiler<'a> {
    pub cx: &'a Compiler<'a>,
    pub api_id: &'a str,
    document: &'a Document,
    left_out: RefCell<Vec<LeftOut>>,
}

impl<'a> UpstreamCompiler<'a> {
    pub fn new(cx: &'a Compiler<'a>, api_id: &'a str, document: &'a Document) -> Self {
        Self { cx, api_id, document, left_out: RefCell::default() }
    }

    /// With load balancing, it replaces each version's target, as in Tyk.
    pub fn forwarding(&self, api: &ApiSpec, versions: &mut [VersionSettings]) -> Forwarding {
        let cx = self.cx;
        let spec = &api.forwarding;
        let check = |check| cx.optional("this health check", || self.health_check(check));
        let health_checks: Vec<_> = spec.health_checks.iter().filter_map(check).collect();
        let balanced = spec.balancing.as_ref().and_then(|balancing| {
            self.optional(Setting::Balancing, || self.balanced(api, balancing, &health_checks))
        });
        let mut breakers = Vec::new();
        for version in versions.iter_mut() {
            let Some(own) = api.versions.iter().find(|it| it.name == version.name) else {
                continue;
            };
            if balanced.is_some() {
                cx.diagnostics.borrow_mut().discard_within(&own.upstream.location);
                version.target.clone_from(&balanced);
            }
            let rules = own.breakers.iter().filter_map(|(endpoint, breaker)| {
                cx.optional("this circuit breaker", || self.breaker(endpoint, breaker))
            });
            let rules: Vec<_> = rules.collect();
            if !rules.is_empty() {
                breakers.push((version.name.clone(), rules));
            }
        }
        let targets: Vec<_> = versions.iter().filter_map(|it| it.target.as_ref()).collect();
        Forwarding {
            health_checks,
            breakers,
            transport: transport(self, spec, &targets).map(Arc::new),
            credentials: spec.credentials.as_ref().and_then(|credentials| {
                self.optional(Setting::Credentials, || self.credentials(credentials, &targets))
                    .map(Box::new)
            }),
            is_balanced: balanced.is_some(),
            left_out: self.left_out.take(),
            ..Forwarding::default()
        }
    }

    /// Like [`Compiler::optional`], and keeps the faults, so that a reload can refuse to lose the setting.
    pub(super) fn optional<T>(
        &self,
        setting: Setting,
        compile: impl FnOnce() -> Option<T>,
    ) -> Option<T> {
        let count = self.cx.diagnostics.borrow().error_count();
        self.cx.optional(setting.name(), || {
            let value = compile();
            let diagnostics = self.cx.diagnostics.borrow();
            for (location, message) in diagnostics.errors_after(count) {
                let field = location.path.display(&self.document.field);
                let problem = Problem::new(&self.document.file, &field, message.as_str());
                self.left_out.borrow_mut().push(LeftOut { setting, problem });
            }
            value
        })
    }

    /// `None` if no listener of this API connects to its upstream.
    pub(super) fn require(&self, location: &Location, feature: &'static str) -> Option<()> {
        let needed = Requirement { feature, needs: &[Capability::Upstream], is_protection: false };
        self.cx.require(Some(self.api_id), location, &needed).then_some(())
    }

    fn balanced(
        &self,
        api: &ApiSpec,
        spec: &BalancingSpec,
        checks: &[Arc<HealthCheck>],
    ) -> Option<Target> {
        let cx = self.cx;
        self.require(&spec.location, "load balancing")?;
        if spec.targets.is_empty() {
            cx.fail(&spec.location, "no target is listed; add some, or switch it off");
            return None;
        }
        if spec.targets.iter().all(|(_, weight)| *weight == 0) {
            cx.warn(&spec.location, "every weight is 0, so every request gets 503");
        }
        let scheme = cx.text(&api.protocol).unwrap_or_else(|| "http".into());
        let mut balancer = Balancer::default();
        for (field, weight) in &spec.targets {
            if field.is_missing() {
                cx.fail(&field.location, "it is empty; give a URL, or remove it");
            }
            let Some(url) = cx.text(field) else { continue };
            let url = if url.contains("://") { url } else { format!("{scheme}://{}", url.trim()) };
            if let Some(target) = cx.check(&field.location, Target::parse(&url)) {
                balancer.add(target, *weight, if spec.skips_unhealthy { checks } else { &[] });
            }
        }
        Some(Target::balanced(balancer))
    }

    fn health_check(&self, spec: &HealthCheckSpec) -> Option<Arc<HealthCheck>> {
        let cx = self.cx;
        self.require(&spec.url.location, "health checks")?;
        let url = cx.text(&spec.url)?;
        let protocol = cx.text(&spec.protocol);
        let written = url.split_once("://");
        let rest = written.map_or(url.as_str(), |(_, rest)| rest);
        let scheme = written.map(|(scheme, _)| scheme).or(protocol.as_deref()).unwrap_or("http");
        let (scheme, probe) = match scheme {
            "tcp" => ("http", self.commands(spec)?),
            "tls" => ("https", self.commands(spec)?),
            scheme => (scheme, self.http_probe(spec)?),
        };
        let target = cx.check(&spec.url.location, Target::parse(&format!("{scheme}://{rest}")))?;
        Some(Arc::new(HealthCheck::new(self.api_id, target, probe, cx.duration(&spec.timeout))))
    }

    fn http_probe(&self, spec: &HealthCheckSpec) -> Option<Probe> {
        let cx = self.cx;
        let method = cx.text(&spec.method).unwrap_or_else(|| "GET".into()).to_ascii_uppercase();
        let method = method.parse::<Method>().map_err(|_| "expected a method such as GET");
        let mut headers = HeaderMap::new();
        for (name, field) in &spec.headers {
            let name = cx.header_name(&field.location, &cx.text(name)?)?;
            let value = HeaderValue::try_from(cx.text(field).unwrap_or_default())
                .map_err(|_| "a header cannot hold a line break or another control character");
            let value = cx.check(&field.location, value)?;
            if !is_framing(&name) {
                headers.insert(name, value);
            }
        }
        let body = cx.text(&spec.body).map_or(Some(Vec::new()), |text| from_base64(&text));
        Some(Probe::Http {
            method: cx.check(&spec.method.location, method)?,
            headers,
            body: cx.check(&spec.body.location, body.ok_or("expected base64"))?.into(),
        })
    }

    fn commands(&self, spec: &HealthCheckSpec) -> Option<Probe> {
        let cx = self.cx;
        let command = |(name, message): &(Text, Text)| {
            let message = cx.text(message).unwrap_or_default();
            let command = match cx.text(name)?.as_str() {
                "send" => Ok(Command::Send(message)),
                "expect" => Ok(Command::Expect(message)),
                _ => Err(r#"expected "send" or "expect""#),
            };
            cx.check(&name.location, command)
        };
        spec.commands.iter().map(command).collect::<Option<_>>().map(Probe::Connection)
    }

    fn breaker(&self, endpoint: &EndpointSpec, spec: &BreakerSpec) -> Option<(Endpoint, Breaker)> {
        let cx = self.cx;
        let threshold = &spec.threshold;
        self.require(&threshold.location, "circuit breakers")?;
        if !(0.0..=1.0).contains(&threshold.value) {
            cx.fail(&threshold.location, "expected a share from 0 to 1, such as 0.5 for half");
        }
        let endpoint = cx.endpoint(endpoint, Purpose::Allow)?;
        let settings = BreakerSettings {
            threshold: threshold.value,
            samples: spec.samples as u64,
            cool_down: cx.duration(&spec.cool_down).unwrap_or_default(),
            half_opens: spec.half_opens,
        };
        Some((endpoint, Breaker::new(settings)))
    }

    fn credentials(&self, spec: &CredentialsSpec, targets: &[&Target]) -> Option<Credentials> {
        let cx = self.cx;
        self.require(&spec.location, "credentials for the upstream")?;
        let header = match spec.header.as_ref().and_then(|it| Some((it, cx.text(it)?))) {
            Some((field, name)) => cx.header_name(&field.location, &name)?,
            None => AUTHORIZATION,
        };
        if is_framing(&header) || header == http::header::HOST {
            cx.fail(&spec.location, format!("{header} cannot carry credentials; name another"));
        }
        let user = spec.user.as_ref().map(|(name, password)| {
            (cx.text(name).unwrap_or_default(), Secret::new(cx.text(password).unwrap_or_default()))
        });
        let source = match &spec.client {
            Some(client) => CredentialSource::OAuth(Arc::new(self.token_source(client, user)?)),
            None => {
                let (name, password) = user?;
                // RFC 7617 §2.
                if name.contains(':') {
                    cx.fail(&spec.location, "a user name cannot hold a colon");
                }
                CredentialSource::basic(&name, password.expose())?
            }
        };
        Some(Credentials { header, source, origins: Origins::of(targets) })
    }

    fn token_source(
        &self,
        spec: &OAuthClientSpec,
        user: Option<(String, Secret)>,
    ) -> Option<TokenSource> {
        let cx = self.cx;
        let url = cx.text(&spec.token_url)?;
        cx.check(&spec.token_url.location, check_url(&url))?;
        Some(TokenSource::new(TokenRequest {
            url: Secret::new(url),
            client_id: cx.text(&spec.id)?,
            client_secret: cx.text(&spec.secret).map(Secret::new),
            scopes: cx.texts(&spec.scopes),
            user,
        }))
    }
}
