//! Which origin a request was sent to, which a proxy in front of the gateway may hide.

use http::header::HOST;
use url::Url;

use crate::gateway::process::Settings;
use crate::gateway::process::settings::PublicUrl;
use crate::gateway::request::RequestContext;
use crate::web::server::OverTls;

/// Whether `url` has the origin that this request went to. Where the settings name origins, only those
/// count: a `Host` header is the caller's to choose.
pub fn was_called_at(
    url: &Url,
    settings: &Settings,
    resource_url: Option<&PublicUrl>,
    cx: &RequestContext<'_>,
) -> bool {
    let mut named = settings.origins.iter().chain(resource_url).peekable();
    if named.peek().is_some() {
        let origin = url.origin().ascii_serialization();
        return named.any(|known| known.origin() == origin);
    }
    let header = |name| cx.head.headers.get(name)?.to_str().ok();
    let forwarded = |name| {
        if !cx.is_via_trusted_proxy() {
            return None;
        }
        header(name)?.split(',').next().map(str::trim)
    };
    let in_target = cx.head.uri.authority().map(|authority| authority.as_str());
    let Some(host) = forwarded("x-forwarded-host").or(in_target).or(header(HOST.as_str())) else {
        return false;
    };
    // Over plain HTTP, a balancer that says nothing may have ended the TLS.
    let over_tls = cx.head.extensions.get::<OverTls>().map(|_| "https");
    let scheme = forwarded("x-forwarded-proto").or(over_tls).unwrap_or(url.scheme());
    Url::parse(&format!("{scheme}://{host}")).is_ok_and(|called| called.origin() == url.origin())
}
