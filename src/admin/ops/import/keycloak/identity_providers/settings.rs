//! One identity provider as an upstream's settings. Nothing here contacts it.

use super::super::reader::Field;
use super::super::realm::Realm;
use super::mappers::java_pattern;
use crate::admin::ops::import::report::Diagnostics;
use crate::base::{Limits, Secret};
use crate::model::{
    AssertionAudience, Condition, Discovery, Preset, UpstreamPrompt, UpstreamSettings,
};
use crate::oauth::{AuthMethod, Scope};
use crate::rp::{ClaimsFrom, Metadata};

/// Settings that say, with these values, what Postern does anyway.
const USUAL: [(&str, &str); 17] = [
    ("acceptsPromptNoneForwardFromClient", "false"),
    ("backchannelSupported", "false"),
    ("caseSensitiveOriginalUsername", "false"),
    ("disableNonce", "false"),
    ("disableTypeClaimCheck", "false"),
    ("allowedClockSkew", "0"),
    ("jwtX509HeadersEnabled", "false"),
    ("loginHint", "true"),
    ("offlineAccess", "false"),
    ("passMaxAge", "true"),
    ("pkceEnabled", "true"),
    ("pkceMethod", "S256"),
    ("sendClientIdOnLogout", "false"),
    ("storeToken", "false"),
    ("uiLocales", "false"),
    ("userIp", "false"),
    ("validateSignature", "true"),
];

pub(super) struct Translated {
    pub settings: UpstreamSettings,
    /// Why it cannot be enabled as it is, each with what to do.
    pub obstacles: Vec<&'static str>,
}

/// The error says why there can be no such upstream.
pub(super) fn read(
    alias: &str,
    provider: Field<'_>,
    realm: &Realm<'_>,
) -> Result<Translated, String> {
    let config = provider.get("config");
    let mut settings = UpstreamSettings {
        id: alias.to_owned(),
        name: provider.get("displayName").text(),
        client_id: config.get("clientId").text().unwrap_or_default(),
        client_secret: config.get("clientSecret").secret(),
        hidden: provider.get("hideOnLogin").is_on() | config.get("hideOnLoginPage").is_on(),
        // Keycloak keeps only what a mapper names.
        other_claims: Some(Default::default()),
        ..UpstreamSettings::default()
    };
    settings.claim_names.groups.clear();
    let mut translated = Translated { settings, obstacles: Vec::new() };
    let kind = provider.get("providerId").text().unwrap_or_default();
    match kind.as_str() {
        "oidc" | "keycloak-oidc" => translated.read_openid(config, realm)?,
        "google" => translated.read_google(config),
        "microsoft" => translated.read_microsoft(config),
        "github" => translated.read_github(config),
        "saml" => return Err("SAML is not supported".into()),
        _ => return Err(format!("the kind {kind:?} is not supported")),
    }
    // Keycloak 26.7.3 believes an email_verified of false even with trustEmail, and the other kinds send it.
    if provider.get("trustEmail").is_on() && ["oidc", "microsoft"].contains(&kind.as_str()) {
        translated.settings.trust_email = translated.settings.allowed_tenants.is_none();
    }
    if !translated.settings.is_github() {
        translated.read_request(config, &kind);
    }
    translated.read_admission(provider);
    for (name, usual) in USUAL {
        config.get(name).ignore_if(usual);
    }
    for name in ["storeToken", "addReadTokenRoleOnCreate", "authenticateByDefault"] {
        provider.get(name).ignore_if("false");
    }
    for name in ["internalId", "updateProfileFirstLoginMode", "types"] {
        provider.get(name).ignore();
    }
    Ok(translated)
}

