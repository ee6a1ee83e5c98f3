//! Holds a rewritten request to the rules of its API.
//!
//! A rule holds if the caller's text makes it match. One that the outline of the path matches too is
//! about what the definition chose, and a definition may lead to a path that it keeps callers from.

use std::mem::swap;

use super::api::{Api, Version};
use super::engine::{EarlyAnswer, Engine, proceed};
use crate::gateway::middleware::{Environment, Middleware};
use crate::gateway::request::denial::{Denial, ENDPOINT_FORBIDDEN};
use crate::gateway::request::detour::{PLACEHOLDER, Place};
use crate::gateway::request::headers::host_name;
use crate::gateway::request::{Pattern, RequestContext, RoutedPath};

/// The request that the upstream would get, as rules see it.
struct Rewritten<'a> {
    path: RoutedPath<'a>,
    outline: RoutedPath<'a>,
    uri: http::Uri,
    /// False if only the method changes.
    has_new_path: bool,
}

impl<'a> Engine<'a> {
    pub(super) async fn check_rewritten(
        &self,
        cx: &mut RequestContext<'a>,
        (api, version): (&'a Api, &'a Version),
        env: &Environment<'_>,
    ) -> Result<(), EarlyAnswer> {
        if let Some(limits) = version.pipeline.rate_limits() {
            cx.detour_mut().counted_rate = limits.endpoint_key(cx);
        }
        let Some(mut rewritten) = rewritten(cx, api, version)? else { return Ok(()) };
        let mut method = cx.upstream_method().clone();
        // The access log has the method that was sent, even if the caller leaves meanwhile.
        cx.change_method(cx.head.method.clone());
        let Rewritten { path, outline, uri, has_new_path } = &mut rewritten;
        let mut exchange = |cx: &mut RequestContext<'a>| {
            swap(&mut cx.routed_path, path);
            swap(&mut cx.head.uri, uri);
            swap(&mut cx.head.method, &mut method);
        };
        exchange(cx);
        let mut verdict = self.check_endpoint(cx, version, env, outline).await;
        if verdict.is_ok() && *has_new_path {
            verdict = self.check_grants(cx, (api, version), env, outline).map_err(Into::into);
        }
        exchange(cx);
        verdict.map_err(|EarlyAnswer(answer)| {
            EarlyAnswer(answer.map_err(|mut denial| {
                denial.rule = format!("after the rewrite, {}", denial.rule).into();
                denial
            }))
        })
    }

    /// The rules that restrict single endpoints.
    async fn check_endpoint(
        &self,
        cx: &mut RequestContext<'a>,
        version: &'a Version,
        env: &Environment<'_>,
        outline: &RoutedPath<'_>,
    ) -> Result<(), EarlyAnswer> {
        let pipeline = &version.pipeline;
        if let Some(rules) = pipeline.endpoint_rules() {
            rules.check_blocks(cx, outline)?;
        }
        for step in pipeline.before_auth.iter().chain(&pipeline.after_auth) {
            if step.guards_endpoint() {
                proceed(step.run(cx, env).await)?;
            } else if let Middleware::RateLimits(limits) = step {
                limits.check_endpoint(cx, env).await?;
            } else if matches!(step, Middleware::TokenForScopes(_)) && env.principal.is_none() {
                let was_open = cx.open_endpoint.is_some();
                proceed(step.run(cx, env).await)?;
                if was_open && cx.open_endpoint.is_none() {
                    return Err(ENDPOINT_FORBIDDEN.because("it needs a token with scopes").into());
                }
            }
        }
        Ok(())
    }

    /// The rules that say who may call what: authentication, the allow list and the caller's rights.
    fn check_grants(
        &self,
        cx: &RequestContext<'a>,
        (api, version): (&'a Api, &'a Version),
        env: &Environment<'_>,
        outline: &RoutedPath<'_>,
    ) -> Result<(), Denial> {
        let owner = |path: &RoutedPath<'_>| {
            self.table.router.find(&path.full, &|| host_name(&cx.head)).map(|route| route.api)
        };
        let plain = cx.routed_path.lenient_form();
        let owners = [Some(&cx.routed_path), plain.as_ref()].into_iter().flatten().map(owner);
        if !api.links.is_internal && owners.flatten().any(|found| Some(found) != owner(outline)) {
            return Err(ENDPOINT_FORBIDDEN.because("the path is another API's"));
        }
        let rules = version.pipeline.endpoint_rules();
        // Such a rule has let it through only because the definition leads there.
        if rules.is_some_and(|rules| rules.hides(cx)) {
            return Ok(());
        }
        if rules.is_some_and(|rules| rules.open.iter().any(|rule| cx.calls(rule))) {
            return Ok(());
        }
        if api.authentication.is_some() && env.principal.is_none() {
            let rule = "it needs a token; open it too, or mark the rewrite's target as internal";
            return Err(ENDPOINT_FORBIDDEN.because(rule));
        }
        let folders = [&outline.stripped, &outline.full].map(|path| fixed_folder(path));
        let is_at_root = folders.first().is_some_and(|folder| folder.is_empty());
        let governs = |pattern: &Pattern| {
            let text = pattern.text.trim_start_matches(['^', '/']);
            let is_within = |folder: &&str| {
                text.strip_prefix(folder).is_some_and(|rest| {
                    !rest.starts_with(|letter: char| letter.is_alphanumeric() || letter == '-')
                })
            };
            is_at_root || folders.iter().any(is_within)
        };
        if let Some(allowed) = rules.and_then(|rules| rules.allowed.as_ref())
            && !allowed.iter().any(|rule| cx.calls(rule))
            && allowed.iter().any(|rule| governs(&rule.pattern))
        {
            return Err(ENDPOINT_FORBIDDEN.because("the definition's allow list does not have it"));
        }
        let Some(principal) = env.principal else { return Ok(()) };
        let rights = &principal.rights;
        let verdict =
            rights.permit(cx.version, &cx.head.method, &cx.routed_path, &mut Default::default());
        let of_policies = self
            .table
            .policies
            .by_id
            .values()
            .filter_map(|it| it.rights.get(&api.id)?.urls.as_ref());
        let own = rights.access.iter().filter_map(|access| access.urls.as_ref());
        match verdict {
            Err(denial) if own.chain(of_policies).flatten().any(|it| governs(&it.pattern)) => {
                Err(denial)
            }
            _ => Ok(()),
        }
    }
}

