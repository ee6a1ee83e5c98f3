//! Builds a version's rewrites. A fault in one leaves it out, with a warning.

use http::HeaderName;
use http::header::{AUTHORIZATION, COOKIE};
use regex::bytes::Regex;
use url::{Position, Url};

use super::api::listen_path;
use super::compiler::Compiler;
use super::rewrite_target::{Surroundings, method, rewrite_target};
use super::template::{context_variable, holds_secret};
use super::version::VersionCompiler;
use crate::gateway::definition::spec::{
    ConditionSpec, HeaderChangesSpec, InputKind, ResponseUrlsSpec, Text, TriggerSpec,
    UrlRewriteSpec, VersionSpec,
};
use crate::gateway::middleware::rewrite::{
    Condition, Input, OwnUpstream, Piece, RewriteTarget, Rewrites, TargetPlace, Trigger, UrlRewrite,
};
use crate::gateway::middleware::{HeaderRules, ResponseUrls};
use crate::gateway::request::template::{Part, Template};
use crate::gateway::request::{ListenerKind, Purpose, Requirement, pattern};

impl VersionCompiler<'_> {
    pub(super) fn rewrites(&self, spec: &VersionSpec, leads_to_api: bool) -> Rewrites {
        let cx = self.cx;
        let mut rewrites = Rewrites::default();
        let needs = if leads_to_api { &Rewrites::BEFORE_APIS } else { &Rewrites::REQUIREMENT };
        for (endpoint, name) in &spec.rewrites.methods {
            rewrites.methods.extend(cx.optional("this method transform", || {
                let method =
                    cx.check(&name.location, method(&cx.text(name).unwrap_or_default()))?;
                cx.require(Some(self.api_id), &name.location, needs);
                Some((self.endpoint(endpoint, Purpose::Allow)?, method))
            }));
        }
        if !spec.rewrites.urls.is_empty() || leads_to_api {
            let headers = &spec.request_headers;
            let global = headers.global.iter().filter(|it| it.is_enabled).map(|it| &it.value);
            let of_endpoints = headers.endpoints.iter().map(|(_, changes)| changes);
            rewrites.credential_headers = self.credential_headers(global.clone());
            rewrites.all_credential_headers = self.credential_headers(global.chain(of_endpoints));
        }
        if spec.rewrites.urls.is_empty() {
            return rewrites;
        }
        let api = Surroundings {
            upstreams: self.own_upstreams(spec),
            stripped: self.stripped_listen_path(),
        };
        for (endpoint, rule) in &spec.rewrites.urls {
            // A target may be an API with rules of its own, so no spelling of a path may miss it.
            rewrites.urls.extend(cx.optional(UrlRewriteSpec::LEFT_OUT, || {
                Some((
                    self.endpoint(endpoint, Purpose::Restrict)?,
                    self.url_rewrite(rule, &api, needs)?,
                ))
            }));
        }
        rewrites.variables = variables(&rewrites);
        rewrites
    }

    pub(super) fn response_urls(&self, spec: &VersionSpec) -> Vec<ResponseUrls> {
        let cx = self.cx;
        let compile = |ResponseUrlsSpec { headers, public_url }: &ResponseUrlsSpec| {
            let location = &public_url.location;
            cx.require(Some(self.api_id), location, &HeaderRules::OF_RESPONSES);
            let public = Url::parse(&cx.text(public_url)?).ok().filter(Url::has_host);
            let public = public.ok_or("expected a URL such as https://api.example.com");
            let upstream = self.upstream_url(spec).and_then(|url| Url::parse(url.trim()).ok());
            let upstream = cx.check(location, upstream.ok_or("there is no upstream; name one"))?;
            let origin = |url: &Url| url[..Position::BeforePath].to_owned();
            let names = cx.texts(headers);
            let listen_path = self.stripped_listen_path().unwrap_or_default();
            if listen_path.contains('{') {
                cx.fail(
                    location,
                    "the listen path has a variable; let the upstream write its URLs",
                );
            }
            Some(ResponseUrls {
                headers: names.iter().filter_map(|it| cx.header_name(location, it)).collect(),
                upstream_origin: origin(&upstream),
                public_origin: origin(&cx.check(location, public)?),
                upstream_path: upstream.path().trim_end_matches('/').to_owned(),
                public_path: listen_path.trim_end_matches('/').to_owned(),
            })
        };
        let all = spec.rewrites.response_urls.iter();
        all.filter_map(|it| cx.optional("this processor", || compile(it))).collect()
    }

    /// The API that a `tyk://` upstream names. As in Tyk, the URL's path has no effect.
    pub(super) fn next_api(&self, spec: &VersionSpec) -> Option<String> {
        let url = self.cx.text(&spec.upstream)?;
        let (_, rest) = url.trim().split_once("://").filter(|(scheme, _)| *scheme == "tyk")?;
        Some(rest.split(['/', '?']).next().unwrap_or_default().to_owned())
    }

    fn own_upstreams(&self, spec: &VersionSpec) -> Vec<OwnUpstream> {
        let listed = self.api.forwarding.balancing.iter().flat_map(|it| &it.targets);
        // The balancer reports their faults.
        let listed = listed.filter_map(|(url, _)| self.cx.text_if_sound(url));
        let with_scheme =
            |url: String| if url.contains("://") { url } else { format!("http://{url}") };
        let urls = self.upstream_url(spec).into_iter().chain(listed.map(with_scheme));
        urls.filter_map(|url| OwnUpstream::parse(&url)).collect()
    }

    fn upstream_url(&self, spec: &VersionSpec) -> Option<String> {
        (self.cx.env.listener != ListenerKind::Layer).then(|| self.cx.text(&spec.upstream))?
    }

    fn stripped_listen_path(&self) -> Option<String> {
        self.api.strips_listen_path.value.then(|| listen_path(self.cx, &self.api.listen_path))
    }

    fn url_rewrite(
        &self,
        spec: &UrlRewriteSpec,
        api: &Surroundings,
        needs: &Requirement,
    ) -> Option<UrlRewrite> {
        let cx = self.cx;
        let pattern = expression(cx, &spec.pattern);
        let target = rewrite_target(cx, &spec.target, api);
        let triggers = spec.triggers.iter().enumerate();
        let triggers: Vec<_> = triggers.map(|(at, it)| trigger(cx, at, it, api)).collect();
        let mut triggers = triggers.into_iter().collect::<Option<Vec<_>>>()?;
        let target = target?;

        let targets = || triggers.iter().map(|trigger| &trigger.target).chain([&target]);
        let has_host = targets().any(|it| matches!(it.place, TargetPlace::Host { .. }));
        let require = |needs: &Requirement| cx.require(Some(self.api_id), &spec.location, needs);
        // One that may lead to an API stays, so that the rules of that API hold.
        if targets().any(RewriteTarget::is_api) {
            require(&Rewrites::BEFORE_APIS);
            if has_host {
                require(&Rewrites::OF_HOSTS);
            }
        } else if !require(if has_host { &Rewrites::OF_HOSTS } else { needs }) {
            return None;
        }
        let used: Vec<String> = targets()
            .flat_map(pieces)
            .filter_map(
                |piece| if let Piece::Trigger(name) = piece { Some(name.clone()) } else { None },
            )
            .collect();
        for condition in triggers.iter_mut().flat_map(|trigger| &mut trigger.conditions) {
            condition.is_captured = used.iter().any(|name| name.starts_with(&condition.variable));
        }
        Some(UrlRewrite { pattern: pattern?, target, triggers })
    }

    /// The two that HTTP has for credentials, and any that holds a secret.
    fn credential_headers<'s>(
        &self,
        blocks: impl Iterator<Item = &'s HeaderChangesSpec>,
    ) -> Vec<HeaderName> {
        let credential = |(name, value): &(Text, Text)| {
            let name: HeaderName = self.cx.text(name)?.trim().parse().ok()?;
            (name == AUTHORIZATION || name == COOKIE || holds_secret(self.cx, value))
                .then_some(name)
        };
        blocks.flat_map(|block| &block.add).filter_map(credential).collect()
    }
}

