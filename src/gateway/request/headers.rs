//! Reads and removes headers and cookies in the way that upstreams read them.

use http::header::{COOKIE, HOST};
use http::request::Parts;
use http::{HeaderMap, HeaderName, HeaderValue};

/// CGI, WSGI and PHP read `X_User` and `X.User` as `X-User`.
pub fn is_alike(one: impl AsRef<str>, other: impl AsRef<str>) -> bool {
    let one = one.as_ref();
    let other = other.as_ref();
    let alike =
        |(a, b): (u8, u8)| a == b || !(a.is_ascii_alphanumeric() || b.is_ascii_alphanumeric());
    one.len() == other.len() && one.bytes().zip(other.bytes()).all(alike)
}

pub fn remove_alike(headers: &mut HeaderMap, name: &HeaderName) {
    remove_where(headers, |found| is_alike(found, name));
}

pub fn remove_where(headers: &mut HeaderMap, is_unwanted: impl Fn(&HeaderName) -> bool) {
    let unwanted: Vec<HeaderName> =
        headers.keys().filter(|name| is_unwanted(name)).cloned().collect();
    for name in unwanted {
        headers.remove(name);
    }
}

/// Adds what is missing to a comma-separated header, and leaves it as one line.
pub fn add_to_list(headers: &mut HeaderMap, name: HeaderName, items: &[&str]) {
    if items.is_empty() {
        return;
    }
    let lines = headers.get_all(&name).into_iter();
    let present = lines.flat_map(|line| line.as_bytes().split(|&byte| byte == b','));
    let mut all: Vec<&[u8]> = present.map(<[u8]>::trim_ascii).filter(|it| !it.is_empty()).collect();
    for item in items {
        if !all.iter().any(|known| known.eq_ignore_ascii_case(item.as_bytes())) {
            all.push(item.as_bytes());
        }
    }
    if let Ok(line) = HeaderValue::try_from(all.join(&b", "[..])) {
        headers.insert(name, line);
    }
}

/// Also joins the lines that HTTP/2 splits cookies into, as RFC 9113 §8.2.3 asks of a proxy.
pub fn remove_cookies(headers: &mut HeaderMap, is_unwanted: impl Fn(&str) -> bool) {
    if !headers.contains_key(COOKIE) {
        return;
    }
    let lines = headers.get_all(COOKIE).iter();
    let pairs = lines.flat_map(|line| line.as_bytes().split(|&byte| byte == b';'));
    let kept: Vec<&[u8]> = pairs
        .map(<[u8]>::trim_ascii)
        .filter(|pair| !pair.is_empty() && !is_unwanted(&cookie_name(pair)))
        .collect();
    match HeaderValue::try_from(kept.join(&b"; "[..])) {
        Ok(line) if !line.is_empty() => headers.insert(COOKIE, line),
        _ => headers.remove(COOKIE),
    };
}

/// A browser sends the nameless cookie `=a=b` back as `a=b`, so that is how it is read here.
pub fn cookie_name(pair: &[u8]) -> std::borrow::Cow<'_, str> {
    let mut parts = pair.split(|&byte| byte == b'=').map(<[u8]>::trim_ascii);
    String::from_utf8_lossy(parts.find(|part| !part.is_empty()).unwrap_or_default())
}

/// RFC 9112 §3.2.2: a host in the request's target outranks the header.
pub fn host_name(head: &Parts) -> Option<&str> {
    let with_port = || head.headers.get(HOST)?.to_str().ok();
    let without_port = |host: &str| match host.rsplit_once(':') {
        Some((name, port)) if !port.ends_with(']') => name.len(),
        _ => host.len(),
    };
    let host = head.uri.host().or_else(|| with_port().and_then(|h| h.get(..without_port(h))))?;
    Some(host.trim_end_matches('.'))
}
