//! What the pipeline needs from each of the ways in which a request can come in.

use super::api::{Api, Version};
use crate::gateway::request::{Answer, ListenerKind, RequestContext, Step};

/// A listener's part in one request.
pub trait Listener {
    /// Says what it can enforce.
    const KIND: ListenerKind;
    /// Whether it only explains, so that there is neither a browser nor an upstream's response.
    const IS_DRY_RUN: bool = false;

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
