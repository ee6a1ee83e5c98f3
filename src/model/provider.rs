//! A provider and its settings.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    AccountSettings, Background, Colour, FooterLink, Invalid, KeySchedule, Lifetimes, Logo,
    LongestLifetimes, Origin, RegistrationSettings, Resource, ScopeDefinition, Scopes, Session,
    StyleSheet, is_plain_line, require,
};
use crate::base::{IdleTimeout, Seconds, Timestamp};
use crate::jose::Alg;
use crate::oauth::Issuer;

/// Whose records a query may touch. A tenant owns users; each of its providers owns clients, keys and grants.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Realm {
    pub tenant: String,
    pub provider: String,
}

#[derive(Clone, Debug)]
pub struct ProviderRecord {
    pub realm: Realm,
    pub issuer: Issuer,
    pub settings: ProviderSettings,
    pub origin: Origin,
    pub disabled_at: Option<Timestamp>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ProviderSettings {
    /// Shown on the pages.
    pub name: Option<String>,
    pub logo: Option<Logo>,
    /// A PNG or JPEG image for mails, where `logo` is neither.
    pub mail_logo: Option<Logo>,
    pub favicon: Option<Logo>,
    pub background: Option<Background>,
    pub colour: Option<Colour>,
    pub stylesheet: Option<StyleSheet>,
    pub footer_links: Vec<FooterLink>,
    /// The language of pages and mails for those who ask for none on offer. Unset, it is English.
    pub default_locale: Option<String>,
    /// If false, people sign in only through upstreams.
    pub passwords: bool,
    /// Serves Keycloak's endpoint paths beside our own, and gives tokens Keycloak's claims.
    pub keycloak_compatible: bool,
    pub clock_skew: Seconds,
    pub accounts: AccountSettings,
    pub tokens: TokenSettings,
    pub sessions: SessionSettings,
    pub keys: KeySettings,
    pub registration: RegistrationSettings,
    pub scopes: Vec<ScopeDefinition>,
    pub resources: Vec<Resource>,
    /// Not a setting: a provider's snapshot fills it in.
    #[serde(skip)]
    pub of_clients: LongestLifetimes,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct TokenSettings {
    pub id_token_lifetime: Seconds,
    pub access_token_lifetime: Seconds,
    /// Counted from the authorization; rotation does not extend it.
    pub refresh_token_lifetime: Seconds,
    pub refresh_reuse_grace: Seconds,
    pub code_lifetime: Seconds,
    pub device_code_lifetime: Seconds,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SessionSettings {
    /// How long a sign-in lasts.
    pub lifetime: Seconds,
    /// How long it lasts without being used; zero for no limit. Unset, it follows from the lifetimes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub idle_timeout: Option<Seconds>,
    /// How long the console may go unused before it asks for a new login; zero for no limit.
    pub console_idle_timeout: Seconds,
    /// How long a person has to finish signing in.
    pub login_timeout: Seconds,
    /// Lets apps on other sites renew in a hidden frame, where browsers still send cookies there.
    pub cross_site: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct KeySettings {
    pub default_alg: Alg,
    pub validity: Seconds,
}

impl Realm {
    /// The tenant and the provider id of the configuration's top level, whatever its issuer.
    pub const DEFAULT: &str = "default";

    pub fn top_level() -> Self {
        Self { tenant: Self::DEFAULT.to_owned(), provider: Self::DEFAULT.to_owned() }
    }

    /// For the records that a tenant's providers share.
    pub fn of_tenant(tenant: &str) -> Self {
        Self { tenant: tenant.to_owned(), provider: String::new() }
    }

    pub fn check_tenant(name: &str) -> Result<(), Invalid> {
        let is_valid =
            (1..=255).contains(&name.len()) && name.bytes().all(|byte| byte.is_ascii_graphic());
        require(is_valid, "tenant", "a tenant's name is 1 to 255 ASCII characters without spaces")
    }
}

impl ProviderRecord {
    pub fn is_active(&self) -> bool {
        self.disabled_at.is_none() && self.origin != Origin::Removed
    }
}

impl ProviderSettings {
    pub fn check(&self) -> Result<(), Invalid> {
        let Self { tokens, sessions, keys, .. } = self;
        let is_a_name = |name: &str| !name.trim().is_empty() && is_plain_line(name);
        require(
            self.name.as_deref().is_none_or(is_a_name),
            "name",
            "write it on one line, or remove it",
        )?;
        for (field, lifetime) in [
            ("tokens.id_token_lifetime", tokens.id_token_lifetime),
            ("tokens.access_token_lifetime", tokens.access_token_lifetime),
            ("tokens.refresh_token_lifetime", tokens.refresh_token_lifetime),
            ("tokens.code_lifetime", tokens.code_lifetime),
            ("tokens.device_code_lifetime", tokens.device_code_lifetime),
            ("sessions.lifetime", sessions.lifetime),
            ("sessions.login_timeout", sessions.login_timeout),
        ] {
            require(lifetime > Seconds::ZERO, field, "it must be at least one second")?;
        }
        let at_console = sessions.console_idle_timeout;
        require(
            at_console == Seconds::ZERO || at_console > Session::RECENT,
            "sessions.console_idle_timeout",
            "a login counts as new for 10m; allow more than that, or 0 for no limit",
        )?;
        let validity = keys.validity;
        let longest = tokens.longest_token();
        for (field, lifetime) in [
            ("tokens.id_token_lifetime", tokens.id_token_lifetime),
            ("tokens.access_token_lifetime", tokens.access_token_lifetime),
        ] {
            let fits = lifetime < validity || lifetime <= KeySchedule::LONGEST_TOKEN;
            require(fits, field, "it can be at most 100 years")?;
        }
        // The default validity follows the lifetimes. One that was chosen must not contradict them.
        if validity <= longest && validity != KeySettings::default().validity {
            let problem = format!(
                "a key valid for {validity} cannot sign a token that lives {longest}; \
                 raise keys.validity or shorten the token lifetimes"
            );
            return Err(Invalid::new("keys.validity", problem));
        }
        let can_sign_up = self.passwords || !self.accounts.sign_up;
        require(can_sign_up, "accounts.sign_up", "such accounts need passwords, which are off")?;
        self.accounts.check()?;
        self.check_look()?;
        self.registration.check()?;
        Resource::check_all(&self.resources)?;
        self.scopes().check()
    }

    /// The checks that depend on where the provider answers.
    pub fn check_at(&self, issuer: &Issuer) -> Result<(), Invalid> {
        require(
            self.accounts
                .passkey_domain
                .as_deref()
                .is_none_or(|domain| super::is_rp_id_for(domain, issuer)),
            "accounts.passkey_domain",
            "write the issuer's host name, or a domain that it ends in, in lower case",
        )?;
        require(
            !self.keycloak_compatible || issuer.keycloak_realm().is_some(),
            "keycloak_compatible",
            &format!(
                "it needs an issuer that ends in /realms/NAME, such as \"{}/realms/NAME\"; \
                 change the issuer, or remove this setting",
                issuer.origin()
            ),
        )
    }

    /// For how long after a sign-in its apps can be told of a sign-out. How long they keep their own sign-ins is not
    /// known, so this runs 30 days past the session, or as long as a refresh token does if that is longer.
    pub fn sign_out_period(&self) -> Seconds {
        let refresh_token = self.tokens.refresh_token_lifetime.max(self.of_clients.refresh_token);
        self.sign_out_period_past(refresh_token.max(self.key_schedule().longest_token))
    }

    /// The same for one client.
    pub fn sign_out_period_with(&self, lifetimes: Lifetimes) -> Seconds {
        self.sign_out_period_past(lifetimes.refresh_token.max(lifetimes.longest_token()))
    }

    fn sign_out_period_past(&self, token: Seconds) -> Seconds {
        self.sessions.lifetime.saturating_add(token.max(Seconds::from_hours(30 * 24)))
    }

    pub fn idle_timeout(&self) -> IdleTimeout {
        self.idle_timeout_with(Seconds::ZERO)
    }

    /// Of a sign-in at an app whose tokens last for `token`. One that is in use shows it only when it renews them.
    pub fn idle_timeout_with(&self, token: Seconds) -> IdleTimeout {
        let pause = self.tokens.longest_token().max(token);
        let default = IdleTimeout::default_for(self.sessions.lifetime, pause);
        self.sessions.idle_timeout.map_or(default, IdleTimeout)
    }

    /// Whether `idle_at` leaves time for an app with long tokens, so that other use must not bring it forward.
    pub fn waits_for_an_app(&self, idle_at: Timestamp, now: Timestamp) -> bool {
        let latest = self.idle_timeout_with(self.of_clients.renewed_token).deadline(now);
        self.idle_timeout().deadline(now) < idle_at && idle_at <= latest + self.clock_skew
    }

    pub fn console_idle_timeout(&self) -> IdleTimeout {
        IdleTimeout(self.sessions.console_idle_timeout)
    }

    pub fn key_schedule(&self) -> KeySchedule {
        let own = self.tokens.longest_token();
        KeySchedule::new(self.keys.validity, own, self.of_clients.token, self.clock_skew)
    }

    /// The default for what others verify with the JWK set, which rules out HS.
    pub fn default_public_alg(&self) -> Alg {
        if self.keys.default_alg.is_symmetric() { Alg::RS256 } else { self.keys.default_alg }
    }

    /// Adds the scopes that are stored apart. A definition in the settings wins over one of the same name.
    pub fn add_scopes(&mut self, added: Vec<ScopeDefinition>) {
        for scope in added {
            if self.scopes.iter().all(|known| known.name != scope.name) {
                self.scopes.push(scope);
            }
        }
    }

    pub fn resource(&self, url: &str) -> Option<&Resource> {
        self.resources.iter().find(|resource| resource.is_named_by(url))
    }

    pub fn scopes(&self) -> Scopes<'_> {
        Scopes(&self.scopes)
    }
}

impl TokenSettings {
    fn longest_token(&self) -> Seconds {
        self.id_token_lifetime.max(self.access_token_lifetime)
    }
}

impl Default for ProviderSettings {
    fn default() -> Self {
        Self {
            name: None,
            logo: None,
            mail_logo: None,
            favicon: None,
            background: None,
            colour: None,
            stylesheet: None,
            footer_links: Vec::new(),
            default_locale: None,
            registration: RegistrationSettings::default(),
            passwords: true,
            keycloak_compatible: false,
            clock_skew: Seconds::from_seconds(30),
            accounts: AccountSettings::default(),
            tokens: TokenSettings::default(),
            sessions: SessionSettings::default(),
            keys: KeySettings::default(),
            scopes: Vec::new(),
            resources: Vec::new(),
            of_clients: LongestLifetimes::default(),
        }
    }
}

impl Default for TokenSettings {
    fn default() -> Self {
        Self {
            id_token_lifetime: Seconds::from_minutes(5),
            access_token_lifetime: Seconds::from_minutes(5),
            refresh_token_lifetime: Seconds::from_hours(720),
            refresh_reuse_grace: Seconds::from_seconds(10),
            code_lifetime: Seconds::from_seconds(60),
            device_code_lifetime: Seconds::from_minutes(10),
        }
    }
}

impl Default for SessionSettings {
    fn default() -> Self {
        Self {
            lifetime: Seconds::from_hours(12),
            idle_timeout: None,
            console_idle_timeout: Seconds::from_hours(1),
            login_timeout: Seconds::from_minutes(30),
            cross_site: false,
        }
    }
}

impl Default for KeySettings {
    fn default() -> Self {
        Self { default_alg: Alg::RS256, validity: Seconds::from_hours(24) }
    }
}
