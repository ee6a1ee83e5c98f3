//! How an API checks tokens.
//!
//! The methods that take `text` choose among fields. The compiler passes a function that resolves
//! references, and the console one that does not.

use serde_json::Value;

use super::location::Location;
use super::value::{DurationSpec, Field, Text, TextList};

pub enum AuthSpec {
    Keyless,
    Token(Box<TokenAuthSpec>),
    ApiKey(Box<ApiKeySpec>),
    Several(Box<SeveralSpec>),
    /// A mode that Postern does not have. The reader has reported it.
    Invalid,
}

pub struct ApiKeySpec {
    /// What makes the API take keys.
    pub switch: Location,
    pub carriers: CarriersSpec,
    pub strips: bool,
    /// The flag, if one is on, by which a client's certificate names its key.
    pub by_certificate: Option<Location>,
    pub lifetime: Option<DurationSpec>,
    pub keeps_quota: bool,
}

pub struct SeveralSpec {
    /// In the order in which Tyk checks them: JWT, OpenID Connect, API key.
    pub modes: Vec<AuthSpec>,
    /// A request must pass all modes of one of them. They are positions in `modes`, in order.
    pub alternatives: Vec<Vec<u32>>,
    /// Names the kind of mode whose identity counts.
    pub base: Text,
}

/// The switches by which the Classic half of a pair asks for each kind of credential.
#[derive(Default)]
pub struct HalfModesSpec {
    pub token: Vec<Location>,
    pub key: Option<Location>,
    pub certificate: Option<Location>,
}

pub struct TokenAuthSpec {
    pub mode: ModeSpec,
    pub scopes: ScopesSpec,
    pub carriers: CarriersSpec,
    /// Whether the token is kept from the upstream.
    pub strips: Field<bool>,
}

pub enum ModeSpec {
    Jwt(Box<JwtSpec>),
    OpenId(OpenIdSpec),
}

pub struct CarriersSpec {
    pub header: CarrierSpec,
    pub parameter: CarrierSpec,
    pub cookie: CarrierSpec,
}

/// A header, query parameter or cookie in which the token may come.
pub struct CarrierSpec {
    pub is_enabled: bool,
    /// The flag that decides it.
    pub switch: Location,
    pub name: Text,
}

pub struct JwtSpec {
    /// What an OpenAPI security scheme says about itself through references.
    pub declarations: Vec<Declaration>,
    pub keys: KeysSpec,
    /// A Classic definition has none of these three lists.
    pub issuers: Option<TextList>,
    pub audiences: Option<TextList>,
    pub subjects: Option<TextList>,
    pub needs_jti: bool,
    pub custom_claims: Vec<CustomClaimSpec>,
    pub expires_at_skew: Field<u64>,
    pub issued_at_skew: Field<u64>,
    pub not_before_skew: Field<u64>,
    pub skips_kid: bool,
    pub subject_claims: ClaimNames,
    pub policy_claims: ClaimNames,
    pub default_policies: TextList,
}

/// A reference that must resolve to `expected`, in any letter case.
pub struct Declaration {
    pub text: Text,
    pub expected: &'static str,
    /// What is reported otherwise.
    pub error: Field<String>,
}

pub struct KeysSpec {
    pub signing_method: Text,
    pub sets: Field<Vec<JwksSpec>>,
    /// A URL, a key or a secret. It counts only while there are no `sets`.
    pub source: Text,
}

pub struct JwksSpec {
    pub location: Location,
    pub cache_timeout: DurationSpec,
    pub url: Text,
    pub issuer: Text,
}

pub struct CustomClaimSpec {
    pub path: Field<String>,
    pub kind: Text,
    pub allowed_values: Vec<Value>,
    pub blocks: bool,
}

/// The claims in which something is looked for.
pub struct ClaimNames {
    /// Only an OAS definition has it.
    pub list: Option<TextList>,
    pub single: Text,
}

pub struct OpenIdSpec {
    pub providers: Vec<ProviderSpec>,
    pub segregates_by_client: bool,
}

pub struct ProviderSpec {
    pub clients: Vec<PolicyMapping>,
    pub issuer: Text,
}

