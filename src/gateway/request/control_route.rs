//! The paths that the gateway answers itself: Tyk's control API and its two health routes.

use http::request::Parts;

use super::denial::{CONTROL_FORBIDDEN, Denial};
use crate::gateway::process::Settings;

pub enum ControlRoute<'a> {
    Alive,
    Ready,
    /// What follows `/tyk/`.
    Control(&'a str),
}

impl<'a> ControlRoute<'a> {
    pub fn of(head: &'a Parts, settings: &Settings) -> Option<Self> {
        Self::at(head.uri.path(), settings)
    }

    pub fn at(path: &'a str, settings: &Settings) -> Option<Self> {
        match path {
            "/hello" => Some(Self::Alive),
            "/ready" => Some(Self::Ready),
            _ => settings.secret.as_ref().and(path.strip_prefix("/tyk/")).map(Self::Control),
        }
    }

    /// `path` as logs may have it: under `/tyk/keys`, the rest of it is an API key.
    pub fn without_key(path: &str) -> &str {
        if path.contains("/tyk/keys/") { "/tyk/keys/*" } else { path }
    }

    pub fn authorize(&self, head: &Parts, settings: &Settings) -> Result<(), Denial> {
        let given = head.headers.get("x-tyk-authorization");
        match (self, &settings.secret, given) {
            (Self::Alive | Self::Ready, ..) => Ok(()),
            (_, Some(secret), Some(given)) if secret.matches(given) => Ok(()),
            _ => Err(CONTROL_FORBIDDEN.because("x-tyk-authorization is not gateway.secret")),
        }
    }
}
