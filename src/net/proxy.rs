//! `outbound.proxy`, or an API's own: which forward proxy, if any, leads to a URL.

use http::Uri;
use hyper_util::client::proxy::matcher::{Intercept, Matcher};
use serde::Deserialize;
use url::{Host, Url};

use super::{Network, is_loopback_host};
use crate::base::Secret;

const EXPECTED: &str = r#"a URL such as "http://proxy.internal:3128""#;

/// A URL, or `"environment"`, which is read here and never again.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "Secret")]
pub struct ProxySetting {
    for_http: Option<Secret>,
    for_https: Option<Secret>,
    /// As in `NO_PROXY`.
    exceptions: String,
}

#[derive(Debug)]
pub struct Proxies {
    matcher: Matcher,
    leads_to_loopback: bool,
}

impl TryFrom<Secret> for ProxySetting {
    type Error = String;

    /// The reason never quotes a URL, which may hold a password.
    fn try_from(text: Secret) -> Result<Self, String> {
        if text.expose() == "environment" {
            return Ok(Self {
                for_http: named_by("HTTP_PROXY")?,
                for_https: named_by("HTTPS_PROXY")?,
                exceptions: variable("NO_PROXY").unwrap_or_default(),
            });
        }
        let url = proxy_url(text.expose())
            .ok_or_else(|| format!(r#"expected "environment", or {EXPECTED}"#))?;
        Ok(Self { for_http: Some(url.clone()), for_https: Some(url), exceptions: String::new() })
    }
}

impl Proxies {
    pub(super) fn new(setting: &ProxySetting, further_exceptions: &[String]) -> Self {
        // Other programs read `*.example` as `.example`.
        let mut exceptions =
            format!("{},{}", setting.exceptions, further_exceptions.join(",")).replace("*.", ".");
        // The matcher applies `*` to names only.
        if exceptions.split(',').any(|exception| exception.trim() == "*") {
            exceptions.push_str(",0.0.0.0/0,::/0");
        }
        let [http, https] = [&setting.for_http, &setting.for_https]
            .map(|url| url.as_ref().map_or("", Secret::expose));
        let matcher = Matcher::builder().http(http).https(https).no(exceptions).build();
        Self { matcher, leads_to_loopback: false }
    }

    /// For one API, whose definition names both the proxy and the hosts. The reason never quotes the URL.
    pub fn for_every_host(url: &str) -> Result<Self, String> {
        let url = proxy_url(url.trim()).ok_or_else(|| format!("expected {EXPECTED}"))?;
        Ok(Self { matcher: Matcher::builder().all(url.expose()).build(), leads_to_loopback: true })
    }

    pub(super) fn leading_to(&self, uri: &Uri) -> Option<Intercept> {
        // A proxy would take a loopback address to mean its own machine.
        let is_here = match Host::parse(uri.host()?) {
            Ok(Host::Domain(name)) => is_loopback_host(&Host::Domain(&name)),
            Ok(Host::Ipv4(address)) => address.is_loopback(),
            Ok(Host::Ipv6(address)) => address.to_canonical().is_loopback(),
            Err(_) => false,
        };
        if is_here && !self.leads_to_loopback { None } else { self.matcher.intercept(uri) }
    }
}

/// The matcher would take a URL or a port as a domain that never occurs.
pub(super) fn is_exception(entry: &str) -> bool {
    let is_in_domain = |byte: u8| byte.is_ascii_alphanumeric() || b".-_".contains(&byte);
    let domain = entry.strip_prefix("*.").unwrap_or(entry);
    entry == "*" || domain.bytes().all(is_in_domain) || Network::try_from(entry.to_owned()).is_ok()
}

fn variable(name: &str) -> Option<String> {
    let read = |name: &str| std::env::var(name).ok().filter(|value| !value.trim().is_empty());
    read(name).or_else(|| read(&name.to_ascii_lowercase()))
}

fn named_by(name: &str) -> Result<Option<Secret>, String> {
    let Some(value) = variable(name) else { return Ok(None) };
    // As with curl, the scheme may be left out.
    let scheme = if value.contains("://") { "" } else { "http://" };
    let url = proxy_url(&format!("{scheme}{}", value.trim()));
    url.map(Some).ok_or_else(|| format!("the variable {name} must be {EXPECTED}"))
}

/// The matcher passes over what it cannot use, and requests would then go around the proxy.
fn proxy_url(text: &str) -> Option<Secret> {
    let url = Url::parse(text).ok()?;
    let is_origin = url.path() == "/" && url.query().is_none() && url.fragment().is_none();
    let is_usable = matches!(url.scheme(), "http" | "https") && url.as_str().parse::<Uri>().is_ok();
    (is_origin && is_usable).then(|| Secret::new(url))
}
