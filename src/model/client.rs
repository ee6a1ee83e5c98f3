//! An app that asks for tokens.

use serde::{Deserialize, Deserializer, Serialize, de};
use serde_json::Value;

use super::{Invalid, Origin, ProviderSettings, User};
use crate::base::{Secret, Timestamp, base64url, random};
use crate::jose::{Alg, Claims};
use crate::oauth::{
    AccessTokenFormat, ApplicationType, AuthMethod, GrantType, ResponseType, Scope, SubjectType,
};

#[derive(Clone, Debug)]
pub struct Client {
    pub metadata: ClientMetadata,
    pub secrets: ClientSecrets,
    /// What pairwise subjects are made for. Fixed when the client is first stored.
    pub sector: String,
    pub origin: Origin,
    pub disabled_at: Option<Timestamp>,
    pub created_at: Timestamp,
}

/// Stored sealed, apart from the metadata.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ClientSecrets {
    pub client_secret: Option<Secret>,
    /// Still accepted while the app changes over.
    pub previous_client_secret: Option<Secret>,
    /// Signs HS tokens in place of the client secret.
    pub openid_secret_key: Option<Secret>,
}

/// The names of RFC 7591 §2 and OpenID Connect Registration §2, then our own.
/// Values equal to the default are not stored, so a default here never changes.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ClientMetadata {
    pub client_id: String,
    #[serde(skip_serializing)]
    pub client_secret: Option<Secret>,
    #[serde(skip_serializing)]
    pub previous_client_secret: Option<Secret>,
    #[serde(skip_serializing)]
    pub openid_secret_key: Option<Secret>,
    pub client_name: Option<String>,
    pub application_type: Option<ApplicationType>,
    pub redirect_uris: Vec<String>,
    pub response_types: Option<Vec<ResponseType>>,
    pub grant_types: Option<Vec<GrantType>>,
    pub scope: Scope,
    pub token_endpoint_auth_method: AuthMethod,
    pub token_endpoint_auth_signing_alg: Option<Alg>,
    #[serde(deserialize_with = "table_or_json_text")]
    pub jwks: Option<Value>,
    pub jwks_uri: Option<String>,
    pub subject_type: SubjectType,
    pub sector_identifier_uri: Option<String>,
    pub id_token_signed_response_alg: Option<Alg>,

    /// Puts the client in a sector by name, and is the only way to move a stored client to another.
    pub sector: Option<String>,
    pub access_token_format: AccessTokenFormat,
    pub access_token_signed_response_alg: Option<Alg>,
    #[serde(deserialize_with = "one_or_many")]
    pub audience: Vec<String>,
    pub claims_in_id_token: bool,
    /// Of the claims that the granted scopes release, those that go into each place.
    pub id_token_claims: Option<Vec<String>>,
    pub userinfo_claims: Option<Vec<String>>,
    pub access_token_claims: Vec<String>,
    /// If set, the `groups` claim names no others.
    pub visible_groups: Option<Vec<String>>,
    pub skip_consent: bool,
    pub require_pkce: bool,
    pub rotate_refresh_tokens: bool,
    pub issuer_only_audience: bool,
    /// If set, only members of these groups may sign in to it.
    pub groups: Option<Vec<String>>,
}

impl Client {
    /// Follows `metadata.check`.
    pub fn new(
        mut metadata: ClientMetadata,
        origin: Origin,
        now: Timestamp,
    ) -> Result<Self, Invalid> {
        let (sector, secrets) = (metadata.implied_sector()?, metadata.take_secrets());
        Ok(Self { metadata, secrets, sector, origin, disabled_at: None, created_at: now })
    }

    pub fn id(&self) -> &str {
        &self.metadata.client_id
    }

    pub fn name(&self) -> &str {
        self.metadata.client_name.as_deref().unwrap_or(self.id())
    }

    pub fn is_active(&self) -> bool {
        self.disabled_at.is_none() && self.origin != Origin::Removed
    }

    pub fn admits(&self, user: &User) -> bool {
        self.metadata.groups.as_deref().is_none_or(|groups| user.is_in_any(groups))
    }
}

impl ClientSecrets {
    /// 64 random bytes, so that it can key HS512 too.
    pub fn generate() -> Secret {
        Secret::new(base64url::encode(random::bytes::<64>()))
    }

    /// The secrets that authenticate the client.
    pub fn accepted(&self) -> impl Iterator<Item = &Secret> {
        self.client_secret.iter().chain(&self.previous_client_secret)
    }

    /// OpenID Connect Core §10.1.
    pub fn signing_key(&self) -> Option<&Secret> {
        self.openid_secret_key.as_ref().or(self.client_secret.as_ref())
    }
}

impl ClientMetadata {
    pub fn is_public(&self) -> bool {
        self.token_endpoint_auth_method == AuthMethod::None
    }

    /// Command-line and desktop clients often do not say what they are.
    pub fn is_native(&self) -> bool {
        self.application_type.map_or(self.is_public(), |kind| kind == ApplicationType::Native)
    }