/// `None` if the definition chose all of it, or if another API or host will judge it.
fn rewritten<'a>(
    cx: &RequestContext<'a>,
    api: &Api,
    version: &Version,
) -> Result<Option<Rewritten<'a>>, Denial> {
    let Some(detour) = &cx.detour else { return Ok(None) };
    let is_elsewhere = |place: &Place| matches!(place, Place::Api(target) if version.next_api.as_ref() != Some(&target.name));
    match (&detour.rewrite, &detour.method) {
        (Some(rewrite), _) if !is_elsewhere(&rewrite.place) => {
            let Some(chosen) = &rewrite.chosen else { return Ok(None) };
            Ok(Some(Rewritten {
                path: api.locate(&chosen.path)?,
                outline: api.locate(&chosen.outline)?,
                uri: cx.uri_with(chosen.path.encoded(), &rewrite.query)?,
                has_new_path: true,
            }))
        }
        (None, Some((_, rule))) => {
            // The rule's own pattern is what the definition wrote of the path.
            let written = format!("/{}", rule.pattern.text.trim_matches(['^', '$', '/']));
            let full = format!("{}{written}", api.listen_path.trim_end_matches('/'));
            let RoutedPath { full: sent, stripped } = &cx.routed_path;
            Ok(Some(Rewritten {
                path: RoutedPath { full: sent.clone(), stripped: stripped.clone() },
                outline: RoutedPath { full: full.into(), stripped: written.into() },
                uri: cx.head.uri.clone(),
                has_new_path: false,
            }))
        }
        _ => Ok(None),
    }
}

/// The segments before the first that has the caller's text, without outer slashes.
fn fixed_folder(outline: &str) -> &str {
    let fixed = outline.split(PLACEHOLDER).next().unwrap_or_default();
    fixed.rsplit_once('/').map_or("", |(folder, _)| folder).trim_matches('/')
}