impl Translated {
    fn read_openid(&mut self, config: Field<'_>, realm: &Realm<'_>) -> Result<(), String> {
        let text = |name: &str| config.get(name).text();
        let settings = &mut self.settings;
        let userinfo = text("userInfoUrl").filter(|_| !config.get("disableUserInfo").is_on());
        let uses_jwks = config.get("useJwksUrl").flag() != Some(false);
        settings.metadata = Metadata {
            authorization_endpoint: text("authorizationUrl"),
            token_endpoint: text("tokenUrl"),
            userinfo_endpoint: userinfo,
            jwks_uri: text("jwksUrl").filter(|_| uses_jwks),
            ..Metadata::default()
        };
        let namesake = realm.context.upstreams.iter().find(|it| it.id() == settings.id);
        let issuer = text("issuer")
            .or_else(|| issuer_behind(settings.metadata.authorization_endpoint.as_deref()?))
            .or_else(|| Some(namesake?.issuer.to_string()))
            .ok_or(
                "the export does not say what its issuer is; put that into its config as issuer",
            )?;
        if issuer.contains(',') {
            return Err("it has several issuers".into());
        }
        settings.issuer = Some(issuer);
        if settings.metadata.userinfo_endpoint.is_some() {
            settings.claims_from = Some(ClaimsFrom::UserInfo);
        }
        if settings.metadata.jwks_uri.is_some() {
            settings.discovery = Some(Discovery::Manual);
        }
        self.read_credentials(config)
    }

    fn read_credentials(&mut self, config: Field<'_>) -> Result<(), String> {
        let settings = &mut self.settings;
        let method = match config.get("clientAuthMethod").text() {
            Some(name) => name
                .parse()
                .map_err(|_| format!("the client authentication {name:?} is not supported"))?,
            None => AuthMethod::ClientSecretPost,
        };
        settings.token_endpoint_auth_method = Some(method);
        if matches!(method, AuthMethod::ClientSecretJwt | AuthMethod::PrivateKeyJwt) {
            if let Some(name) = config.get("clientAssertionSigningAlg").text() {
                let unknown = |_| format!("the algorithm {name:?} is not supported");
                settings.token_endpoint_auth_signing_alg = Some(name.parse().map_err(unknown)?);
            }
            let audience = config.get("clientAssertionAudience").text();
            settings.assertion_audience = Some(if audience == settings.issuer {
                AssertionAudience::Issuer
            } else if audience.is_none() || audience == settings.metadata.token_endpoint {
                AssertionAudience::TokenEndpoint
            } else {
                return Err("its assertions name neither its issuer nor its token endpoint".into());
            });
        }
        if method == AuthMethod::PrivateKeyJwt {
            settings.client_secret = None;
        }
        Ok(())
    }

    fn read_google(&mut self, config: Field<'_>) {
        self.settings.preset = Some(Preset::Google);
        let Some(domains) = config.get("hostedDomain").text() else { return };
        let domains: Vec<_> = domains.split(',').map(|domain| domain.trim().to_owned()).collect();
        if domains.iter().any(|domain| domain == "*") {
            self.require("hd".into(), ".+");
        } else {
            self.settings.allowed_domains = Some(domains);
        }
    }

    /// Keycloak knows a person by their id at Microsoft Graph, which is an ID token's `oid`.
    fn read_microsoft(&mut self, config: Field<'_>) {
        let tenant = config.get("tenantId").text().unwrap_or_default().trim().to_lowercase();
        let is_id = is_tenant_id(&tenant);
        let tenant = if is_id { tenant.as_str() } else { "common" };
        self.settings.preset = Some(Preset::Entra);
        self.settings.issuer = Some(format!("https://login.microsoftonline.com/{tenant}/v2.0"));
        self.settings.claim_names.subject = "oid".into();
        if !is_id {
            self.settings.allowed_tenants = Some(vec!["*".into()]);
            self.obstacles.push(
                "they name no tenant by its id, so people cannot be matched to their accounts and would get new ones. Put the id into tenantId and import again with --update",
            );
        }
    }

    fn read_github(&mut self, config: Field<'_>) {
        self.settings.preset = Some(Preset::GitHub);
        self.settings.issuer = config.get("baseUrl").text();
        // Each has to do with how Keycloak calls GitHub, which Postern does its own way.
        config.get("githubJsonFormat").ignore();
        config.get("useJwksUrl").ignore();
        config.get("defaultScope").ignore_if("user:email");
        let host = self.settings.issuer.as_deref().unwrap_or_default().trim_end_matches('/');
        config.get("apiUrl").ignore_if(&format!("{host}/api/v3"));
        config.get("apiUrl").ignore_if("https://api.github.com");
    }

