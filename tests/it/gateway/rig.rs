//! A gateway on its own, with an upstream behind it and definitions to start from.

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use postern::harness::{Clock, Server};

use super::upstream::Upstream;
pub use crate::support::*;

pub const NOW: i64 = 1_800_000_000;
pub const SECRET: &str = "a secret of thirty-two bytes, or more";
pub const CONTROL_SECRET: &str = "the control secret";

pub const NOT_AUTHORIZED: &str = "403 Key not authorized";
pub const NO_TOKEN: &str = "400 Authorization field missing";
pub const DISALLOWED: &str = "403 Access to this resource has been disallowed";
pub const API_DISALLOWED: &str = "403 Access to this API has been disallowed";
pub const FORBIDDEN: &str = "403 Requested endpoint is forbidden";
pub const RATE_EXCEEDED: &str = "429 Rate Limit Exceeded";
pub const QUOTA_EXCEEDED: &str = "403 Quota exceeded";

pub struct Rig {
    server: Option<Server>,
    pub home: Home,
    pub clock: Clock,
    pub upstream: Upstream,
}

impl Rig {
    /// With the API [`classic`] and the policy `all`, not yet started.
    pub async fn stopped() -> Self {
        let (home, upstream) = (Home::new().await, Upstream::start(None).await);
        let rig = Self { server: None, home, clock: Clock::manual(NOW), upstream };
        rig.configure("");
        rig.api(&classic(json!({})));
        rig.policies(json!({}));
        rig
    }

    pub async fn serving(api: Value) -> Self {
        Self::start(api, json!({}), "").await
    }

    pub async fn start(api: Value, policies: Value, toml: &str) -> Self {
        let mut rig = Self::stopped().await;
        rig.configure(toml);
        rig.api(&api);
        rig.policies(policies);
        rig.restart().await;
        rig
    }

    /// `toml` continues the `[gateway]` table.
    pub fn configure(&self, toml: &str) {
        let defaults = format!(
            "listen = \"127.0.0.1:0\"\naccess_log = \"access.log\"\nsecret = {CONTROL_SECRET:?}"
        );
        self.home.write("postern.toml", format!("[gateway]\n{}", with_defaults(&defaults, toml)));
    }

    pub fn api(&self, api: &Value) {
        self.write("apps/orders.json", api);
    }

    /// Besides `all`.
    pub fn policies(&self, policies: Value) {
        self.write("policies.json", &json!({"all": policy(json!({}))}).with(policies));
    }

    pub fn write(&self, name: &str, content: &Value) {
        self.home.write(name, self.filled(&format!("{content:#}")));
    }

    pub fn filled(&self, text: &str) -> String {
        text.replace("{upstream}", &self.upstream.address.to_string())
    }

    pub async fn restart(&mut self) {
        self.try_restart().await.unwrap();
    }

    pub async fn try_restart(&mut self) -> Result<(), String> {
        self.stop().await;
        let server =
            Server::start_gateway(&self.home.path("postern.toml"), self.clock.clone()).await;
        self.server = Some(server.map_err(|error| error.to_string())?);
        Ok(())
    }

    pub async fn stop(&mut self) {
        if let Some(server) = self.server.take() {
            server.stop().await;
        }
    }

    pub async fn reload(&self) -> Result<(), String> {
        self.server.as_ref().unwrap().reload().await.map_err(|error| error.to_string())
    }

    pub async fn switch_to(&self, api: Value) {
        self.api(&api);
        self.reload().await.unwrap();
    }

    /// Why this definition does not load.
    pub async fn fault_of(&self, api: Value) -> String {
        self.api(&api);
        self.reload().await.expect_err(&api.to_string())
    }

    pub fn pass(&self, seconds: u64) {
        self.clock.advance(Duration::from_secs(seconds));
    }

    /// Runs the jobs once, and says why one failed.
    pub async fn tick(&self) -> Result<(), String> {
        self.server().tick().await.map_err(|error| error.to_string())
    }

    pub fn server(&self) -> &Server {
        self.server.as_ref().unwrap()
    }

    pub fn http(&self) -> Http {
        Http::to(self.server.as_ref().unwrap().gateway_address().unwrap())
    }

    pub fn get(&self, path: &str) -> Request {
        self.http().get(path)
    }

    pub fn control(&self, method: &str, path: &str) -> Request {
        self.http().request(method, path).header("x-tyk-authorization", CONTROL_SECRET)
    }

    pub fn call(&self, token: &str) -> Request {
        self.get("/orders/items").bearer(token)
    }

