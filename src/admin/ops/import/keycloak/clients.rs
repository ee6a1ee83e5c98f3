//! A realm's clients.

use serde::Deserialize;
use serde_json::Value;

use super::Settings;
use super::credentials::is_placeholder;
use super::mappers::{GROUP_MAPPER, Mapper};
use super::reader::Field;
use super::realm::Realm;
use crate::admin::ops::import::Context;
use crate::admin::ops::import::entry::ClientEntry;
use crate::admin::ops::import::report::{Diagnostics, Location};
use crate::base::{Secret, distinct};
use crate::jose::Claims;
use crate::model::{self, ClientMetadata, Origin, redirect};
use crate::oauth::{AccessTokenType, AuthMethod, GrantType, ResponseType, Scope, SubjectType};

const BUILT_IN: [&str; 7] = [
    "account",
    "account-console",
    "admin-cli",
    "admin-permissions",
    "broker",
    "realm-management",
    "security-admin-console",
];

/// Scopes that only configure Keycloak itself.
const INTERNAL_SCOPES: [&str; 7] = [
    "acr",
    "basic",
    "microprofile-jwt",
    "organization",
    "role_list",
    "service_account",
    "web-origins",
];
const STANDARD_SCOPES: [&str; 6] =
    ["profile", "email", "roles", "address", "phone", "offline_access"];

const PKCE_METHOD: &str = "pkce.code.challenge.method";

/// Attributes that carry over as they are, with our name for each.
const EQUIVALENT_ATTRIBUTES: [(&str, &str); 13] = [
    ("id.token.signed.response.alg", "id_token_signed_response_alg"),
    ("id.token.encrypted.response.alg", "id_token_encrypted_response_alg"),
    ("id.token.encrypted.response.enc", "id_token_encrypted_response_enc"),
    ("access.token.signed.response.alg", "access_token_signed_response_alg"),
    ("user.info.response.signature.alg", "userinfo_signed_response_alg"),
    ("user.info.encrypted.response.alg", "userinfo_encrypted_response_alg"),
    ("user.info.encrypted.response.enc", "userinfo_encrypted_response_enc"),
    ("request.object.signature.alg", "request_object_signing_alg"),
    ("token.endpoint.auth.signing.alg", "token_endpoint_auth_signing_alg"),
    ("logoUri", "logo_uri"),
    ("policyUri", "policy_uri"),
    ("tosUri", "tos_uri"),
    ("jwks.string", "jwks"),
];

/// Attributes that are read below, that hold for every client here, or that are only bookkeeping.
const HANDLED_ATTRIBUTES: [&str; 14] = [
    "access.token.header.type.rfc9068",
    "backchannel.logout.session.required",
    "backchannel.logout.url",
    "client.secret.creation.time",
    "frontchannel.logout.session.required",
    "frontchannel.logout.url",
    "jwks.url",
    PKCE_METHOD,
    "post.logout.redirect.uris",
    "realm_client",
    "request.object.required",
    "use.jwks.string",
    "use.jwks.url",
    "use.refresh.tokens",
];

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Client {
    pub client_id: String,
    pub protocol_mappers: Vec<Mapper>,
    name: String,
    enabled: Option<bool>,
    protocol: Option<String>,
    public_client: bool,
    bearer_only: bool,
    client_authenticator_type: Option<String>,
    secret: Option<Secret>,
    root_url: String,
    redirect_uris: Vec<String>,
    standard_flow_enabled: Option<bool>,
    implicit_flow_enabled: bool,
    direct_access_grants_enabled: bool,
    service_accounts_enabled: bool,
    authorization_services_enabled: bool,
    consent_required: bool,
    frontchannel_logout: bool,
    full_scope_allowed: Option<bool>,
    default_client_scopes: Option<Vec<String>>,
    optional_client_scopes: Option<Vec<String>>,
    authentication_flow_binding_overrides: Settings,
    attributes: Settings,
}

