//! Where a request names the version of its API.

use std::borrow::Cow;

use http::{HeaderMap, HeaderName};

use super::headers::remove_alike;
use super::query;

#[derive(Debug)]
pub enum VersionLocation {
    Header(HeaderName),
    Parameter(String),
    /// Every request gets the default version.
    Nothing,
}

impl VersionLocation {
    /// Every name that the request gives.
    pub fn find<'a>(&self, headers: &'a HeaderMap, query: Option<&'a str>) -> Vec<Cow<'a, str>> {
        match self {
            Self::Header(name) => {
                let lines = headers.get_all(name).iter();
                lines.map(|line| String::from_utf8_lossy(line.as_bytes())).collect()
            }
            Self::Parameter(name) => query::values(query, name).collect(),
            Self::Nothing => Vec::new(),
        }
    }

    pub fn strip(&self, headers: &mut HeaderMap, query: &mut Cow<'_, str>) {
        match self {
            Self::Header(name) => remove_alike(headers, name),
            Self::Parameter(name) => *query = query::without(query, name).into(),
            Self::Nothing => {}
        }
    }
}