    fn read_request(&mut self, config: Field<'_>, kind: &str) {
        let settings = &mut self.settings;
        settings.claim_names.phone.clear();
        let given = config.get("defaultScope").text();
        settings.scope = match kind {
            "oidc" | "keycloak-oidc" => {
                Some(Scope::from(given.as_deref().unwrap_or(Scope::OPENID)))
            }
            // Only with `profile` does Entra send `oid`.
            "microsoft" => {
                given.map(|given| Scope::from(format!("profile email {given}").as_str()))
            }
            _ => given.as_deref().map(Scope::from),
        };
        let prompt = config.get("prompt");
        prompt.ignore_if("unspecified");
        settings.prompt =
            prompt.peek().as_str().and_then(|name| name.parse::<UpstreamPrompt>().ok());
        if settings.prompt.is_some() {
            prompt.ignore();
        }
        if settings.preset.is_some() {
            config.get("useJwksUrl").ignore_if("true");
        }
    }

    /// Whatever narrows who gets in is carried over, or keeps the upstream disabled.
    fn read_admission(&mut self, provider: Field<'_>) {
        let config = provider.get("config");
        let [claim, pattern] =
            ["claimFilterName", "claimFilterValue"].map(|name| config.get(name).text());
        if config.get("filteredByClaim").is_on() {
            self.require(claim.unwrap_or_default(), &pattern.unwrap_or_default());
        }
        if provider.get("linkOnly").is_on() {
            self.obstacles.push(
                "Keycloak only linked accounts through them, and here a link always signs in. Enable them if that is wanted",
            );
        }
        let first_flow = provider.get("firstBrokerLoginFlowAlias").text();
        if first_flow.is_some_and(|flow| flow != "first broker login")
            | provider.get("postBrokerLoginFlowAlias").text().is_some()
        {
            self.obstacles.push(
                "Keycloak runs a flow of the realm's own after them, which may keep people out or ask for a second factor. See that required_claims and accounts.second_factor_groups do the same, and enable them",
            );
        }
    }

    fn require(&mut self, claim: String, pattern: &str) {
        match java_pattern(pattern) {
            Some(pattern) if !claim.is_empty() && !self.settings.is_github() => {
                let condition = Condition { claim, value: None, pattern: Some(pattern) };
                self.settings.required_claims.push(condition);
            }
            _ => self.obstacles.push(
                "their essential claim cannot be carried over. Write it as required_claims, and enable them",
            ),
        }
    }

    pub fn note_differences(&self, diagnostics: &mut Diagnostics) {
        let settings = &self.settings;
        if settings.preset.is_some() {
            return;
        }
        if settings.trust_email {
            let text = "These upstreams have trust_email, so an address counts as verified even if they say that it is not. Unset it for those that send email_verified";
            diagnostics.warn(text, &settings.id);
        }
        if settings.metadata.jwks_uri.is_none() {
            let text = "These upstreams have no JWKS address in the export, so their keys are found by discovery. Try each with `postern upstream check`";
            diagnostics.note(text, &settings.id);
        }
        if settings.auth_method() == AuthMethod::PrivateKeyJwt {
            let text = "Postern signs in at these upstreams with the provider's own keys. Each must take them from our JWKS address, unless the realm's keys are imported";
            diagnostics.note(text, &settings.id);
        }
    }

    /// A missing secret is no reason to leave it out.
    pub fn checked(self, limits: &Limits) -> Result<Self, String> {
        let mut settings = self.settings.clone();
        settings.client_secret.get_or_insert_with(|| Secret::new("x".repeat(64)));
        settings.check(limits).map(|()| self).map_err(|invalid| invalid.to_string())
    }
}

/// Keycloak needs no issuer, so many exports have none. These services' addresses give it away.
fn issuer_behind(authorization_endpoint: &str) -> Option<String> {
    if let Some(realm) = authorization_endpoint.strip_suffix("/protocol/openid-connect/auth") {
        return Some(realm.to_owned());
    }
    if authorization_endpoint.starts_with("https://accounts.google.com/") {
        return Some("https://accounts.google.com".into());
    }
    let tenant = authorization_endpoint
        .strip_prefix("https://login.microsoftonline.com/")?
        .strip_suffix("/oauth2/v2.0/authorize")?;
    is_tenant_id(tenant).then(|| format!("https://login.microsoftonline.com/{tenant}/v2.0"))
}

fn is_tenant_id(text: &str) -> bool {
    text.len() == 36 && text.chars().all(|letter| letter == '-' || letter.is_ascii_hexdigit())
}
