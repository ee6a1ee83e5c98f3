//! Removes and injects headers so that a caller cannot forge the injected ones.

use http::header::HOST;
use http::{HeaderName, HeaderValue};

use crate::gateway::request::edits::HeaderEdits;
use crate::gateway::request::template::Template;
use crate::gateway::request::{Capability, Endpoint, RequestContext, Requirement, Step};
use crate::web::respond::Response;

#[derive(Debug, Default)]
pub struct HeaderRules {
    pub global: Vec<HeaderChange>,
    pub endpoints: Vec<(Endpoint, Vec<HeaderChange>)>,
}

/// Sets a header, or without a value removes it.
#[derive(Debug)]
pub struct HeaderChange {
    pub name: HeaderName,
    pub value: Option<Template>,
}

impl HeaderChange {
    pub(super) fn edit(&self, cx: &RequestContext<'_>) -> (&HeaderName, Option<HeaderValue>) {
        // As bytes, since a claim need not be ASCII.
        let value =
            |template: &Template| HeaderValue::from_bytes(template.expand(cx).as_bytes()).ok();
        (&self.name, self.value.as_ref().and_then(value))
    }

    pub(super) fn describes_caller(&self) -> bool {
        self.value.as_ref().is_some_and(Template::describes_caller)
    }
}

impl HeaderRules {
    pub const OF_RESPONSES: Requirement = Requirement {
        feature: "changes to response headers",
        needs: &[Capability::Response],
        is_protection: false,
    };

    /// A header that describes the caller on one endpoint must not be the caller's to set on another.
    pub fn reserve_identity_headers(&mut self) {
        let changes = self.endpoints.iter().flat_map(|(_, changes)| changes);
        let removals = changes
            .filter(|change| change.describes_caller())
            .map(|change| HeaderChange { name: change.name.clone(), value: None });
        self.global.splice(..0, removals);
    }

    pub fn templates(&self) -> impl Iterator<Item = &Template> {
        self.changes().filter_map(|change| change.value.as_ref())
    }

    /// Those that describe the caller, on any endpoint.
    pub fn identity_names(&self) -> impl Iterator<Item = &HeaderName> {
        self.changes().filter(|change| change.describes_caller()).map(|change| &change.name)
    }

    pub fn injected_names(&self) -> impl Iterator<Item = &HeaderName> {
        self.changes().filter(|change| change.value.is_some()).map(|change| &change.name)
    }

    fn changes(&self) -> impl Iterator<Item = &HeaderChange> {
        self.global.iter().chain(self.endpoints.iter().flat_map(|(_, changes)| changes))
    }

    pub(super) fn is_on(&self) -> bool {
        self.changes().next().is_some()
    }

    pub(super) fn prepare_request<'a>(&'a self, cx: &mut RequestContext<'a>) -> Step {
        cx.request_edits.headers = self.edits(cx);
        // A stranger's preflight must neither forge these headers nor be lent a secret in one.
        if cx.is_passed_preflight {
            for (_, value) in
                cx.request_edits.headers.0.iter_mut().filter(|(name, _)| **name != HOST)
            {
                *value = None;
            }
        }
        Step::Continue
    }

    /// The values are worked out before the request is passed on, since variables read its headers.
    pub(super) fn prepare_response<'a>(&'a self, cx: &mut RequestContext<'a>) -> Step {
        cx.response_edits = self.edits(cx);
        Step::Continue
    }

    fn edits(&self, cx: &RequestContext<'_>) -> HeaderEdits<'_> {
        let own = cx.first_match(&self.endpoints).into_iter().flatten();
        HeaderEdits(self.global.iter().chain(own).map(|change| change.edit(cx)).collect())
    }
}

/// The gateway's own answers, refusals among them, are left as they are.
pub(super) fn edit_response(cx: &mut RequestContext<'_>, response: &mut Response) {
    if cx.is_upstream_response {
        cx.response_edits.apply(response.headers_mut());
    }
}
