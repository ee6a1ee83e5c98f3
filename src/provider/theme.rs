//! Serves a provider's own logo and colour.

use http::StatusCode;
use http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY};

use super::Cx;
use crate::web::page::{LOGO_PATH, THEME_PATH};
use crate::web::respond::{self, Response, WithHeaders};

pub(super) fn serve(cx: &Cx, path: &str) -> Option<Response> {
    let response = match path {
        THEME_PATH => respond::typed(
            StatusCode::OK,
            "text/css; charset=utf-8",
            cx.settings().colour?.style_sheet(),
        ),
        LOGO_PATH => {
            let logo = cx.settings().logo.as_ref()?;
            // Opened on its own, an SVG file could run scripts in our origin.
            respond::typed(StatusCode::OK, logo.content_type, logo.bytes.clone()).with(
                CONTENT_SECURITY_POLICY,
                "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox",
            )
        }
        _ => return None,
    };
    Some(response.with(CACHE_CONTROL, "public, max-age=300"))
}
