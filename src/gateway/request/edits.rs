//! Changes that the pipeline decides on, and that are made when the request is passed on.

use std::borrow::Cow;

use http::header::AUTHORIZATION;
use http::{HeaderMap, HeaderName, HeaderValue};

use super::headers::{is_alike, remove_where};
use super::identity_headers::IdentityHeaders;
use super::token_locations::TokenLocations;
use super::version_location::VersionLocation;
use crate::oauth::dpop;

/// They are kept until the end, so that every check sees the request as it was sent.
#[derive(Default)]
pub struct RequestEdits<'a> {
    /// Set if the token is kept from the upstream.
    pub strip_token: Option<&'a TokenLocations>,
    /// The `Authorization` header for a split token, made whole, or for a browser's session.
    pub authorization: Option<HeaderValue>,
    /// Set if the version's name is kept from the upstream.
    pub strip_version: Option<&'a VersionLocation>,
    /// Whether the identity headers that came with the request may pass.
    pub keeps_identity_headers: bool,
    /// For a browser app.
    pub identity_headers: Option<Box<IdentityHeaders>>,
    pub headers: HeaderEdits<'a>,
    /// What the APIs before this one changed. It is done again at the end, since a caller's
    /// `Connection` header could undo it.
    pub carried: HeaderEdits<'a>,
    /// Set if a rewrite wrote the query, which then has nothing to strip.
    pub keeps_query: bool,
}

/// Headers to set or, without a value, to remove.
#[derive(Debug, Default)]
pub struct HeaderEdits<'a>(pub Vec<(&'a HeaderName, Option<HeaderValue>)>);

impl RequestEdits<'_> {
    /// Takes out what the upstream must not see, then puts in what it should.
    pub fn apply(&mut self, headers: &mut HeaderMap, query: &mut Cow<'_, str>) {
        let mut unused = Cow::default();
        let query = if self.keeps_query { &mut unused } else { query };
        self.carried.apply(headers);
        self.apply_to_credentials(headers, query);
        if let Some(location) = self.strip_version {
            location.strip(headers, query);
        }
        if !self.keeps_identity_headers {
            IdentityHeaders::remove_all(headers);
        }
        if let Some(identity) = self.identity_headers.take() {
            identity.apply(headers);
        }
        self.headers.apply(headers);
    }

    /// The lines of a header once the definition's changes are made.
    pub fn lines_for_upstream<'h>(
        &'h self,
        headers: &'h HeaderMap,
        name: &HeaderName,
    ) -> Vec<&'h HeaderValue> {
        match self.headers.0.iter().rfind(|(changed, _)| is_alike(changed, name)) {
            Some((_, value)) => value.iter().collect(),
            None => headers.get_all(name).iter().collect(),
        }
    }

    pub fn apply_to_credentials(&mut self, headers: &mut HeaderMap, query: &mut Cow<'_, str>) {
        if let Some(locations) = self.strip_token {
            locations.strip(headers, query);
            headers.remove(dpop::HEADER);
        }
        if let Some(header) = self.authorization.take() {
            headers.insert(AUTHORIZATION, header);
        }
    }
}

impl HeaderEdits<'_> {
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
