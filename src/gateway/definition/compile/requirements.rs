//! Checks what a feature needs against each listener that serves its API.

use super::compiler::Compiler;
use crate::gateway::definition::spec::Location;
use crate::gateway::request::{Capability, ListenerKind, Requirement};

impl Compiler<'_> {
    /// Call it where a feature is switched on. An unmet need fails the load if the feature is a
    /// protection, and else warns that it is ignored there. `api_id` is `None` for a setting of all APIs.
    ///
    /// False if no listener can run the feature, so that it need not be compiled.
    pub fn require(
        &self,
        api_id: Option<&str>,
        location: &Location,
        requirement: &Requirement,
    ) -> bool {
        let forward_auth = self.env.settings.forward_auth.as_ref();
        let is_asked_about = forward_auth.is_some_and(|it| api_id.is_none_or(|id| it.has_api(id)));
        let mut is_met_somewhere = self.check_listener(self.env.listener, location, requirement);
        if is_asked_about {
            is_met_somewhere |=
                self.check_listener(ListenerKind::ForwardAuth, location, requirement);
        }
        is_met_somewhere
    }

    fn check_listener(
        &self,
        listener: ListenerKind,
        location: &Location,
        requirement: &Requirement,
    ) -> bool {
        let Requirement { feature, needs, is_protection } = requirement;
        let absence = match listener.lacks(requirement) {
            Some(need) => need.absence(),
            None if needs.contains(&Capability::TlsConnection) && !self.env.has_tls => "has no TLS",
            None => return true,
        };
        let cause = format!("{} {absence}", listener.name());
        let (fix, elsewhere) = match listener {
            ListenerKind::Proxy => ("add [gateway.tls]", "in front of the gateway"),
            ListenerKind::ForwardAuth => {
                ("list only the other APIs in gateway.forward_auth.apis", "in the proxy")
            }
            ListenerKind::Layer => ("serve the API through the gateway", "in the service"),
        };
        let fix = format!("{fix}, or do this {elsewhere} and switch it off here");
        if *is_protection {
            self.fail(location, format!("{cause}, so it cannot enforce {feature}; {fix}"));
        } else {
            self.warn_ignored(location, format!("{cause}, so it ignores {feature}; {fix}"));
        }
        false
    }
}
