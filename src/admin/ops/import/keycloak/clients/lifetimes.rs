//! How long a client's tokens live: by its own settings, or else by the realm's.

use super::Draft;
use crate::base::Seconds;
use crate::oauth::{GrantType, Scope};

/// In seconds: what Keycloak gives a realm that sets none.
const DEFAULT_TOKEN: i64 = 300;
const DEFAULT_IMPLICIT_TOKEN: i64 = 900;
const DEFAULT_SESSION: i64 = 36_000;
/// As an access token's lifespan: for as long as the session may last.
const UNTIL_THE_SESSION_ENDS: i64 = -1;

impl Draft<'_, '_> {
    /// Call `read_flows` and `read_scopes` first.
    pub(super) fn read_lifetimes(&mut self) {
        let root = self.realm.root;
        // The provider's sessions are compared with it elsewhere, so this does not count as reading it.
        let of_sessions = root.get("ssoSessionMaxLifespan").peek().as_i64().filter(|&it| it > 0);
        let own_limit = self.limit("client.session.max.lifespan", "clientSessionMaxLifespan");
        let session = of_sessions.unwrap_or(DEFAULT_SESSION).min(own_limit.unwrap_or(i64::MAX));

        let own = self.attribute("access.token.lifespan").number();
        let of_realm = root.get("accessTokenLifespan").number().filter(|&it| it > 0);
        let token = match own {
            _ if self.metadata.grant_types().eq([GrantType::Implicit]) => {
                let of_realm = root.get("accessTokenLifespanForImplicitFlow").number();
                Some(of_realm.filter(|&it| it > 0).unwrap_or(DEFAULT_IMPLICIT_TOKEN))
            }
            Some(UNTIL_THE_SESSION_ENDS) => Some(session),
            Some(seconds @ 1..) => Some(seconds),
            _ => of_realm.or(self.is_compatible().then_some(DEFAULT_TOKEN)),
        };
        // Keycloak's ID token ends with its access token, and neither outlasts the session.
        self.metadata.access_token_lifetime = token.map(|token| lifetime(token.min(session)));
        self.metadata.id_token_lifetime = self.metadata.access_token_lifetime;

        let offline_limit = self.offline_limit();
        let idle_limits = [
            self.limit("client.session.idle.timeout", "clientSessionIdleTimeout"),
            self.limit("client.offline.session.idle.timeout", "clientOfflineSessionIdleTimeout"),
        ];
        if !self.metadata.may_use(GrantType::RefreshToken) {
            return;
        }
        // One lifetime covers both kinds of refresh token here. An ordinary one ends with its session as well.
        let refresh = if !self.metadata.scope.contains(Scope::OFFLINE_ACCESS) {
            own_limit.or(of_sessions).map(|_| session)
        } else if own_limit.is_some() {
            self.note("These clients' offline tokens now end as early as their other refresh tokens. Raise refresh_token_lifetime if they need longer");
            Some(session.min(offline_limit.unwrap_or(i64::MAX)))
        } else {
            offline_limit
        };
        self.metadata.refresh_token_lifetime = refresh.map(lifetime);
        if idle_limits.iter().any(Option::is_some) {
            self.warn("These clients had an idle timeout of their own. Only the provider's sessions.idle_timeout applies here");
        }
    }

    /// The client's attribute, or else the realm's member. Zero stands for none.
    fn limit(&self, attribute: &str, member: &str) -> Option<i64> {
        let values = [self.attribute(attribute).number(), self.realm.root.get(member).number()];
        values.into_iter().flatten().find(|&seconds| seconds > 0)
    }

    fn offline_limit(&self) -> Option<i64> {
        let root = self.realm.root;
        let own =
            self.limit("client.offline.session.max.lifespan", "clientOfflineSessionMaxLifespan");
        let of_realm = root.get("offlineSessionMaxLifespan").number().filter(|&it| it > 0);
        let is_enabled = root.get("offlineSessionMaxLifespanEnabled").is_on();
        own.into_iter().chain(of_realm.filter(|_| is_enabled)).min()
    }
}

/// Keycloak's are Java's `int`, so a greater one is not from an export.
fn lifetime(seconds: i64) -> Seconds {
    Seconds::from_seconds(i32::try_from(seconds).unwrap_or(i32::MAX).unsigned_abs())
}
