//! The grants that a client may use, and what it has to prove in them.

use super::Draft;
use crate::oauth::{GrantType, ResponseType};

impl Draft<'_, '_> {
    /// An API, which gets no tokens. It is a client here too, so that it keeps its roles and can introspect.
    pub(super) fn is_bearer_only(&self) -> bool {
        self.source.get("bearerOnly").is_on()
    }

    /// Those that need a redirect URI.
    pub(super) fn browser_grants(&self) -> Vec<GrantType> {
        let has_code = self.source.get("standardFlowEnabled").flag().unwrap_or(true);
        let has_implicit = self.source.get("implicitFlowEnabled").is_on();
        let grants =
            [(GrantType::AuthorizationCode, has_code), (GrantType::Implicit, has_implicit)];
        self.turned_on(grants)
    }

    /// Call `read_uris` first.
    pub(super) fn read_flows(&mut self) {
        let mut grants = self.browser_grants();
        if self.metadata.redirect_uris.is_empty() && !grants.is_empty() {
            self.note("These clients have no usable redirect URI, so nobody can sign in to them in a browser");
            grants.clear();
        }
        self.read_password_grant();
        let has_device = self.attribute("oauth2.device.authorization.grant.enabled").is_on();
        let has_people = grants.contains(&GrantType::AuthorizationCode)
            || has_device
            || self.metadata.allow_password_grant;
        let refreshes = self.attribute("use.refresh.tokens").flag().unwrap_or(true);
        let is_service = self.source.get("serviceAccountsEnabled").is_on();
        let exchanges = self.attribute("standard.token.exchange.enabled").is_on();
        let has_credentials = !self.metadata.is_public();
        grants.extend(self.turned_on([
            (GrantType::RefreshToken, has_people && refreshes),
            (GrantType::ClientCredentials, is_service && has_credentials),
            (GrantType::DeviceCode, has_device),
            (GrantType::TokenExchange, exchanges && has_credentials),
        ]));

        self.read_token_binding();
        let is_bound = self.metadata.dpop_bound_access_tokens;
        let is_allowed = |kind: &ResponseType| {
            kind.grant_types().all(|needed| grants.contains(&needed)) && !(kind.token && is_bound)
        };
        self.metadata.response_types = Some(ResponseType::all().filter(is_allowed).collect());
        self.metadata.grant_types = Some(grants);
        self.metadata.require_pushed_authorization_requests =
            self.attribute("require.pushed.authorization.requests").is_on();
        self.metadata.rotate_refresh_tokens = self.realm.root.get("revokeRefreshToken").is_on();
        self.realm.root.get("refreshTokenMaxReuse").ignore_if("0");
        self.read_pkce();
        self.read_device_timing(has_device);
        self.warn_of_own_rules();
    }

    fn turned_on<const N: usize>(&self, grants: [(GrantType, bool); N]) -> Vec<GrantType> {
        let gets_tokens = !self.is_bearer_only();
        grants
            .into_iter()
            .filter(|&(_, is_on)| is_on && gets_tokens)
            .map(|(kind, _)| kind)
            .collect()
    }

    fn read_password_grant(&mut self) {
        // Keycloak refuses it to a client that needs consent.
        let was_usable = self.source.get("directAccessGrantsEnabled").is_on()
            && self.metadata.skip_consent
            && !self.is_bearer_only();
        if !was_usable {
            return;
        }
        let overrides = self.source.get("authenticationFlowBindingOverrides");
        let realm_flow = self.realm.root.get("directGrantFlow").peek().as_str();
        let has_own_flow = overrides.get("direct_grant").text().is_some()
            || realm_flow.is_some_and(|name| name != "direct grant");
        if has_own_flow {
            self.warn("These clients' password grant (direct access) ran a flow of its own, which may have asked for more. It is off until you set allow_password_grant");
        } else if self.is_compatible() {
            self.metadata.allow_password_grant = true;
        } else {
            self.note("These clients had the password grant (direct access). It is off until you set allow_password_grant");
        }
    }

    fn read_pkce(&mut self) {
        let method = self.attribute("pkce.code.challenge.method").text();
        self.metadata.require_pkce = method.is_some();
        let is_affected =
            self.metadata.is_public() && self.metadata.may_use(GrantType::AuthorizationCode);
        match method.as_deref() {
            None if is_affected && self.is_compatible() => self.metadata.allow_missing_pkce = true,
            None if is_affected => {
                self.note("These public clients did not have to use PKCE, and now must, with S256");
            }
            None | Some("S256") => {}
            Some(_) => {
                self.note("These clients' PKCE method is not offered here. They must use S256")
            }
        }
    }

    fn read_token_binding(&mut self) {
        let dpop = "dpop.bound.access.tokens";
        self.metadata.dpop_bound_access_tokens = self.attribute(dpop).is_on();
        if !self.metadata.dpop_bound_access_tokens && self.setting(dpop).is_some() {
            self.warn(&format!(
                "Keycloak takes {dpop:?} for off unless it is \"true\", so DPoP is not required of these clients here either"
            ));
        }
        if self.attribute("tls.client.certificate.bound.access.tokens").is_on() {
            self.disable("Tokens cannot be bound to a certificate here. These clients would get bearer tokens");
        }
    }

    /// The provider sets these for all clients, so one that differs is reported.
    fn read_device_timing(&self, has_device: bool) {
        let lifetime = self.context().settings.tokens.device_code_lifetime.seconds().to_string();
        for (name, ours) in
            [("oauth2.device.code.lifespan", &*lifetime), ("oauth2.device.polling.interval", "5")]
        {
            if has_device {
                self.attribute(name).ignore_if(ours)
            } else {
                self.attribute(name).ignore()
            }
        }
    }

    fn warn_of_own_rules(&mut self) {
        let overrides = self.source.get("authenticationFlowBindingOverrides");
        if overrides.get("browser").text().is_some() {
            self.disable("These clients had their own sign-in flows, which may have demanded a second factor or kept people out. Those were left out");
        }
        let levels = ["default.acr.values", "minimum.acr.value"].map(|name| self.setting(name));
        if levels.iter().any(Option::is_some) {
            self.disable("These clients asked for a level of authentication (acr), and need require_second_factor if it meant one. The level was left out");
        }
        let policies = self.source.get("authorizationSettings");
        policies.ignore();
        if self.source.get("authorizationServicesEnabled").is_on() || !policies.is_absent() {
            self.warn("Authorization services were left out");
        }
    }
}
