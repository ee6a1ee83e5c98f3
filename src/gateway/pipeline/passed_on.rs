//! What later APIs make of a path, each by stripping its own listen path.

use std::collections::{HashSet, VecDeque};

use super::api::Api;
use super::hops::MOST_HOPS;
use super::table::Table;
use crate::gateway::request::NormalPath;
use crate::gateway::request::denial::Denial;

/// A path on its way to another API.
#[derive(Clone)]
pub(super) struct Passed {
    pub path: NormalPath<'static>,
    /// `None` if all of the path may be the caller's.
    pub outline: Option<NormalPath<'static>>,
}

/// Each shorter path that `next`, or an upstream or a version after it, would make of `passed`.
/// The request's version is not known yet, so every one counts.
pub(super) fn shortened(table: &Table, next: &Api, passed: Passed) -> Result<Vec<Passed>, Denial> {
    let mut found: Vec<Passed> = Vec::new();
    let mut seen = HashSet::new();
    let mut waiting = VecDeque::from([(next, passed, 1)]);
    while let Some((api, mut passed, hops)) = waiting.pop_front() {
        // Only a start is ever taken off, so the length tells the paths apart.
        if hops > MOST_HOPS || !seen.insert((api.id.as_str(), passed.path.encoded().len())) {
            continue;
        }
        if let Some(path) = stripped_by(api, &passed.path)? {
            let outline = passed.outline.map(|outline| stripped_by(api, &outline));
            passed = Passed { path, outline: outline.transpose()?.flatten() };
            found.push(passed.clone());
        }
        let children = api.links.children.iter().flat_map(|it| &it.apis).map(|(_, name)| name);
        let upstreams = api.versions.iter().filter_map(|version| version.next_api.as_ref());
        let later = children.chain(upstreams).filter_map(|name| table.linked(name));
        waiting.extend(later.map(|(_, api)| (api, passed.clone(), hops + 1)));
    }
    Ok(found)
}

/// `None` if `api` leaves the path as it is.
fn stripped_by(api: &Api, path: &NormalPath<'_>) -> Result<Option<NormalPath<'static>>, Denial> {
    let length = api.listen_length(path);
    let is_stripped = api.forwarding.strips_listen_path && length > 1;
    is_stripped.then(|| path.without_listen_path(length)).transpose()
}
