//! Where a request carries its token.

use std::borrow::Cow;
use std::fmt;

use http::{HeaderMap, HeaderName};

use super::denial::{BAD_REQUEST, Denial};
use super::headers::remove_cookies;
use super::query;
use crate::web::cookie;

#[derive(Clone, Debug, Default)]
pub struct TokenLocations {
    pub header: Option<HeaderName>,
    pub parameter: Option<String>,
    pub cookie: Option<String>,
    /// Those of the API's other modes. They are stripped with these, and not searched.
    pub others: Vec<Self>,
}

impl TokenLocations {
    /// A cookie beats a parameter, which beats a header. The loser is not tried if the winner fails.
    pub fn find<'a>(
        &self,
        headers: &'a HeaderMap,
        query: Option<&'a str>,
    ) -> Result<Option<Cow<'a, str>>, Denial> {
        let lines = self.header.iter().flat_map(|name| headers.get_all(name));
        let in_header = only(lines.map(|line| match std::str::from_utf8(line.as_bytes()) {
            Ok(text) => text.into(),
            Err(_) => String::from_utf8_lossy(line.as_bytes()),
        }))?;
        let in_query = only(self.parameter.iter().flat_map(|name| query::values(query, name)))?;
        let in_cookie = self.cookie.as_ref().and_then(|name| cookie::find(headers, name));
        // RFC 6265 §4.1.1: a cookie's value may stand in quotes.
        let in_cookie = in_cookie.map(|value| Cow::from(value.trim_matches('"')));
        Ok([in_cookie, in_query, in_header].into_iter().flatten().find(|text| !text.is_empty()))
    }

    /// Wherever the API takes a credential of any kind.
    pub fn all(&self) -> impl Iterator<Item = &Self> {
        std::iter::once(self).chain(&self.others)
    }

    pub fn strip(&self, headers: &mut HeaderMap, query: &mut Cow<'_, str>) {
        self.others.iter().for_each(|other| other.strip(headers, query));
        if let Some(name) = &self.header {
            headers.remove(name);
        }
        if let Some(name) = &self.parameter {
            *query = query::without(query, name).into();
        }
        if let Some(name) = &self.cookie {
            remove_cookies(headers, |found| found == name);
        }
    }
}

/// Of two tokens in one place, the upstream might trust the one that was not verified.
fn only<T>(mut values: impl Iterator<Item = T>) -> Result<Option<T>, Denial> {
    match (values.next(), values.next()) {
        (first, None) => Ok(first),
        _ => Err(BAD_REQUEST.because("the token's header or parameter is repeated")),
    }
}

impl fmt::Display for TokenLocations {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let locations = [
            self.cookie.as_ref().map(|name| format!("the cookie {name}")),
            self.parameter.as_ref().map(|name| format!("the query parameter {name}")),
            self.header.as_ref().map(|name| format!("the header {name}")),
        ];
        f.write_str(&locations.into_iter().flatten().collect::<Vec<_>>().join(" or "))
    }
}
