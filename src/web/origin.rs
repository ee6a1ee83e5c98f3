//! Whether a form was posted from one of a site's own pages.

use http::HeaderMap;
use http::header::ORIGIN;

/// Whether the browser says that another origin than `own` caused the request.
///
/// Under `Referrer-Policy: no-referrer`, which a proxy may add, even our own forms come with `Origin: null`
/// (Fetch §3.2). `Sec-Fetch-Site` tells them from a sandboxed frame's, and no page can set it.
pub fn is_cross_origin(headers: &HeaderMap, own: &str) -> bool {
    let site = headers.get("sec-fetch-site");
    match headers.get(ORIGIN) {
        Some(origin) if origin == "null" => site.is_none_or(|site| site != "same-origin"),
        Some(origin) => origin != own,
        None => site.is_some_and(|site| site != "same-origin" && site != "none"),
    }
}
