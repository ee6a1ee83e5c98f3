//! An API's design, in a Classic or an OAS definition.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::fields::{at, check_url, entries, masked, text, update};
use super::tokens::Scheme;
use super::{Design, Unwritable, refuse};
use crate::gateway::proxy::Target;
use crate::gateway::tyk::documents::is_oas;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ApiDesign {
    pub name: String,
    pub active: bool,
    pub listen_path: String,
    pub strip_listen_path: bool,
    pub upstream: String,
    /// Where the token is looked for. Each is off if empty.
    pub token_header: String,
    pub token_parameter: String,
    pub token_cookie: String,
    pub strip_token: bool,
    pub signing_method: String,
    pub jwks_urls: Vec<String>,
    pub issuers: Vec<String>,
    pub audiences: Vec<String>,
    pub subject_claims: Vec<String>,
    pub expires_at_skew: u64,
    pub issued_at_skew: u64,
    pub not_before_skew: u64,
    pub policy_claims: Vec<String>,
    pub default_policies: Vec<String>,
    pub scope_claims: Vec<String>,
    pub scopes: Vec<ScopeRule>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ScopeRule {
    pub scope: String,
    pub policy: String,
}

/// What the console shows of a definition but does not change.
#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct ApiFacts {
    pub is_oas: bool,
    pub mode: TokenMode,
    pub org: String,
    pub versions: Vec<String>,
    /// Whether the file holds or refers to a key or secret, which serves while there is no JWK set.
    pub has_own_key: bool,
    /// In OpenID Connect mode, the policies that its clients have.
    pub client_policies: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum TokenMode {
    Jwt,
    OpenId,
    Keyless,
    /// One that does not load.
    Other,
}

/// Where a format keeps what every API has.
struct Layout {
    name: &'static str,
    active: &'static str,
    listen_path: &'static str,
    strip_listen_path: &'static str,
    upstream: &'static str,
    strip_token: &'static str,
    org: &'static str,
}

const CLASSIC: Layout = Layout {
    name: "name",
    active: "active",
    listen_path: "proxy.listen_path",
    strip_listen_path: "proxy.strip_listen_path",
    upstream: "proxy.target_url",
    strip_token: "strip_auth_data",
    org: "org_id",
};

const OAS: Layout = Layout {
    name: "x-tyk-api-gateway.info.name",
    active: "x-tyk-api-gateway.info.state.active",
    listen_path: "x-tyk-api-gateway.server.listenPath.value",
    strip_listen_path: "x-tyk-api-gateway.server.listenPath.strip",
    upstream: "x-tyk-api-gateway.upstream.url",
    strip_token: "x-tyk-api-gateway.server.authentication.stripAuthorizationData",
    org: "x-tyk-api-gateway.info.orgId",
};

impl ApiDesign {
    /// An OAS definition for a design to be applied to: only that format can name an audience.
    pub fn blank(id: &str, title: &str) -> Value {
        let scheme = json!({"type": "http", "scheme": "bearer", "bearerFormat": "JWT"});
        json!({
            "openapi": "3.0.3",
            "info": {"title": title, "version": "1"},
            "paths": {},
            "components": {"securitySchemes": {"jwt": scheme}},
            "security": [{"jwt": []}],
            "x-tyk-api-gateway": {
                "info": {"id": id, "state": {"active": true}},
                "server": {
                    "authentication": {"enabled": true, "securitySchemes": {"jwt": {"enabled": true}}},
                },
            },
        })
    }
}

impl Design for ApiDesign {
    fn read(content: &Value) -> Self {
        let (layout, scheme) = (Layout::of(content), Scheme::of(content));
        let mut design = Self {
            name: text(at(content, layout.name)),
            active: at(content, layout.active) != false,
            listen_path: text(at(content, layout.listen_path)),
            strip_listen_path: at(content, layout.strip_listen_path) == true,
            upstream: masked(&text(at(content, layout.upstream))),
            strip_token: scheme.checks_tokens() && at(content, layout.strip_token) == true,
            ..Self::default()
        };
        scheme.read(content, &mut design);
        design
    }

    fn write(&self, old: &Self, content: &mut Value) -> Result<(), Unwritable> {
        let (layout, scheme) = (Layout::of(content), Scheme::of(content));
        if old.upstream != self.upstream {
            check_url("upstream", &self.upstream)?;
            Target::parse(&self.upstream).map(drop).or_else(|why| refuse("upstream", why))?;
        }
        update(content, layout.name, &old.name, &self.name);
        update(content, layout.active, &old.active, &self.active);
        update(content, layout.listen_path, &old.listen_path, &self.listen_path);
        update(content, layout.strip_listen_path, &old.strip_listen_path, &self.strip_listen_path);
        update(content, layout.upstream, &old.upstream, &self.upstream);
        update(content, layout.strip_token, &old.strip_token, &self.strip_token);
        scheme.write(old, self, content)
    }
}

impl ApiFacts {
    pub fn of(content: &Value) -> Self {
        let scheme = Scheme::of(content);
        let listed = entries(at(content, "version_data.versions"));
        let mut versions: Vec<String> = listed.map(|(name, _)| name.clone()).collect();
        if versions.is_empty() {
            versions.push("Default".into());
        }
        Self {
            is_oas: is_oas(content),
            mode: scheme.mode,
            org: text(at(content, Layout::of(content).org)),
            versions,
            has_own_key: scheme.has_own_key(content),
            client_policies: scheme.client_policies(content),
        }
    }
}

impl Layout {
    fn of(content: &Value) -> &'static Self {
        if is_oas(content) { &OAS } else { &CLASSIC }
    }
}
