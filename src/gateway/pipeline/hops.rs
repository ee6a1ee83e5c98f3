//! Carries out what an API's steps decided: the rewrite, and the hop to another API.

use std::borrow::Cow;
use std::sync::Arc;

use http::HeaderName;
use http::header::AUTHORIZATION;

use super::api::{Api, Version};
use super::engine::Engine;
use crate::gateway::auth::Principal;
use crate::gateway::request::denial::{Denial, LOOP_TOO_DEEP, NO_LOOP_TARGET, NO_UPSTREAM_API};
use crate::gateway::request::detour::{ApiTarget, ChosenPath, Place, Reach, Rewrite};
use crate::gateway::request::edits::{HeaderEdits, RequestEdits};
use crate::gateway::request::{Capability, Combined, ListenerKind, RequestContext};

const DEFAULT_LOOP_LIMIT: u32 = 5;
/// Of every kind together, whatever `loop_limit` says.
pub(super) const MOST_HOPS: u32 = 32;
/// Where the whole of a split token goes, and a browser session's token.
static WHOLE_TOKEN: HeaderName = AUTHORIZATION;

/// An API that a request has come to.
pub(super) struct Stop<'a> {
    /// Its index in the table.
    pub index: usize,
    pub api: &'a Api,
    pub listen_length: usize,
    /// These two are kept when an API leads to itself.
    pub version: Option<&'a Version>,
    pub principal: Option<Arc<Principal>>,
}

impl<'a> Stop<'a> {
    /// For a request that was not routed there.
    pub fn at(cx: &RequestContext<'_>, index: usize, api: &'a Api) -> Self {
        let listen_length = api.listen_length(&cx.path);
        Self { index, api, listen_length, version: None, principal: None }
    }

    /// The first API to know the caller counts their request, even within a loop.
    pub fn admit(&mut self, cx: &mut RequestContext<'_>, principal: Arc<Principal>) {
        self.principal = Some(principal);
        if let Some(detour) = &mut cx.detour {
            detour.skips_limits &= detour.caller.is_some();
        }
    }
}

impl<'a> Engine<'a> {
    /// Makes the request what `stop` passes on. `None` if that goes to an upstream.
    pub(super) fn leave(
        &self,
        cx: &mut RequestContext<'a>,
        stop: Stop<'a>,
        version: &'a Version,
    ) -> Result<Option<Stop<'a>>, Denial> {
        let sent = cx.head.uri.clone();
        cx.detour_mut().sent_uri.get_or_insert(sent);
        // Where no other host can be reached, the request goes on to the API's own upstream.
        let reaches_hosts = cx.listener.can(Capability::Upstream);
        let is_possible = |it: &Rewrite| reaches_hosts || !matches!(it.place, Place::Origin(_));
        if let Some(rewrite) = cx.detour_mut().rewrite.take().filter(is_possible) {
            self.check_delivery(cx, stop.api, &rewrite)?;
            cx.head.uri = cx.uri_with(rewrite.path.encoded(), &rewrite.query)?;
            cx.request_edits.keeps_query = true;
            cx.path = rewrite.path;
            match rewrite.place {
                Place::Upstream => cx.listen_length = stop.api.listen_length(&cx.path),
                Place::Origin(origin) => {
                    cx.listen_length = 0;
                    cx.detour_mut().origin = Some(origin);
                    return Ok(None);
                }
                Place::Api(target) => {
                    return self
                        .follow_rewrite(cx, stop, version, target, rewrite.chosen)
                        .map(Some);
                }
            }
        }
        let Some(name) = &version.next_api else { return Ok(None) };
        let unknown = || NO_UPSTREAM_API.because(format!("no active API is called {name:?}"));
        let (index, api) = self.table.linked(name).ok_or_else(unknown)?;
        cx.pass_method_on();
        Self::pass_path_on(cx, stop.api)?;
        note_credentials(cx, version);
        pass_headers_on(cx, version)?;
        cx.detour_mut().reach = Reach::Public;
        cx.detour_mut().skips_limits = false;
        Ok(Some(Stop::at(cx, index, api)))
    }

    /// Leaves of the path what an upstream would get.
    pub(super) fn pass_path_on(cx: &mut RequestContext<'a>, api: &Api) -> Result<(), Denial> {
        if api.forwarding.strips_listen_path {
            cx.path = cx.path.without_listen_path(cx.listen_length)?;
            let has_listen_path = cx.listen_length > 1;
            cx.detour_mut().lacks_listen_path |= has_listen_path;
        }
        Ok(())
    }

    /// Forgets what the last API decided for itself alone.
    pub(super) fn arrive(cx: &mut RequestContext<'a>, from: &'a Api) -> Result<(), Denial> {
        cx.version = None;
        cx.open_endpoint = None;
        cx.upstream_timeout = None;
        cx.response_edits = HeaderEdits::default();
        let was_preflight = std::mem::take(&mut cx.is_passed_preflight);
        let identity = cx.identity.clone();
        let detour = cx.detour_mut();
        detour.caller = Combined::through(detour.caller.take(), identity);
        detour.has_passed_as_preflight |= was_preflight;
        detour.via.push(&from.id);
        if detour.via.len() > MOST_HOPS as usize { Err(too_deep(MOST_HOPS)) } else { Ok(()) }
    }

    fn follow_rewrite(
        &self,
        cx: &mut RequestContext<'a>,
        stop: Stop<'a>,
        version: &'a Version,
        target: ApiTarget,
        chosen: Option<ChosenPath>,
    ) -> Result<Stop<'a>, Denial> {
        let ApiTarget { name, is_callers_choice, options } = target;
        let detour = cx.detour_mut();
        let limit = detour.loop_limit.unwrap_or(DEFAULT_LOOP_LIMIT);
        if detour.loops > limit {
            return Err(too_deep(limit));
        }
        detour.loops += 1;
        detour.loop_limit = detour.loop_limit.or(options.limit);
        detour.skips_limits = !options.checks_limits && !is_callers_choice;
        cx.pass_method_on();
        if let Some(method) = options.method {
            cx.change_method(method);
        }

        let found = match name.as_str() {
            "self" => Some((stop.index, stop.api)),
            _ => self.table.linked(&name),
        };
        let is_in_reach = |api: &Api| !api.links.is_internal && api.org == stop.api.org;
        let (index, api) =
            found.filter(|(_, api)| !is_callers_choice || is_in_reach(api)).ok_or_else(|| {
                NO_LOOP_TARGET.because(if is_callers_choice {
                    "the caller named no public API of this organisation"
                } else {
                    "the rewrite's target names no active API"
                })
            })?;
        let mut next = Stop::at(cx, index, api);
        cx.detour_mut().reach = match chosen {
            _ if is_callers_choice => Reach::Public,
            Some(chosen) => Reach::Outlined(api.locate(&chosen.outline)?),
            None => Reach::Any,
        };
        note_credentials(cx, version);
        let edits = &mut cx.request_edits;
        if name == "self" {
            // The next round needs the token, and passes it on or strips it in its turn.
            edits.strip_token = None;
            let authorization = edits.authorization.take();
            pass_headers_on(cx, version)?;
            cx.request_edits.authorization = authorization;
            next.version = Some(version);
            next.principal = stop.principal;
            return Ok(next);
        }
        if is_callers_choice {
            // The caller must not have an API's credentials sent wherever they like.
            cx.withhold_earlier_credentials();
            let edits = &mut cx.request_edits;
            edits.authorization = None;
            edits.headers.0.iter_mut().for_each(|(_, value)| *value = None);
        }
        pass_headers_on(cx, version)?;
        Ok(next)
    }
}

