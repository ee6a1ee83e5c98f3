//! Where callers reach the gateway, which a proxy in front of it may hide.

use std::str::FromStr;

use http::header::HOST;
use serde::Deserialize;
use url::Url;

use super::Settings;
use super::api::Api;
use super::guard::Call;
use crate::oauth::Issuer;
use crate::web::server::OverTls;

/// A URL under which the public reaches the gateway. It is held to the same rules as an issuer.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct PublicUrl(Issuer);

impl std::ops::Deref for PublicUrl {
    type Target = Issuer;

    fn deref(&self) -> &Issuer {
        &self.0
    }
}

impl TryFrom<String> for PublicUrl {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        Issuer::from_str(&text).map(Self).map_err(|_| {
            "expected a URL such as https://api.example/orders, as a browser writes it and without a \
             query; http is only for localhost and loopback addresses"
        })
    }
}

/// Whether `url` has the origin that this request went to. Where the settings name origins, only those
/// count: a `Host` header is the caller's to choose.
pub fn was_called_at(url: &Url, settings: &Settings, api: &Api, call: &Call<'_>) -> bool {
    let own = api.resource.as_ref().map(|resource| &resource.settings.url);
    let mut named = settings.origins.iter().chain(own).peekable();
    if named.peek().is_some() {
        let origin = url.origin().ascii_serialization();
        return named.any(|known| known.origin() == origin);
    }
    let header = |name| call.head.headers.get(name)?.to_str().ok();
    let forwarded =
        |name| header(name).filter(|_| call.is_from_proxy)?.split(',').next().map(str::trim);
    let in_target = call.head.uri.authority().map(|authority| authority.as_str());
    let Some(host) = forwarded("x-forwarded-host").or(in_target).or(header(HOST.as_str())) else {
        return false;
    };
    // Over plain HTTP, a balancer that says nothing may have ended the TLS.
    let over_tls = call.head.extensions.get::<OverTls>().map(|_| "https");
    let scheme = forwarded("x-forwarded-proto").or(over_tls).unwrap_or(url.scheme());
    Url::parse(&format!("{scheme}://{host}")).is_ok_and(|called| called.origin() == url.origin())
}
