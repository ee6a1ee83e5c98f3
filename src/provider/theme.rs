//! Serves a provider's own logo and colour.

use http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY};
use http::{StatusCode, Uri};

use super::extract::AllowStale;
use super::routes::not_found;
use crate::web::respond::{self, Response, WithHeaders};

const CACHING: &str = "public, max-age=300";

pub(super) async fn style_sheet(AllowStale(cx): AllowStale, uri: Uri) -> Response {
    let Some(colour) = cx.settings().colour else { return not_found(&cx, uri.path()) };
    respond::typed(StatusCode::OK, "text/css; charset=utf-8", colour.style_sheet())
        .with(CACHE_CONTROL, CACHING)
}

pub(super) async fn logo(AllowStale(cx): AllowStale, uri: Uri) -> Response {
    let Some(logo) = &cx.settings().logo else { return not_found(&cx, uri.path()) };
    // Opened on its own, an SVG file could run scripts in our origin.
    let policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox";
    respond::typed(StatusCode::OK, logo.content_type, logo.bytes.clone())
        .with(CONTENT_SECURITY_POLICY, policy)
        .with(CACHE_CONTROL, CACHING)
}