pub struct ScopesSpec {
    pub claims: ClaimNames,
    pub mapping: Field<Vec<PolicyMapping>>,
}

/// A scope or a client id, and the policy that it earns.
pub struct PolicyMapping {
    pub location: Location,
    pub key: Text,
    pub policy: Text,
}

impl AuthSpec {
    /// Each alternative has indexes into `modes`. A mode that none of them has is left out.
    pub fn of(modes: Vec<Self>, alternatives: Vec<Vec<usize>>, base: Text) -> Self {
        if modes.iter().any(|mode| matches!(mode, Self::Invalid)) {
            return Self::Invalid;
        }
        let is_used = |index: &usize| alternatives.iter().any(|group| group.contains(index));
        let mut used: Vec<_> =
            modes.into_iter().enumerate().filter(|(at, _)| is_used(at)).collect();
        let is_further = |index: &usize| alternatives.first().is_none_or(|it| !it.contains(index));
        used.sort_by_key(|(index, mode)| match mode {
            Self::Token(token) => {
                (false, is_further(index), matches!(token.mode, ModeSpec::OpenId(_)))
            }
            _ => (true, false, false),
        });
        if used.len() < 2 {
            return used.pop().map_or(Self::Invalid, |(_, only)| only);
        }
        let positions = |group: &Vec<usize>| {
            let members = (0..).zip(&used).filter(|(_, (index, _))| group.contains(index));
            members.map(|(position, _)| position).collect()
        };
        let alternatives = alternatives.iter().map(positions).collect();
        let modes = used.into_iter().map(|(_, mode)| mode).collect();
        Self::Several(Box::new(SeveralSpec { modes, alternatives, base }))
    }

    pub fn modes(&self) -> &[Self] {
        match self {
            Self::Several(several) => &several.modes,
            one => std::slice::from_ref(one),
        }
    }

    /// Of several modes, a token mode if there is one.
    pub fn first(&self) -> &Self {
        self.modes().first().unwrap_or(self)
    }

    pub fn asks_for_certificate(&self) -> bool {
        let asks = |mode: &Self| matches!(mode, Self::ApiKey(key) if key.by_certificate.is_some());
        self.modes().iter().any(asks)
    }
}

impl CarriersSpec {
    /// The names of the header, the parameter and the cookie. Each is `None` while it is off.
    pub fn names(&self, text: impl Fn(&Text) -> Option<String>) -> [Option<String>; 3] {
        let header = self.header_name(&text);
        [&self.header, &self.parameter, &self.cookie].map(|carrier| {
            let name = text(&carrier.name).unwrap_or_else(|| header.clone());
            carrier.is_enabled.then_some(name)
        })
    }

    /// Even while the header is off, since the other two take its name by default.
    pub fn header_name(&self, text: impl Fn(&Text) -> Option<String>) -> String {
        text(&self.header.name).unwrap_or_else(|| "Authorization".into())
    }
}

impl ClaimNames {
    /// The newer list, else the older single name.
    pub fn names(&self, text: impl Fn(&Text) -> Option<String>) -> Vec<String> {
        let listed = self.list.iter().flat_map(|list| &list.value);
        let listed: Vec<String> = listed.filter_map(&text).collect();
        let single = text(&self.single);
        if listed.is_empty() { single.into_iter().collect() } else { listed }
    }
}

impl ScopesSpec {
    pub fn claim_names(&self, text: impl Fn(&Text) -> Option<String>) -> Vec<String> {
        self.with_default_claim(self.claims.names(text))
    }

    /// `scope` is tried after any list of claims, and in place of a single name that is missing.
    pub fn with_default_claim(&self, mut names: Vec<String>) -> Vec<String> {
        let applies = self.claims.list.is_some() || names.is_empty();
        if applies && !names.iter().any(|name| name == "scope") {
            names.push("scope".into());
        }
        names
    }
}

impl PolicyMapping {
    pub fn pair(&self, text: impl Fn(&Text) -> Option<String>) -> (String, String) {
        (text(&self.key).unwrap_or_default(), text(&self.policy).unwrap_or_default())
    }
}
