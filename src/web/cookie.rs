//! Reads and sets Postern's cookies (RFC 6265).

use http::HeaderMap;
use http::header::COOKIE;

use crate::base::{Digest, Seconds};

const OWN_PREFIX: &str = "postern_";
const HOST_PREFIX: &str = "__Host-";

/// One of a site's cookies: its name and the attributes that it is set with.
#[derive(Clone, Debug)]
pub struct Cookie {
    name: String,
    secure: bool,
    cross_site: bool,
    for_scripts: bool,
}

impl Cookie {
    /// Cookies ignore ports, and `__Host-` rules out a path, so the name tells sites on one host apart.
    /// Over loopback http the prefix and `Secure` are left off, since Safari would drop the cookie.
    pub fn new(purpose: &str, site_url: &str) -> Self {
        let secure = site_url.starts_with("https:");
        let &[a, b, c, d, ..] = Digest::of(site_url).as_bytes();
        let site = u32::from_be_bytes([a, b, c, d]);
        Self {
            name: format!(
                "{}{OWN_PREFIX}{purpose}_{site:08x}",
                if secure { HOST_PREFIX } else { "" }
            ),
            secure,
            cross_site: false,
            for_scripts: false,
        }
    }

    /// Also sent with requests that another site causes. Browsers allow that only over https.
    pub fn cross_site(self, wanted: bool) -> Self {
        Self { cross_site: wanted && self.secure, ..self }
    }

    /// For a value that is no credential.
    pub fn for_scripts(self) -> Self {
        Self { for_scripts: true, ..self }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn read<'a>(&self, headers: &'a HeaderMap) -> Option<&'a str> {
        find(headers, &self.name).filter(|value| !value.is_empty())
    }

    /// A `Set-Cookie` line. Without a lifetime the cookie ends with the browser's session.
    pub fn set(&self, value: &str, lifetime: Option<Seconds>) -> String {
        let secure = if self.secure { "; Secure" } else { "" };
        let max_age = lifetime
            .map(|lifetime| format!("; Max-Age={}", lifetime.seconds()))
            .unwrap_or_default();
        let http_only = if self.for_scripts { "" } else { "; HttpOnly" };
        let same_site = if self.cross_site { "None" } else { "Lax" };
        format!("{}={value}; Path=/{http_only}; SameSite={same_site}{secure}{max_age}", self.name)
    }
}

/// The first cookie of this name. Another site's cookie that is not text does not hide it.
pub fn find<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers
        .get_all(COOKIE)
        .iter()
        .flat_map(|line| line.as_bytes().split(|&byte| byte == b';'))
        .filter_map(|pair| std::str::from_utf8(pair).ok()?.split_once('='))
        .find_map(|(found, value)| (found.trim() == name).then(|| value.trim()))
}

/// Only the request's cookies.
pub fn jar(headers: &HeaderMap) -> HeaderMap {
    headers.get_all(COOKIE).iter().map(|line| (COOKIE, line.clone())).collect()
}

/// Whether a cookie of this name is Postern's own, which no upstream may see or set.
pub fn is_own(name: &str) -> bool {
    name.strip_prefix(HOST_PREFIX).unwrap_or(name).starts_with(OWN_PREFIX)
}
