//! An issuer identifier (OpenID Connect Discovery §3, RFC 8414 §2).

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use percent_encoding::percent_decode_str;
use schemars::JsonSchema;
use serde::Deserialize;
use url::{Host, Url};

/// Kept byte for byte, since clients compare it as a string.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String", inline)]
pub struct Issuer {
    text: String,
    origin: String,
    host: String,
    path: String,
    is_public: bool,
}

impl Issuer {
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// As a browser writes it in `Origin`.
    pub fn origin(&self) -> &str {
        &self.origin
    }

    /// Empty, or with a leading slash and no trailing one.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// The host name and path, by which requests find their provider.
    pub fn address(&self) -> String {
        format!("{}{}", self.host, self.path)
    }

    /// `NAME`, if the path ends in `/realms/NAME`. Keycloak's issuers have no slash after it.
    pub fn keycloak_realm(&self) -> Option<Cow<'_, str>> {
        let (parent, name) = self.path.rsplit_once('/')?;
        (parent.ends_with("/realms") && !self.text.ends_with('/'))
            .then(|| percent_decode_str(name).decode_utf8_lossy())
    }

    /// Not on this machine, and so always https.
    pub fn is_public(&self) -> bool {
        self.is_public
    }

    /// The URL of `path` under this issuer.
    pub fn url(&self, path: &str) -> String {
        format!("{}{path}", self.text.trim_end_matches('/'))
    }

    /// Whether plain http to this URL stays on the machine (RFC 6761 §6.3).
    pub fn is_local(url: &Url) -> bool {
        match url.host() {
            Some(Host::Domain(name)) => name == "localhost" || name.ends_with(".localhost"),
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            None => false,
        }
    }
}

impl FromStr for Issuer {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const EXPECTED: &str = r#"an issuer is a URL such as "https://login.example.com""#;
        let url = Url::parse(text).map_err(|_| EXPECTED)?;
        let after_scheme = text
            .strip_prefix("https://")
            .or_else(|| text.strip_prefix("http://"))
            .ok_or(EXPECTED)?;
        if url.scheme() == "http" && !Self::is_local(&url) {
            return Err(
                "an issuer must use https, except on localhost, *.localhost and loopback addresses",
            );
        }
        if text.contains(['?', '#', '@']) {
            return Err("an issuer has no query, fragment or user name; remove it");
        }
        let path = url.path().trim_end_matches('/');
        let written_path =
            after_scheme.trim_start_matches(|letter| letter != '/').trim_end_matches('/');
        if path != written_path
            || path.contains("//")
            || !text.bytes().all(|byte| byte.is_ascii_graphic())
        {
            return Err(
                "write the issuer as a browser sends it: ASCII, with no spaces, dot segments or doubled slashes",
            );
        }
        let host = url.host_str().ok_or(EXPECTED)?.trim_end_matches('.').to_owned();
        Ok(Self {
            text: text.to_owned(),
            origin: url.origin().ascii_serialization(),
            host,
            path: path.to_owned(),
            is_public: !Self::is_local(&url),
        })
    }
}

impl TryFrom<String> for Issuer {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl fmt::Display for Issuer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
