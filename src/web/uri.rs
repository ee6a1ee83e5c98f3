//! Changes the path that a router sees.

use http::Uri;
use http::uri::InvalidUri;

/// `path`, or `/` if that is empty, with the query of `uri`.
pub fn with_path(uri: &Uri, path: &str) -> Result<Uri, InvalidUri> {
    let path = if path.is_empty() { "/" } else { path };
    match uri.query() {
        Some(query) => Uri::try_from(format!("{path}?{query}")),
        None => Uri::try_from(path),
    }
}
