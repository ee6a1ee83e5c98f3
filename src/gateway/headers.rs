//! Removes and injects headers so that a caller cannot forge the injected ones.

use http::header::COOKIE;
use http::{HeaderMap, HeaderName, HeaderValue, Method};

use super::api::Endpoint;
use super::route::RoutedPath;
use super::template::{Template, Variables};

#[derive(Debug, Default)]
pub struct HeaderRules {
    pub global: Vec<Change>,
    pub endpoints: Vec<(Endpoint, Vec<Change>)>,
}

/// Sets a header, or without a value removes it.
#[derive(Debug)]
pub struct Change {
    pub name: HeaderName,
    pub value: Option<Template>,
}

/// The changes for one request, with their values worked out.
#[derive(Debug, Default)]
pub struct Edits<'a>(Vec<(&'a HeaderName, Option<HeaderValue>)>);

impl Change {
    fn describes_caller(&self) -> bool {
        self.value.as_ref().is_some_and(Template::describes_caller)
    }
}

impl HeaderRules {
    /// A header that describes the caller on one endpoint must not be the caller's to set on another.
    pub fn reserve_identity_headers(&mut self) {
        let changes = self.endpoints.iter().flat_map(|(_, changes)| changes);
        let removals = changes
            .filter(|change| change.describes_caller())
            .map(|change| Change { name: change.name.clone(), value: None });
        self.global.splice(..0, removals);
    }

    pub fn templates(&self) -> impl Iterator<Item = &Template> {
        self.changes().filter_map(|change| change.value.as_ref())
    }

    /// Those that describe the caller, on any endpoint.
    pub fn identity_names(&self) -> impl Iterator<Item = &HeaderName> {
        self.changes().filter(|change| change.describes_caller()).map(|change| &change.name)
    }

    fn changes(&self) -> impl Iterator<Item = &Change> {
        self.global.iter().chain(self.endpoints.iter().flat_map(|(_, changes)| changes))
    }

    pub fn edits(
        &self,
        method: &Method,
        path: &RoutedPath<'_>,
        variables: &Variables<'_>,
    ) -> Edits<'_> {
        let own = Endpoint::first(&self.endpoints, method, path).into_iter().flatten();
        // As bytes, since a claim need not be ASCII.
        let value = |template: &Template| {
            HeaderValue::from_bytes(template.expand(variables).as_bytes()).ok()
        };
        let changes = self.global.iter().chain(own);
        Edits(changes.map(|change| (&change.name, change.value.as_ref().and_then(value))).collect())
    }
}

impl Edits<'_> {
    pub fn apply(&mut self, headers: &mut HeaderMap) {
        if !self.0.is_empty() {
            remove_where(headers, |found| self.0.iter().any(|(name, _)| is_alike(name, found)));
        }
        for (name, value) in self.0.drain(..) {
            match value {
                Some(value) => headers.insert(name, value),
                None => headers.remove(name),
            };
        }
    }

    pub fn into_changes(self) -> impl Iterator<Item = (HeaderName, Option<HeaderValue>)> {
        self.0.into_iter().map(|(name, value)| (name.clone(), value))
    }

    pub fn names_set(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter(|(_, value)| value.is_some()).map(|(name, _)| name.as_str())
    }
}

/// CGI, WSGI and PHP read `X_User` and `X.User` as `X-User`.
pub fn is_alike(one: impl AsRef<str>, other: impl AsRef<str>) -> bool {
    let (one, other) = (one.as_ref(), other.as_ref());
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
