//! What the gateway shows an upstream to prove who it is.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::{HeaderMap, HeaderName, HeaderValue};

use super::target::Origins;
use super::token_source::TokenSource;
use crate::base::Clock;
use crate::gateway::request::denial::{Denial, NO_UPSTREAM_TOKEN};
use crate::gateway::request::headers::remove_alike;
use crate::net::Outbound;

#[derive(Debug)]
pub struct Credentials {
    pub header: HeaderName,
    pub source: CredentialSource,
    /// No other host gets them.
    pub origins: Origins,
}

#[derive(Debug)]
pub enum CredentialSource {
    Basic(HeaderValue),
    OAuth(Arc<TokenSource>),
}

impl CredentialSource {
    /// RFC 7617 §2.
    pub fn basic(user: &str, password: &str) -> Option<Self> {
        basic_header(user, password).map(Self::Basic)
    }
}

pub(super) fn basic_header(user: &str, password: &str) -> Option<HeaderValue> {
    secret_header(format!("Basic {}", STANDARD.encode(format!("{user}:{password}"))))
}

/// `Debug` hides such a value, and HTTP/2 keeps it out of its tables.
pub(super) fn secret_header(text: String) -> Option<HeaderValue> {
    let mut value = HeaderValue::try_from(text).ok()?;
    value.set_sensitive(true);
    Some(value)
}

impl Credentials {
    pub(super) async fn header(
        &self,
        outbound: &Outbound,
        clock: &Clock,
        timeout: Duration,
    ) -> Result<HeaderValue, Denial> {
        let source = match &self.source {
            CredentialSource::Basic(value) => return Ok(value.clone()),
            CredentialSource::OAuth(source) => source,
        };
        source.get(outbound, clock, timeout).await.map_err(|cause| {
            NO_UPSTREAM_TOKEN.because(format!("the token endpoint gave no token: {cause}"))
        })
    }

    /// In place of whatever the caller sent under that name, in any spelling.
    pub(super) fn set(&self, headers: &mut HeaderMap, value: HeaderValue) {
        remove_alike(headers, &self.header);
        headers.insert(&self.header, value);
    }

    /// The upstream has answered `sent` with 401.
    pub(super) fn note_rejected(&self, sent: &HeaderValue) {
        if let CredentialSource::OAuth(source) = &self.source {
            source.discard(sent);
        }
    }
}

impl fmt::Display for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let what = match &self.source {
            CredentialSource::Basic(_) => "a user name and password",
            CredentialSource::OAuth(_) => "an OAuth token",
        };
        write!(f, "{what}, in the header {}", self.header)
    }
}
