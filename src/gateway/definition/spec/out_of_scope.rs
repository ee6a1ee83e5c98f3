//! The parts of Tyk that Postern does not set out to replace, and what to do without each.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OutOfScope {
    Plugins,
    VirtualEndpoints,
    BodyTemplates,
    GraphQl,
    Streams,
    Tcp,
    ServiceDiscovery,
    BasicCallers,
    HmacCallers,
    OAuthServer,
}

impl OutOfScope {
    /// Whether an API that uses it may have no upstream URL.
    pub fn replaces_upstream(self) -> bool {
        matches!(self, Self::GraphQl | Self::Streams | Self::ServiceDiscovery)
    }

    pub fn error(self) -> String {
        let (what, fix) = self.words();
        format!("{what}, so the API is not served; {fix}")
    }

    pub fn warning(self) -> String {
        let (what, fix) = self.words();
        format!("{what}, so this has no effect; {fix}")
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::Plugins => (
                "Postern runs no plugins",
                "move the plugin's work into the upstream or a proxy, then remove it here",
            ),
            Self::VirtualEndpoints => (
                "Postern runs no virtual endpoints",
                "serve this path from the upstream, or with a mock response, then remove it here",
            ),
            Self::BodyTemplates => (
                "Postern applies no body templates",
                "change the body in the upstream, above all if the template hides data from callers",
            ),
            Self::GraphQl => (
                "Postern does not read GraphQL",
                "enforce its rules in the GraphQL server and switch this off, to proxy it as plain HTTP",
            ),
            Self::Streams => (
                "Postern does not run Tyk Streams",
                "run the stream as a service of its own, and make that the upstream",
            ),
            Self::Tcp => (
                "Postern proxies HTTP and not TCP",
                "take this definition out, and use a TCP proxy for it",
            ),
            Self::ServiceDiscovery => (
                "Postern has no service discovery",
                "give the upstream a DNS name, or list its targets for load balancing",
            ),
            Self::BasicCallers => (
                "Postern does not check callers by Basic authentication",
                "give them API keys or tokens, then switch this off",
            ),
            Self::HmacCallers => (
                "Postern does not check callers' HMAC signatures",
                "give them API keys, tokens or client certificates, then switch this off",
            ),
            Self::OAuthServer => (
                "Postern's gateway does not have Tyk's own OAuth server",
                "register the clients at Postern's provider, and have this API check its JWTs",
            ),
        }
    }
}
