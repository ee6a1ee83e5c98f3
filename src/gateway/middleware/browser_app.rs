//! What a browser app adds to its API: the caller's identity for the upstream, and refusals as pages.

use crate::gateway::auth::browser::BrowserApp;
use crate::gateway::request::identity_headers::IdentityHeaders;
use crate::gateway::request::{RequestContext, Step};
use crate::web::respond::Response;

pub(super) fn add_identity_headers(cx: &mut RequestContext<'_>) -> Step {
    let headers = IdentityHeaders::of(cx.identity.as_deref(), cx.profile.as_ref());
    cx.request_edits.identity_headers = Some(Box::new(headers));
    Step::Continue
}

pub(super) fn show_refusal(app: &BrowserApp, cx: &RequestContext<'_>, response: &mut Response) {
    if cx.wants_pages
        && let Some(denial) = &cx.denial
    {
        let language = app.language(&cx.head, cx.profile.as_ref());
        *response = app.refusal_page(&cx.head, &language, denial, cx.correlation.id());
    }
}
