//! One authorization by one person, and the tokens that are stored for it.

use serde::{Deserialize, Serialize};

use crate::base::Timestamp;
use crate::oauth::Scope;

/// Every token that involves a person names its grant, and dies with it.
#[derive(Clone, Debug)]
pub struct Grant {
    pub id: String,
    pub client_id: String,
    pub user_id: String,
    pub session_id: String,
    pub scope: Scope,
    pub terms: GrantTerms,
    pub revoked_at: Option<Timestamp>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GrantTerms {
    pub auth_time: Timestamp,
    pub methods: Vec<String>,
    pub acr: String,
    /// The upstream that the person signed in through. The grant holds only while that is enabled.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub via: Option<super::ViaUpstream>,
    /// When its refresh tokens end, however often they rotate.
    pub refresh_until: Timestamp,
    /// The response type held `id_token`, which earns ID tokens without the scope `openid`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub always_id_token: bool,
    #[serde(default, skip_serializing_if = "RequestedClaims::is_empty")]
    pub claims: RequestedClaims,
    /// If there are any, its access tokens are for these alone (RFC 8707).
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub resources: Vec<String>,
    /// The key that a public client's refresh tokens are bound to (RFC 9449 §5).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dpop_jkt: Option<String>,
    /// The key came with a refresh, so it may be that of someone who stole an unbound token.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_bound_late: bool,
    /// Set for a device that was let in by its code: the id that its `sid` is made from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub device_session: Option<String>,
    /// What the client asked for and the person has kept from it.
    #[serde(default, skip_serializing_if = "Scope::is_empty")]
    pub withheld: Scope,
}

/// A grant with a token that still works.
#[derive(Clone, Debug)]
pub struct LiveGrant {
    pub grant: Grant,
    /// The id of the provider that it is at.
    pub provider: String,
    pub created_at: Timestamp,
}

/// A person's latest sign-in to a client that asks for no consent.
#[derive(Clone, Debug)]
pub struct AppUse {
    pub client_id: String,
    pub scope: Scope,
    pub used_at: Timestamp,
}

/// What a consent covers.
#[derive(Clone, Debug, Default)]
pub struct ConsentedAccess {
    pub scope: Scope,
    /// Each scope at each resource, as `URL#scope`, and the resource itself as `URL#`. Access that is not
    /// confined to a resource has `*` for the URL.
    pub resources: Scope,
    /// What the person has kept from the client, at every resource. They are not asked for it again.
    pub withheld: Scope,
}

/// Claims asked for by name (OpenID Connect Core §5.5).
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RequestedClaims {
    pub id_token: Vec<String>,
    pub userinfo: Vec<String>,
    /// The scopes whose mappings were allowed for their sake. Two scopes can map different things to one name.
    #[serde(skip_serializing_if = "Scope::is_empty")]
    pub scopes: Scope,
}

/// What a person has allowed a client, remembered until they withdraw it.
#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub struct Consent {
    pub client_id: String,
    pub scope: Scope,
    /// In seconds since 1970.
    #[schemars(with = "i64")]
    pub granted_at: Timestamp,
}

#[derive(Clone, Debug)]
pub struct RefreshToken {
    pub grant_id: String,
    pub expires_at: Timestamp,
    pub spent_at: Option<Timestamp>,
    /// How many rotations lie between it and the first token that it contains.
    pub generation: i64,
}

/// What an opaque access token stands for: the claims that a JWT would carry.
#[derive(Clone, Debug)]
pub struct OpaqueToken {
    pub client_id: String,
    pub grant_id: Option<String>,
    pub claims: crate::jose::Claims,
    pub expires_at: Timestamp,
}

impl Grant {
    /// Whether it outlives the sign-in that it came from.
    pub fn is_offline(&self) -> bool {
        self.scope.contains(Scope::OFFLINE_ACCESS)
    }

    pub fn is_on_a_device(&self) -> bool {
        self.terms.device_session.is_some()
    }

    /// What its ID tokens' `sid` is made from. A device has its own, so that it can be signed out alone.
    pub fn named_session(&self) -> &str {
        self.terms.device_session.as_deref().unwrap_or(&self.session_id)
    }

    /// The grant less the scope `name` and the claims that are lost with it, or `None` if it has neither.
    pub fn without(&self, name: &str, is_lost: impl Fn(&str) -> bool) -> Option<Self> {
        let RequestedClaims { id_token, userinfo, scopes } = &self.terms.claims;
        let has_scope = self.scope.contains(name) || scopes.contains(name);
        if !has_scope && !id_token.iter().chain(userinfo).any(|it| is_lost(it)) {
            return None;
        }
        let mut narrower = self.clone();
        narrower.scope = self.scope.filtered(|other| other != name);
        narrower.terms.withheld = self.terms.withheld.union(&name.into());
        narrower.terms.claims.id_token.retain(|claim| !is_lost(claim));
        narrower.terms.claims.userinfo.retain(|claim| !is_lost(claim));
        narrower.terms.claims.scopes = scopes.filtered(|other| other != name);
        Some(narrower)
    }
}

impl ConsentedAccess {
    pub const ANYWHERE: &str = "*";

    pub fn new(scope: Scope, resources: &[&str]) -> Self {
        let urls = if resources.is_empty() { &[Self::ANYWHERE] } else { resources };
        let at = |url| scope.iter().chain([""]).map(move |name| format!("{url}#{name}"));
        let pairs: Vec<String> = urls.iter().flat_map(at).collect();
        Self {
            resources: pairs.iter().map(String::as_str).collect(),
            scope,
            withheld: Scope::default(),
        }
    }

    /// Less the scope `name`, at every resource.
    pub fn without(&self, name: &str) -> Self {
        let is_kept = |pair: &str| pair.split_once('#').is_none_or(|(_, scope)| scope != name);
        Self {
            scope: self.scope.filtered(|other| other != name),
            resources: self.resources.filtered(is_kept),
            withheld: self.withheld.union(&name.into()),
        }
    }

    /// With a later answer, which decides wherever the two differ.
    pub fn followed_by(self, later: &Self) -> Self {
        let earlier = later.withheld.iter().fold(self, |access, name| access.without(name));
        Self {
            scope: earlier.scope.union(&later.scope),
            resources: earlier.resources.union(&later.resources),
            withheld: earlier.withheld.filtered(|name| !later.scope.contains(name)),
        }
    }

    pub fn covers(&self, wanted: &Self) -> bool {
        wanted.resources.first_outside(&self.resources).is_none()
    }
}

impl RequestedClaims {
    pub fn is_empty(&self) -> bool {
        self.id_token.is_empty() && self.userinfo.is_empty()
    }
}
