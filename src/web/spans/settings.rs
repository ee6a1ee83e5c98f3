//! The `[tracing]` table.

use std::collections::BTreeMap;

use http::{HeaderName, HeaderValue, Uri};
use serde::Deserialize;

use crate::base::Secret;
use crate::net::Network;

/// They describe the request itself, so the exporter sets them.
const OWN_HEADERS: [&str; 6] = [
    "connection",
    "content-encoding",
    "content-length",
    "content-type",
    "host",
    "transfer-encoding",
];

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TracingSettings {
    /// The collector's URL for OTLP over HTTP.
    endpoint: String,
    #[serde(default)]
    headers: BTreeMap<String, Secret>,
    #[serde(default = "default_service_name")]
    pub(super) service_name: String,
    #[serde(default = "default_sample_ratio")]
    pub(super) sample_ratio: f64,
    /// Whose `traceparent` decides whether a request is sampled.
    #[serde(default)]
    pub(super) trusted_callers: Vec<Network>,
}

fn default_service_name() -> String {
    "postern".into()
}

fn default_sample_ratio() -> f64 {
    1.0
}

impl TracingSettings {
    /// The key at fault, and what to write instead. It quotes no value, which may be a secret.
    pub fn fault(&self) -> Option<(String, &'static str)> {
        let is_usable = |uri: Uri| {
            matches!(uri.scheme_str(), Some("http" | "https"))
                && uri.authority().is_some_and(|authority| {
                    let has_valid_port =
                        authority.as_str() == authority.host() || authority.port().is_some();
                    !authority.host().is_empty()
                        && has_valid_port
                        && !authority.as_str().contains('@')
                })
        };
        if !self.endpoint.parse().is_ok_and(is_usable) {
            let problem =
                "expected a URL such as http://localhost:4318; credentials go into tracing.headers";
            return Some(("endpoint".into(), problem));
        }
        if !(0.0..=1.0).contains(&self.sample_ratio) {
            return Some(("sample_ratio".into(), "expected a number from 0 to 1, such as 0.1"));
        }
        if self.service_name.trim().is_empty() {
            return Some(("service_name".into(), "it is empty; write a name, or remove it"));
        }
        self.headers.iter().find_map(|(name, value)| {
            header(name, value).err().map(|problem| (format!("headers.{name}"), problem))
        })
    }

    /// A URL without a path gets the one that OTLP gives to traces.
    pub(super) fn url(&self) -> String {
        match self.endpoint.parse::<Uri>() {
            Ok(uri) if uri.path() == "/" && uri.query().is_none() => {
                format!("{}/v1/traces", self.endpoint.trim_end_matches('/'))
            }
            _ => self.endpoint.clone(),
        }
    }

    pub(super) fn headers(&self) -> impl Iterator<Item = (HeaderName, HeaderValue)> {
        self.headers.iter().filter_map(|(name, value)| header(name, value).ok())
    }
}

fn header(name: &str, value: &Secret) -> Result<(HeaderName, HeaderValue), &'static str> {
    let name = HeaderName::try_from(name).map_err(|_| "this is not the name of a header")?;
    if OWN_HEADERS.contains(&name.as_str()) {
        return Err("Postern sets this header itself; remove it");
    }
    let mut value = HeaderValue::try_from(value.expose())
        .map_err(|_| "a header's value is one line without control characters")?;
    value.set_sensitive(true);
    Ok((name, value))
}