fn trigger(
    cx: &Compiler<'_>,
    number: usize,
    spec: &TriggerSpec,
    api: &Surroundings,
) -> Option<Trigger> {
    let is_in_force = |it: &&ConditionSpec| it.input != InputKind::Body || !it.pattern.is_missing();
    let conditions = spec.conditions.iter().filter(is_in_force);
    let conditions: Vec<_> = conditions.map(|it| condition(cx, number, it)).collect();
    let target = rewrite_target(cx, &spec.target, api)?;
    let mut conditions = conditions.into_iter().collect::<Option<Vec<_>>>()?;
    conditions.sort_by_key(|condition| matches!(condition.input, Input::Body));
    Some(Trigger { is_any: spec.is_any, conditions, target })
}

fn condition(cx: &Compiler<'_>, trigger: usize, spec: &ConditionSpec) -> Option<Condition> {
    let location = &spec.pattern.location;
    let name = if spec.input == InputKind::Body { "payload" } else { &spec.name };
    let input = match spec.input {
        InputKind::Header => Input::Header(cx.header_name(location, name)?),
        InputKind::Parameter => Input::Parameter(name.to_owned()),
        InputKind::PathSegment => Input::PathSegment,
        InputKind::Metadata => Input::Variable(Part::Metadata(name.to_owned())),
        InputKind::Context => {
            let unknown = || format!("{name:?} is not a context variable; correct its name");
            let variable = cx.check(location, context_variable(name).ok_or_else(unknown))?;
            Input::Variable(Part::Context(variable))
        }
        InputKind::Body => Input::Body,
    };
    Some(Condition {
        input,
        pattern: expression(cx, &spec.pattern)?,
        is_negated: spec.is_negated,
        variable: format!("trigger-{trigger}-{}", name.to_ascii_lowercase()),
        is_captured: false,
    })
}

pub(super) fn expression(cx: &Compiler<'_>, field: &Text) -> Option<Regex> {
    let compiled = pattern::compile(&cx.text(field).unwrap_or_default(), false);
    cx.check(&field.location, compiled.map_err(|why| format!("the pattern is not valid: {why}")))
}

fn pieces(target: &RewriteTarget) -> impl Iterator<Item = &Piece> {
    let host: &[Piece] = match &target.place {
        TargetPlace::Upstream => &[],
        TargetPlace::Host { authority, .. } => authority,
        TargetPlace::Api { name, .. } => name,
    };
    host.iter().chain(&target.path).chain(target.query.iter().flatten())
}

fn variables(rewrites: &Rewrites) -> Template {
    let mut parts = Vec::new();
    for piece in rewrites.targets().flat_map(pieces) {
        if let Piece::Variable(part) = piece {
            parts.push(part.clone());
        }
    }
    let triggers = rewrites.urls.iter().flat_map(|(_, rule)| &rule.triggers);
    for condition in triggers.flat_map(|trigger| &trigger.conditions) {
        if let Input::Variable(part) = &condition.input {
            parts.push(part.clone());
        }
    }
    Template(parts)
}
