//! Tyk's response processor `header_transform`: turns the upstream's own URLs in response headers,
//! such as `Location`, into the gateway's.

use http::{HeaderName, HeaderValue};

use crate::gateway::request::RequestContext;
use crate::web::respond::Response;

#[derive(Debug)]
pub struct ResponseUrls {
    pub headers: Vec<HeaderName>,
    /// Each as a scheme and an authority.
    pub upstream_origin: String,
    pub public_origin: String,
    /// Each without a final slash.
    pub upstream_path: String,
    pub public_path: String,
}

impl ResponseUrls {
    pub(super) fn apply(&self, cx: &RequestContext<'_>, response: &mut Response) {
        if !cx.is_upstream_response {
            return;
        }
        for (name, value) in response.headers_mut() {
            if self.headers.contains(name)
                && let Some(url) = value.to_str().ok().and_then(|it| self.public(it))
                && let Ok(url) = HeaderValue::try_from(url)
            {
                *value = url;
            }
        }
    }

    /// `None` for a URL that is not under the upstream's.
    fn public(&self, url: &str) -> Option<String> {
        let (origin, path) = match url.strip_prefix(&self.upstream_origin) {
            Some(path) => (self.public_origin.as_str(), path),
            None if url.starts_with('/') && !url.starts_with("//") => ("", url),
            None => return None,
        };
        let rest = path.strip_prefix(&self.upstream_path)?;
        let is_whole = rest.is_empty() || rest.starts_with(['/', '?', '#']);
        let path = format!("{}{rest}", self.public_path);
        // Without an origin before it, `//` would start one.
        is_whole.then(|| format!("{origin}/{}", path.trim_start_matches('/')))
    }
}
