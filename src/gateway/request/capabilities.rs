//! What each listener can do, and what a feature needs of one.
//!
//! A feature states a [`Requirement`] once. The load checks it against every listener that serves
//! the API, and the feature's step is skipped under a listener that does not meet it.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ListenerKind {
    /// The gateway's own listener, and `explain`, which takes the same way.
    Proxy,
    ForwardAuth,
    Layer,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Capability {
    RequestBody,
    /// Passing the request on with another path or method.
    Rewriting,
    /// Answering with a 2xx status in place of the upstream.
    OwnAnswer,
    /// Reading or changing the response to a request that was let through.
    Response,
    TlsConnection,
    /// Choosing the upstream, and connecting to it.
    Upstream,
    /// Hiding Postern's cookies, redirecting, and showing pages.
    BrowserSessions,
}

#[derive(Debug)]
pub struct Requirement {
    /// Its name in a message, such as "client certificates".
    pub feature: &'static str,
    pub needs: &'static [Capability],
    /// Whether its absence lets someone in. An unmet need then fails the load; otherwise it warns.
    pub is_protection: bool,
}

impl ListenerKind {
    pub fn can(self, capability: Capability) -> bool {
        self.capabilities().contains(&capability)
    }

    /// The first need that it does not meet.
    pub fn lacks(self, requirement: &Requirement) -> Option<Capability> {
        requirement.needs.iter().copied().find(|need| !self.can(*need))
    }

    pub fn meets(self, requirement: &Requirement) -> bool {
        self.lacks(requirement).is_none()
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Proxy => "the gateway",
            Self::ForwardAuth => "forward authentication",
            Self::Layer => "the tower layer",
        }
    }

    fn capabilities(self) -> &'static [Capability] {
        match self {
            Self::Proxy => &[
                Capability::RequestBody,
                Capability::Rewriting,
                Capability::OwnAnswer,
                Capability::Response,
                Capability::TlsConnection,
                Capability::Upstream,
                Capability::BrowserSessions,
            ],
            Self::ForwardAuth => &[Capability::BrowserSessions],
            Self::Layer => &[
                Capability::Rewriting,
                Capability::RequestBody,
                Capability::OwnAnswer,
                Capability::Response,
            ],
        }
    }
}

impl Capability {
    /// Follows the name of a listener that lacks it.
    pub fn absence(self) -> &'static str {
        match self {
            Self::RequestBody => "does not see a request's body",
            Self::Rewriting => "cannot change a request's path or method",
            Self::OwnAnswer => "cannot answer with a 2xx status of its own",
            Self::Response => "does not see the upstream's response",
            Self::TlsConnection => "does not see the caller's TLS connection",
            Self::Upstream => "does not connect to the upstream",
            Self::BrowserSessions => "keeps no sessions for browsers",
        }
    }
}
