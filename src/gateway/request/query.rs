//! Reads and removes query parameters, leaving the others exactly as they were written.

use std::borrow::Cow;

pub fn values<'a>(query: Option<&'a str>, name: &str) -> impl Iterator<Item = Cow<'a, str>> {
    form_urlencoded::parse(query.unwrap_or_default().as_bytes())
        .filter_map(move |(found, value)| (found == name).then_some(value))
}

pub fn without(query: &str, name: &str) -> String {
    let others = query.split('&').filter(|pair| values(Some(pair), name).next().is_none());
    others.collect::<Vec<_>>().join("&")
}