/// Remembers the credentials that an API adds for the next, so that no other host gets them.
fn note_credentials<'a>(cx: &mut RequestContext<'a>, version: &'a Version) {
    let edits = &cx.request_edits;
    let is_set = |name: &&HeaderName| {
        let mut changes = edits.carried.0.iter().chain(&edits.headers.0);
        changes.any(|(changed, value)| changed == name && value.is_some())
    };
    let mut names: Vec<_> = version.pipeline.credential_headers.iter().filter(is_set).collect();
    names.extend(edits.authorization.is_some().then_some(&WHOLE_TOKEN));
    cx.detour_mut().credential_names.extend(names);
}

/// Makes an API's edits now, so that the next API sees the request as an upstream would.
fn pass_headers_on<'a>(cx: &mut RequestContext<'a>, version: &'a Version) -> Result<(), Denial> {
    if cx.detour_mut().sent_headers.is_none() {
        let sent = cx.head.headers.clone();
        cx.detour_mut().sent_headers = Some(sent);
    }
    if cx.listener == ListenerKind::ForwardAuth {
        cx.detour_mut().identity_names.extend(version.pipeline.identity_header_names());
    }
    cx.detour_mut().has_foreign_headers = true;
    let mut edits = std::mem::take(&mut cx.request_edits);
    let identity_headers = edits.identity_headers.take();
    let changed = edits.carried.0.iter().chain(&edits.headers.0).map(|(name, _)| *name);
    let token_header = edits.strip_token.and_then(|locations| locations.header.as_ref());
    let changed: Vec<&HeaderName> = changed.chain(token_header).collect();
    let mut query = Cow::from(cx.head.uri.query().unwrap_or_default());
    edits.apply(&mut cx.head.headers, &mut query);
    cx.head.uri = cx.uri_with(cx.head.uri.path(), &query)?;
    let headers = &cx.head.headers;
    let carried = changed.into_iter().map(|name| (name, headers.get(name).cloned())).collect();
    cx.request_edits =
        RequestEdits { carried: HeaderEdits(carried), identity_headers, ..RequestEdits::default() };
    Ok(())
}

fn too_deep(limit: u32) -> Denial {
    let words = format!("Found more than {limit} loops in single request");
    LOOP_TOO_DEEP.because("tyk:// targets lead on and on").saying(&words)
}
