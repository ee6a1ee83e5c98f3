//! Which URIs a client may register, and when a request matches one.

pub mod wildcard;

use url::Url;

use crate::base::Limits;
use crate::net::is_loopback_host;
use crate::oauth::Issuer;

/// Schemes that a browser runs or reads itself, instead of handing them to an app.
const BROWSER_SCHEMES: [&str; 11] = [
    "javascript",
    "vbscript",
    "data",
    "blob",
    "file",
    "filesystem",
    "about",
    "view-source",
    "ftp",
    "ws",
    "wss",
];

/// Why `uri` cannot be registered (RFC 6749 §3.1.2, RFC 9700 §2.6).
pub fn check(uri: &str, allows_http: bool, limits: &Limits) -> Result<(), String> {
    if uri.len() > limits.redirect_uri_bytes {
        return Err(format!("a URI is over {} bytes long", limits.redirect_uri_bytes));
    }
    let problem = match Url::parse(uri) {
        Err(_) if uri.contains('*') && !uri.starts_with('/') => {
            "has a wildcard in its scheme, host or port; list each host in full"
        }
        Err(_) => "is not an absolute URI, such as https://app.example/callback",
        _ if !uri.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\') => {
            "must be ASCII without spaces or backslashes; percent-encode the rest"
        }
        Ok(url) if url.fragment().is_some() => "must not have a fragment",
        Ok(url) if !url.username().is_empty() || url.password().is_some() => {
            "must not have a user name"
        }
        Ok(url) if BROWSER_SCHEMES.contains(&url.scheme()) => {
            "has a scheme that cannot lead to an app"
        }
        Ok(url) if is_web_url(&url) && !uri.starts_with(&format!("{}://", url.scheme())) => {
            "must start with https://"
        }
        Ok(url) if is_web_url(&url) && !is_secure_web_url(&url) && !allows_http => {
            "must use https, except on localhost and loopback"
        }
        Ok(url) if url.host_str().is_some_and(|host| host.contains('*')) => {
            "has a wildcard; list each URI in full"
        }
        Ok(_) => return Ok(()),
    };
    Err(format!("{uri:?} {problem}"))
}

/// Exact strings (RFC 9700 §2.1), except that a native app picks its loopback port when it runs (RFC 8252 §7.3).
pub fn matches(registered: &str, requested: &str, is_native: bool) -> bool {
    registered == requested
        || (is_native
            && without_port(registered).is_some_and(|parts| without_port(requested) == Some(parts)))
}

/// `uri` with `fields` added, keeping its own query (RFC 6749 §3.1.2) and fragment.
pub fn with_query(uri: &str, fields: &[(&str, String)]) -> String {
    let (uri, fragment) =
        uri.find('#').and_then(|at| uri.split_at_checked(at)).unwrap_or((uri, ""));
    let separator = if fields.is_empty() || uri.ends_with(['?', '&']) {
        ""
    } else if uri.contains('?') {
        "&"
    } else {
        "?"
    };
    format!("{uri}{separator}{}{fragment}", encode(fields))
}

/// `uri` with `fields` in its fragment. Only a URI that matched a wildcard can have one already.
pub fn with_fragment(uri: &str, fields: &[(&str, String)]) -> String {
    let separator = match uri.split_once('#') {
        None => "#",
        Some((_, "")) => "",
        Some(_) => "&",
    };
    format!("{uri}{separator}{}", encode(fields))
}

/// Form-encodes with `%20` for a space, which clients that only percent-decode read correctly too.
pub fn encode(fields: &[(&str, String)]) -> String {
    form_urlencoded::Serializer::new(String::new())
        .extend_pairs(fields)
        .finish()
        .replace('+', "%20")
}

pub fn is_web_url(url: &Url) -> bool {
    matches!(url.scheme(), "https" | "http")
}

pub fn is_secure_web_url(url: &Url) -> bool {
    url.scheme() == "https" || (url.scheme() == "http" && Issuer::is_local(url))
}

/// The host that identifies the app behind `uri`. Any app can claim loopback or a custom scheme.
pub fn sector_host(uri: &str) -> Option<String> {
    let url = Url::parse(uri).ok().filter(is_web_url)?;
    url.host().filter(|host| !is_loopback_host(host)).map(|host| host.to_string())
}

/// What stands before and after the port of a loopback URI. No URL parser is used, since one would normalise.
fn without_port(uri: &str) -> Option<(&str, &str)> {
    let starts = ["http://127.0.0.1", "http://[::1]", "http://localhost"];
    let (start, mut rest) =
        starts.into_iter().find_map(|start| Some((start, uri.strip_prefix(start)?)))?;
    if let Some(after_colon) = rest.strip_prefix(':') {
        rest = after_colon.trim_start_matches(|letter: char| letter.is_ascii_digit());
        after_colon.strip_suffix(rest)?.parse::<u16>().ok()?;
    }
    (rest.is_empty() || rest.starts_with(['/', '?'])).then_some((start, rest))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
        })]

        #[test]
        fn a_match_differs_in_its_port_at_most(middle in r"(:|80|99999|@|\.|evil\.example|/|\\|\?|#|\.\.){0,4}") {
            let requested = format!("http://127.0.0.1{middle}/cb");
            if matches("http://127.0.0.1/cb", &requested, true) {
                let mut url = Url::parse(&requested).unwrap();
                url.set_port(None).unwrap();
                prop_assert_eq!(url.as_str(), "http://127.0.0.1/cb");
            }
        }
    }
}
