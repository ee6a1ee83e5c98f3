//! What a definition says about its own endpoints, whoever calls them.

use http::Method;

use super::api::Endpoint;
use super::denial::{Denial, ENDPOINT_FORBIDDEN, LENGTH_REQUIRED, TOO_LARGE};
use super::route::RoutedPath;

#[derive(Debug, Default)]
pub struct Endpoints {
    pub blocked: Vec<Endpoint>,
    /// If there is such a list, nothing else is served.
    pub allowed: Option<Vec<Endpoint>>,
    /// Served without a token.
    pub open: Vec<Endpoint>,
    pub size_limit: Option<u64>,
    pub size_limits: Vec<(Endpoint, u64)>,
}

impl Endpoints {
    /// Refuses a blocked or unlisted endpoint. Gives the rule, if any, that waives authentication.
    pub fn screen(
        &self,
        method: &Method,
        path: &RoutedPath<'_>,
    ) -> Result<Option<&Endpoint>, Denial> {
        let matches = |endpoint: &&Endpoint| endpoint.matches(method, path);
        if let Some(rule) = self.blocked.iter().find(matches) {
            return Err(ENDPOINT_FORBIDDEN.because(format!("the definition blocks {rule}")));
        }
        let open = self.open.iter().find(matches);
        let is_listed = |list: &Vec<Endpoint>| list.iter().any(|endpoint| matches(&endpoint));
        if open.is_none() && !self.allowed.as_ref().is_none_or(is_listed) {
            return Err(ENDPOINT_FORBIDDEN.because("the definition's allow list does not have it"));
        }
        Ok(open)
    }

    /// Bodies are streamed, so only one whose length is declared can be held to a limit.
    pub fn check_size(
        &self,
        method: &Method,
        path: &RoutedPath<'_>,
        length: Option<u64>,
    ) -> Result<(), Denial> {
        let own = Endpoint::first(&self.size_limits, method, path).copied();
        match (own.into_iter().chain(self.size_limit).min(), length) {
            (Some(_), None) => Err(LENGTH_REQUIRED.because("the definition has a size limit")),
            (Some(most), Some(length)) if length > most => {
                Err(TOO_LARGE.because(format!("the size limit is {most} bytes")))
            }
            _ => Ok(()),
        }
    }
}
