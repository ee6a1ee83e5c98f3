//! Versions that a path names, and versions that are APIs of their own.

use std::borrow::Cow;

use super::api::{Api, Versioning};
use super::engine::Engine;
use super::hops::Stop;
use super::links::ChildVersions;
use crate::gateway::request::denial::{
    BAD_PATH, DEFAULT_VERSION_MISSING, Denial, NO_VERSION, UNKNOWN_CHILD_VERSION,
};
use crate::gateway::request::detour::Reach;
use crate::gateway::request::{Capability, RequestContext, VersionLocation};

/// What Tyk calls an API among its own versions.
const SELF: &str = "self";

impl<'a> Engine<'a> {
    /// The API that serves the request's version, unless that is `api` itself.
    pub(super) fn child_version(
        &self,
        cx: &mut RequestContext<'a>,
        api: &'a Api,
        children: &'a ChildVersions,
    ) -> Result<Option<Stop<'a>>, Denial> {
        let versioning = &children.versioning;
        // A preflight cannot have the header that names a version.
        let default = versioning.default.as_deref().or(cx.is_passed_preflight.then_some(SELF));
        let name = versioning.asked(cx)?.map(Cow::into_owned).or(default.map(str::to_owned));
        let name = name.ok_or_else(|| NO_VERSION.because("the request names no version"))?;
        let find = |name: &str| {
            if name == SELF || name == children.own_name {
                return Some(None);
            }
            let (_, id) = children.apis.iter().find(|(found, _)| found == name)?;
            let (index, child) = self.table.linked(id)?;
            Some((child.id != api.id).then_some((index, child)))
        };
        let named = find(&name);
        let child = match named {
            Some(child) => child,
            None if versioning.falls_back => default.and_then(find).ok_or_else(|| {
                DEFAULT_VERSION_MISSING.because("the default version's API is not loaded")
            })?,
            None => {
                let rule = format!("there is no version {name:?}, or its API is not loaded");
                return Err(UNKNOWN_CHILD_VERSION.because(rule));
            }
        };
        // An API with versions of both kinds reads the name once more.
        if child.is_none() && api.versioning.is_some() {
            return Ok(None);
        }
        self.strip_version(cx, api, versioning, named.is_some())?;
        let Some((index, child)) = child else { return Ok(None) };
        cx.trace.note("version", || format!("it is the API {:?}", child.id));
        if !cx.via().is_empty() {
            self.check_arrival(cx, api, Some(child))?;
        }
        if versioning.strips {
            let mut query = Cow::from(cx.head.uri.query().unwrap_or_default());
            versioning.location.strip(&mut cx.head.headers, &mut query);
            cx.head.uri = cx.uri_with(cx.head.uri.path(), &query)?;
            cx.request_edits.strip_version = None;
        }
        Self::pass_path_on(cx, api)?;
        self.check_passed_to_child(cx, api, child)?;
        cx.detour_mut().reach = Reach::Public;
        Ok(Some(Stop::at(cx, index, child)))
    }

    /// Keeps the version's name from the upstream. A segment goes at once, so that rules do not see it.
    pub(super) fn strip_version(
        &self,
        cx: &mut RequestContext<'a>,
        api: &'a Api,
        versioning: &'a Versioning,
        is_known: bool,
    ) -> Result<(), Denial> {
        if !versioning.strips {
            return Ok(());
        }
        let VersionLocation::Path(pattern) = &versioning.location else {
            cx.request_edits.strip_version = Some(&versioning.location);
            return Ok(());
        };
        // Where the path goes on as it was sent, rules must see a segment that is no version.
        if !is_known && !cx.listener.can(Capability::Upstream) {
            return Ok(());
        }
        // As in Tyk, a last segment stays.
        let Some((name, _)) = cx.routed_path.stripped.trim_start_matches('/').split_once('/')
        else {
            return Ok(());
        };
        if pattern.as_ref().is_some_and(|pattern| !pattern.is_match(name.as_bytes())) {
            return Ok(());
        }
        let path = cx.path.without_segment_after(cx.listen_length)?;
        if cx.via().is_empty() && self.table.route(&cx.head, &path)?.0.id != api.id {
            return Err(BAD_PATH.because("without its version, the path is another API's"));
        }
        cx.routed_path = api.routed(&path, cx.listen_length)?;
        cx.path = path;
        Ok(())
    }
}