    pub async fn outcome(&self, token: &str) -> String {
        self.call(token).await.outcome()
    }

    /// For a [`token`] with these claims.
    pub async fn judge(&self, claims: Value) -> String {
        self.outcome(&token(claims)).await
    }

    /// How many requests in a row are admitted, up to ten, and the refusal that follows.
    pub async fn exhaust(&self, request: Request) -> (usize, String) {
        for admitted in 0..10 {
            let reply = request.clone().await;
            if reply.status != 200 {
                return (admitted, reply.outcome());
            }
        }
        (10, String::new())
    }

    /// Stops the gateway, so that all of them are written.
    pub async fn access_records(&mut self) -> Vec<Value> {
        self.stop().await;
        self.home
            .read("access.log")
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }
}

/// `orders`, for tokens signed with [`SECRET`], which get the policy `all`.
pub fn classic(changes: Value) -> Value {
    let api = json!({
        "api_id": "orders",
        "org_id": "acme",
        "enable_jwt": true,
        "jwt_source": base64(SECRET),
        "jwt_default_policies": ["all"],
        "enable_context_vars": true,
        "version_data": {"not_versioned": true, "versions": {"Default": {"name": "Default"}}},
        "proxy": {"listen_path": "/orders/", "target_url": "http://{upstream}", "strip_listen_path": true},
    });
    patched(api, changes)
}

/// [`classic`], with these fields in its one version.
pub fn versioned(version: Value) -> Value {
    classic(json!({"version_data": {"versions": {"Default": version}}}))
}

pub fn with_paths(lists: Value) -> Value {
    versioned(json!({"use_extended_paths": true, "extended_paths": lists}))
}

pub fn keyless(changes: Value) -> Value {
    patched(classic(json!({"use_keyless": true, "enable_jwt": null})), changes)
}

/// The same API in OAS form, with changes to its JWT scheme.
pub fn oas(scheme: Value) -> Value {
    let defaults = json!({
        "enabled": true,
        "header": {"enabled": true, "name": "Authorization"},
        "source": base64(SECRET),
        "defaultPolicies": ["all"],
    });
    json!({
        "openapi": "3.0.3",
        "info": {"title": "Orders", "version": "1"},
        "paths": {
            "/items": {"get": {"operationId": "list"}, "post": {"operationId": "add"}},
            "/items/{id}": {"get": {"operationId": "show"}},
        },
        "components": {"securitySchemes": {"jwt": {"type": "http", "scheme": "bearer", "bearerFormat": "JWT"}}},
        "security": [{"jwt": []}],
        "x-tyk-api-gateway": {
            "info": {"id": "orders", "name": "Orders", "orgId": "acme", "state": {"active": true}},
            "upstream": {"url": "http://{upstream}"},
            "server": {
                "listenPath": {"value": "/orders/", "strip": true},
                "authentication": {"enabled": true, "securitySchemes": {"jwt": patched(defaults, scheme)}},
            },
        },
    })
}

/// [`oas`], with changes to `x-tyk-api-gateway`.
pub fn extended(changes: Value) -> Value {
    patched(oas(json!({})), json!({"x-tyk-api-gateway": changes}))
}

/// Grants `orders` and `stock`, without limits.
pub fn policy(changes: Value) -> Value {
    let right = json!({"versions": ["Default"]});
    patched(json!({"org_id": "acme", "access_rights": {"orders": right, "stock": right}}), changes)
}

pub fn allowing(url: &str, methods: &[&str]) -> Value {
    policy(
        json!({"access_rights": {"orders": {"allowed_urls": [{"url": url, "methods": methods}]}}}),
    )
}

/// For `alice`, and good for an hour.
pub fn claims(changes: Value) -> Value {
    json!({"sub": "alice", "exp": NOW + 3600}).with(changes)
}

pub fn token(changes: Value) -> String {
    Key::secret("HS256", SECRET).sign(&claims(changes))
}

pub fn alice() -> String {
    token(json!({}))
}

pub fn base64(bytes: impl AsRef<[u8]>) -> String {
    STANDARD.encode(bytes)
}

/// RFC 7396.
pub fn patched(target: Value, patch: Value) -> Value {
    let Value::Object(patch) = patch else { return patch };
    let mut members = target.as_object().cloned().unwrap_or_default();
    for (name, change) in patch {
        let old = members.shift_remove(&name).unwrap_or_default();
        if !change.is_null() {
            members.insert(name, patched(old, change));
        }
    }
    members.into()
}