pub(super) fn is_built_in(client_id: &str, realm: &str) -> bool {
    BUILT_IN.contains(&client_id) || (realm == "master" && client_id.ends_with("-realm"))
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct ClientScope {
    name: String,
    protocol_mappers: Vec<Mapper>,
}

struct Defaults {
    realm: String,
    client_scopes: Vec<ClientScope>,
    default_default_client_scopes: Option<Vec<String>>,
    default_optional_client_scopes: Option<Vec<String>>,
    revoke_refresh_token: bool,
}

/// `None` if the client is left out, which a note then says.
pub(super) fn read(
    client: Field<'_>,
    location: Location,
    realm: &Realm<'_>,
    diagnostics: &mut Diagnostics,
) -> Result<Option<ClientEntry>, String> {
    let root = realm.root;
    let defaults = Defaults {
        realm: realm.name.clone(),
        client_scopes: root.get("clientScopes").parse::<Option<_>>()?.unwrap_or_default(),
        default_default_client_scopes: root.get("defaultDefaultClientScopes").parse()?,
        default_optional_client_scopes: root.get("defaultOptionalClientScopes").parse()?,
        revoke_refresh_token: root.get("revokeRefreshToken").is_on(),
    };
    let client: Client = client.parse()?;
    client
        .to_entry(location, &defaults, realm.context, diagnostics)
        .map_err(|problem| format!("{:?}: {problem}", client.client_id))
}

impl Client {
    fn to_entry(
        &self,
        location: Location,
        realm: &Defaults,
        context: &Context,
        diagnostics: &mut Diagnostics,
    ) -> Result<Option<ClientEntry>, String> {
        let mut note = |text: &str| diagnostics.note(text, &self.client_id);
        if is_built_in(&self.client_id, &realm.realm) {
            note("Keycloak's own clients were left out");
            return Ok(None);
        }
        let method = match self.auth_method() {
            Ok(method) => method,
            Err(reason) => {
                note(reason);
                return Ok(None);
            }
        };
        let mut metadata = ClientMetadata {
            client_id: self.client_id.clone(),
            client_name: Some(self.name.trim().to_owned())
                .filter(|value| !value.is_empty() && !value.starts_with("${")),
            token_endpoint_auth_method: method,
            // Keycloak's sub is the user's id.
            subject_type: SubjectType::Public,
            skip_consent: !self.consent_required,
            require_pkce: self.attributes.get(PKCE_METHOD).is_some(),
            rotate_refresh_tokens: realm.revoke_refresh_token,
            require_signed_request_object: self.setting("request.object.required").is_some(),
            jwks_uri: if self.attributes.is_on("use.jwks.url") {
                self.setting("jwks.url")
            } else {
                None
            },
            ..self.equivalent_metadata(&mut note)?
        };
        if method.needs_secret() {
            metadata.client_secret = self.secret.clone().filter(|secret| !is_placeholder(secret));
            if metadata.client_secret.is_none() {
                note(
                    "The file lacks these clients' secrets; get new ones with `postern client rotate-secret`",
                );
            }
        }
        metadata.make_secret_if_needed();
        self.set_uris(&mut metadata, context, &mut note);
        self.set_flows(&mut metadata, &mut note);
        self.set_claims(&mut metadata, realm, &mut note);
        self.note_settings_left_out(&mut note);

        if metadata.is_public()
            && self.attributes.get(PKCE_METHOD).is_none()
            && metadata.may_use(GrantType::AuthorizationCode)
        {
            note("These public clients did not have to use PKCE, and now must, with S256");
        }
        if self.attributes.get(PKCE_METHOD).is_some_and(|method| method != "S256") {
            note("These clients' PKCE method is not offered here. They must use S256");
        }

        while let Err(invalid) = metadata.check(&context.settings, &context.limits) {
            let dropped = drop_optional_setting(&mut metadata, &invalid.field);
            let field = dropped.ok_or_else(|| invalid.to_string())?;
            note(&format!("The setting {field} was left out: {}", invalid.problem));
        }
        // A client with pairwise subjects would see new ones, so it stays disabled until the operator decides.
        let is_disabled =
            self.enabled == Some(false) || metadata.subject_type == SubjectType::Pairwise;
        let mut client = model::Client::new(metadata, Origin::Added, context.now)
            .map_err(|invalid| invalid.to_string())?;
        client.disabled_at = is_disabled.then_some(context.now);
        Ok(Some(ClientEntry { location, client }))
    }

    /// The error is why the client is left out.
    fn auth_method(&self) -> Result<AuthMethod, &'static str> {
        let has_keys =
            ["use.jwks.url", "use.jwks.string"].iter().any(|name| self.attributes.is_on(name));
        match self.client_authenticator_type.as_deref() {
            _ if self.protocol.as_deref().is_some_and(|value| value != "openid-connect") => {
                Err("Clients that do not speak OpenID Connect, such as SAML's, were left out")
            }
            _ if self.bearer_only && self.secret.is_none() => {
                Err("Bearer-only clients without a secret were left out, as an API needs no client")
            }
            _ if self.public_client => Ok(AuthMethod::None),
            None | Some("client-secret") => Ok(AuthMethod::ClientSecretBasic),
            Some("client-secret-jwt") => Ok(AuthMethod::ClientSecretJwt),
            Some("client-jwt") if has_keys => Ok(AuthMethod::PrivateKeyJwt),
            _ => Err(
                "Clients that authenticate with a certificate, or in a way of their own, were left out",
            ),
        }
    }

    /// An attribute, unless it has one of the values that stand for none.
    fn setting(&self, name: &str) -> Option<String> {
        let unset = ["false", "{}", "any", "unsigned", "none", "not required"];
        self.attributes.get(name).filter(|value| !unset.contains(&value.as_str()))
    }

    fn equivalent_metadata(&self, note: &mut impl FnMut(&str)) -> Result<ClientMetadata, String> {
        let mut members = Claims::new();
        for (theirs, ours) in EQUIVALENT_ATTRIBUTES {
            let Some(value) = self.setting(theirs) else { continue };
            // Keycloak keeps a setting when the one that it depends on is turned off.
            let is_in_use = match ours.strip_suffix("_enc") {
                Some(stem) => members.contains_key(&format!("{stem}_alg")),
                None if ours == "jwks" => self.attributes.is_on("use.jwks.string"),
                None if ours == "token_endpoint_auth_signing_alg" => {
                    let authenticator = self.client_authenticator_type.as_deref();
                    !self.public_client
                        && authenticator.is_some_and(|value| value.ends_with("-jwt"))
                }
                None => true,
            };
            if is_in_use {
                members.insert(ours.into(), value.into());
            } else {
                note(&format!("The setting {theirs:?} was not in use, and was left out"));
            }
        }
        serde_path_to_error::deserialize(Value::Object(members)).map_err(|error| error.to_string())
    }

    fn set_uris(
        &self,
        metadata: &mut ClientMetadata,
        context: &Context,
        note: &mut impl FnMut(&str),
    ) {
        let absolute = |uri: &str| {
            if uri.starts_with('/') {
                format!("{}{uri}", self.root_url.trim_end_matches('/'))
            } else {
                uri.to_owned()
            }
        };
        let mut exact = |uris: &mut dyn Iterator<Item = &str>| {
            let mut kept = Vec::new();
            for uri in uris.filter(|uri| !uri.is_empty()).map(absolute) {
                // What stands before a wildcard was allowed too.
                let stem = uri.trim_end_matches('*');
                if stem.contains('*') || redirect::check(stem, false, &context.limits).is_err() {
                    note(&format!(
                        "The URI {uri:?} was left out. URIs are exact, and https except on localhost"
                    ));
                    continue;
                }
                if stem != uri {
                    note(&format!(
                        "The wildcard {uri:?} now matches only {stem:?}. List the app's URIs in full"
                    ));
                }
                kept.push(stem.to_owned());
            }
            distinct(kept.iter().map(String::as_str))
        };
        metadata.redirect_uris = exact(&mut self.redirect_uris.iter().map(String::as_str));
        // "+" stands for the redirect URIs, and "-" for none.
        let after_logout = self.setting("post.logout.redirect.uris").unwrap_or("+".into());
        metadata.post_logout_redirect_uris =
            exact(&mut after_logout.split("##").filter(|uri| !["+", "-"].contains(uri)));
        if after_logout.split("##").any(|uri| uri == "+") {
            metadata.post_logout_redirect_uris.extend(metadata.redirect_uris.clone());
        }
        metadata.backchannel_logout_uri =
            self.setting("backchannel.logout.url").map(|uri| absolute(&uri));
        if self.frontchannel_logout {
            metadata.frontchannel_logout_uri =
                self.setting("frontchannel.logout.url").map(|uri| absolute(&uri));
        }
    }

    fn set_flows(&self, metadata: &mut ClientMetadata, note: &mut impl FnMut(&str)) {
        let mut grants = Vec::new();
        let has_code = self.standard_flow_enabled.unwrap_or(true);
        if !self.bearer_only && (has_code || self.implicit_flow_enabled) {
            if metadata.redirect_uris.is_empty() {
                note("These clients have no usable redirect URI, so nobody can sign in to them");
            } else {
                let refreshes =
                    self.attributes.get("use.refresh.tokens").is_none_or(|value| value == "true");
                grants.extend(has_code.then_some(GrantType::AuthorizationCode));
                grants.extend((has_code && refreshes).then_some(GrantType::RefreshToken));
                grants.extend(self.implicit_flow_enabled.then_some(GrantType::Implicit));
            }
        }
        let is_service = self.service_accounts_enabled && !self.bearer_only && !self.public_client;
        grants.extend(is_service.then_some(GrantType::ClientCredentials));
        let is_allowed =
            |kind: &ResponseType| kind.grant_types().all(|needed| grants.contains(&needed));
        metadata.response_types = Some(ResponseType::all().filter(is_allowed).collect());
        metadata.grant_types = Some(grants);
    }

    fn set_claims(
        &self,
        metadata: &mut ClientMetadata,
        realm: &Defaults,
        note: &mut impl FnMut(&str),
    ) {
        let default =
            self.default_client_scopes.as_ref().or(realm.default_default_client_scopes.as_ref());
        let optional =
            self.optional_client_scopes.as_ref().or(realm.default_optional_client_scopes.as_ref());
        let listed = default.into_iter().chain(optional).flatten().map(String::as_str);
        let implied: &[&str] = if default.is_none() { &STANDARD_SCOPES } else { &[] };
        let mut scopes: Vec<&str> =
            [Scope::OPENID].into_iter().chain(implied.iter().copied()).chain(listed).collect();
        scopes.retain(|name| !INTERNAL_SCOPES.contains(name) && !name.starts_with("saml_"));

        let mut mappers: Vec<(&Mapper, bool)> =
            self.protocol_mappers.iter().map(|mapper| (mapper, true)).collect();
        for scope in &realm.client_scopes {
            let name = scope.name.as_str();
            let is_default = default.is_some_and(|default| default.contains(&scope.name));
            if scopes.contains(&name) || (is_default && INTERNAL_SCOPES.contains(&name)) {
                let own =
                    scope.protocol_mappers.iter().filter(|mapper| !mapper.is_built_into(name));
                mappers.extend(own.map(|mapper| (mapper, is_default)));
            }
        }
        let mut in_access_token = vec![
            "preferred_username",
            "name",
            "given_name",
            "family_name",
            "email",
            "email_verified",
        ];
        for (Mapper { name, protocol_mapper, config }, always_applies) in mappers {
            match protocol_mapper.as_str() {
                GROUP_MAPPER if config.get("claim.name").is_none_or(|claim| claim == "groups") => {
                    scopes.push("groups");
                    in_access_token.extend(config.is_on("access.token.claim").then_some("groups"));
                    note("These clients must now ask for the scope groups to get that claim");
                }
                "oidc-audience-mapper" if always_applies && config.is_on("access.token.claim") => {
                    let audience = config.get("included.client.audience");
                    metadata.audience.extend(audience.or(config.get("included.custom.audience")));
                }
                kind if kind.ends_with("pairwise-sub-mapper") => {
                    metadata.subject_type = SubjectType::Pairwise;
                    metadata.sector = Some(self.client_id.clone());
                    note(
                        "Keycloak's pairwise subjects cannot be kept. These clients would see new ones, so they are disabled until you enable them",
                    );
                }
                _ => note(&format!("The mapper {name:?} was left out")),
            }
        }
        if self.full_scope_allowed == Some(false) {
            scopes.retain(|name| *name != "roles");
            note("These clients saw only some of a user's roles, and now see none");
        } else {
            in_access_token.extend(["realm_access", "resource_access"]);
        }
        metadata.scope = scopes.into_iter().collect();
        metadata.access_token_claims = in_access_token.into_iter().map(str::to_owned).collect();
        if !self.attributes.is_on("access.token.header.type.rfc9068")
            && !metadata.audience.contains(&self.client_id)
        {
            metadata.access_token_typ = AccessTokenType::Jwt;
        }
    }

    fn note_settings_left_out(&self, note: &mut impl FnMut(&str)) {
        if self.direct_access_grants_enabled {
            note("The password grant (direct access) is not offered here");
        }
        if self.authorization_services_enabled {
            note("Authorization services were left out");
        }
        if !self.authentication_flow_binding_overrides.0.is_empty() {
            note(
                "These clients had their own sign-in flows, which were left out with any rules in them",
            );
        }
        for name in self.attributes.0.keys().filter(|name| self.setting(name).is_some()) {
            let is_known = HANDLED_ATTRIBUTES.contains(&name.as_str())
                || EQUIVALENT_ATTRIBUTES.iter().any(|(theirs, _)| theirs == name);
            if !is_known && !name.starts_with("saml") {
                note(&format!("The setting {name:?} was left out"));
            }
        }
    }
}

/// Removes the setting at `field` if no security check depends on it, and returns its name.
fn drop_optional_setting<'a>(metadata: &mut ClientMetadata, field: &'a str) -> Option<&'a str> {
    let was_set = match field {
        "client_name" => metadata.client_name.take().is_some(),
        "logo_uri" => metadata.logo_uri.take().is_some(),
        "policy_uri" => metadata.policy_uri.take().is_some(),
        "tos_uri" => metadata.tos_uri.take().is_some(),
        "frontchannel_logout_uri" => metadata.frontchannel_logout_uri.take().is_some(),
        "backchannel_logout_uri" => metadata.backchannel_logout_uri.take().is_some(),
        // Left from another way of authenticating, or without a key to check it by.
        "token_endpoint_auth_signing_alg" => {
            metadata.token_endpoint_auth_signing_alg.take().is_some()
        }
        "request_object_signing_alg" if !metadata.require_signed_request_object => {
            metadata.request_object_signing_alg.take().is_some()
        }
        "access_token_signed_response_alg" => {
            metadata.access_token_signed_response_alg.take().is_some()
        }
        _ => false,
    };
    was_set.then_some(field)
}
