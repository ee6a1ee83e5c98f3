//! Serves a provider's own images and styles.

use http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY};
use http::{StatusCode, Uri};

use super::extract::AllowStale;
use super::routes::not_found;
use crate::web::look::ThemeFile;
use crate::web::respond::{self, Response, WithHeaders};

/// Opened on its own, an SVG file could run scripts in our origin.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox";

pub(super) fn serve(AllowStale(cx): AllowStale, uri: &Uri, file: ThemeFile) -> Response {
    let Some(file) = cx.settings().theme_file(file) else { return not_found(&cx, uri.path()) };
    let caching = match uri.query().and_then(|query| query.strip_prefix("v=")) {
        Some(version) if version == file.version => "public, max-age=31536000, immutable",
        // This node may not have seen the change yet, and its old file must not be kept for the new one.
        Some(_) => "no-store",
        None => "public, max-age=300",
    };
    respond::typed(StatusCode::OK, file.content_type, file.bytes)
        .with(CONTENT_SECURITY_POLICY, POLICY)
        .with(CACHE_CONTROL, caching)
}