    /// By default `code`, unless the grant types rule that out.
    pub fn response_types(&self) -> &[ResponseType] {
        match (&self.response_types, &self.grant_types) {
            (Some(listed), _) => listed,
            (None, Some(grants)) if !grants.contains(&GrantType::AuthorizationCode) => &[],
            (None, _) => &[ResponseType::CODE],
        }
    }

    /// By default those that the response types need. RFC 6749 §4.4 keeps `client_credentials` from public clients.
    pub fn may_use(&self, grant_type: GrantType) -> bool {
        let listed = match &self.grant_types {
            Some(listed) => listed.contains(&grant_type),
            None => self
                .response_types()
                .iter()
                .flat_map(|kind| kind.grant_types())
                .any(|needed| needed == grant_type),
        };
        listed && !(grant_type == GrantType::ClientCredentials && self.is_public())
    }

    pub fn grant_types(&self) -> impl Iterator<Item = GrantType> {
        GrantType::ALL.iter().copied().filter(|&grant_type| self.may_use(grant_type))
    }

    pub fn may_ask_for(&self, response_type: ResponseType) -> bool {
        self.response_types().contains(&response_type)
            && response_type.grant_types().all(|needed| self.may_use(needed))
    }

    pub fn id_token_alg(&self, settings: &ProviderSettings) -> Alg {
        let has_secret = self.token_endpoint_auth_method.needs_secret();
        let default =
            if has_secret { settings.keys.default_alg } else { settings.default_public_alg() };
        self.id_token_signed_response_alg.unwrap_or(default)
    }

    pub fn access_token_alg(&self, settings: &ProviderSettings) -> Alg {
        self.access_token_signed_response_alg.unwrap_or(settings.default_public_alg())
    }

    /// The algorithms, besides the default, for which the provider must keep a key.
    pub fn key_algs(&self) -> impl Iterator<Item = Alg> {
        let named = [self.id_token_signed_response_alg, self.access_token_signed_response_alg];
        named.into_iter().flatten().filter(|alg| !alg.is_symmetric())
    }

    /// Every value that is set or implied, and no secret.
    pub fn described(&self) -> Claims {
        let implied = Self {
            response_types: Some(self.response_types().to_vec()),
            grant_types: Some(self.grant_types().collect()),
            ..self.clone()
        };
        let Ok(Value::Object(mut members)) = serde_json::to_value(implied) else {
            return Claims::new();
        };
        members.retain(|_, value| !value.is_null());
        members
    }

    /// For authenticating, or as the key of an HS algorithm.
    pub fn make_secret_if_needed(&mut self) {
        let signs_with_it = !self.is_public()
            && self.openid_secret_key.is_none()
            && self.id_token_signed_response_alg.is_some_and(Alg::is_symmetric);
        if self.token_endpoint_auth_method.needs_secret() || signs_with_it {
            self.client_secret.get_or_insert_with(ClientSecrets::generate);
        }
    }

    fn take_secrets(&mut self) -> ClientSecrets {
        ClientSecrets {
            client_secret: self.client_secret.take(),
            previous_client_secret: self.previous_client_secret.take(),
            openid_secret_key: self.openid_secret_key.take(),
        }
    }
}

impl Default for ClientMetadata {
    fn default() -> Self {
        Self {
            client_id: String::new(),
            client_secret: None,
            previous_client_secret: None,
            openid_secret_key: None,
            client_name: None,
            application_type: None,
            redirect_uris: Vec::new(),
            response_types: None,
            grant_types: None,
            scope: "openid profile email".into(),
            token_endpoint_auth_method: AuthMethod::ClientSecretBasic,
            token_endpoint_auth_signing_alg: None,
            jwks: None,
            jwks_uri: None,
            subject_type: SubjectType::Pairwise,
            sector_identifier_uri: None,
            id_token_signed_response_alg: None,
            sector: None,
            access_token_format: AccessTokenFormat::Jwt,
            access_token_signed_response_alg: None,
            audience: Vec::new(),
            claims_in_id_token: true,
            id_token_claims: None,
            userinfo_claims: None,
            access_token_claims: Vec::new(),
            visible_groups: None,
            skip_consent: false,
            require_pkce: false,
            rotate_refresh_tokens: false,
            issuer_only_audience: false,
            groups: None,
        }
    }
}

fn table_or_json_text<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<Value>, D::Error> {
    match Option::deserialize(deserializer)? {
        Some(Value::String(text)) => serde_json::from_str(&text)
            .map_err(|error| de::Error::custom(format!("the text is not JSON: {error}"))),
        table => Ok(table),
    }
}

fn one_or_many<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    match Value::deserialize(deserializer)? {
        Value::String(one) => Ok(vec![one]),
        many => serde_json::from_value(many)
            .map_err(|_| de::Error::custom("expected text, or a list of it")),
    }
}
