//! What the pipeline needs from each of the ways in which a request can come in.

use super::api::{Api, Version};
use crate::gateway::request::{Answer, RequestContext, Step};

/// A listener's part in one request.
pub trait Listener {
    const CAPABILITIES: Capabilities;

    /// A failure that leaves no response. Only the service behind the tower layer can have one.
    type Error;

    /// Runs before routing. It sets the context's path and body length, and answers the listener's
    /// own routes.
    fn accept(&mut self, cx: &mut RequestContext<'_>) -> impl Future<Output = Step> + Send;

    /// Gets the answer to a request that every step has let through.
    fn deliver(
        self,
        cx: &mut RequestContext<'_>,
        api: &Api,
        version: &Version,
    ) -> impl Future<Output = Result<Answer, Self::Error>> + Send;
}

/// What a listener can enforce.
#[derive(Clone, Copy)]
pub struct Capabilities {
    /// Whether the upstream's response passes through it, so that response steps can change that.
    pub sees_upstream_response: bool,
    /// Whether it can keep a browser's session: hide Postern's cookies, redirect, and show pages.
    pub serves_browsers: bool,
}
