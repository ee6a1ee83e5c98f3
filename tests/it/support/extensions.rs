//! What a client does for DPoP, pushed requests, the device flow and token exchange.

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::{App, Fields, Key, Members, Request, Site, encode, jwt, overlaid, random_id};

pub const DEVICE_GRANT: &str = "urn:ietf:params:oauth:grant-type:device_code";
pub const EXCHANGE_GRANT: &str = "urn:ietf:params:oauth:grant-type:token-exchange";
pub const ACCESS_TOKEN_TYPE: &str = "urn:ietf:params:oauth:token-type:access_token";

impl Key {
    /// RFC 7638.
    pub fn thumbprint(&self) -> String {
        let jwk = self.jwk();
        let members = ["crv", "e", "kty", "n", "x", "y"].into_iter().filter(|name| jwk.has(name));
        let required: Value = members.map(|name| (name, jwk[name].clone())).collect();
        jwt::encode(Sha256::digest(required.to_string()))
    }

    pub fn proof(&self, claims: &Value) -> String {
        self.sign_with(json!({"typ": "dpop+jwt", "jwk": self.jwk(), "kid": null}), claims)
    }
}

/// The claims of a sound proof.
pub fn proof_claims(now: i64, method: &str, url: &str, access_token: Option<&str>) -> Value {
    let ath = access_token.map(|token| jwt::encode(Sha256::digest(token)));
    json!({"jti": random_id(), "htm": method, "htu": url, "iat": now}).with(json!({"ath": ath}))
}

impl Site {
    /// For a POST to `path`.
    pub fn proof(&self, key: &Key, path: &str) -> String {
        key.proof(&proof_claims(self.now(), "POST", &self.url(path), None))
    }
}

impl Request {
    /// For the token endpoint of `site`.
    pub fn proving(self, site: &Site, key: &Key) -> Self {
        self.header("dpop", &site.proof(key, "/oauth/token"))
    }

    pub fn bound(self, token: &str, proof: &str) -> Self {
        self.header("authorization", &format!("DPoP {token}")).header("dpop", proof)
    }
}

impl App {
    pub fn push(&self, changes: Fields<'_>) -> Request {
        self.post(&self.site.url("/oauth/par"), &self.authorization_params(changes))
    }

    /// Where the browser is sent with the answer to a push.
    pub fn url_of_pushed(&self, answer: &Value) -> String {
        let fields = [("client_id", self.id.as_str()), ("request_uri", answer.text("request_uri"))];
        self.site.url(&format!("/oauth/authorize?{}", encode(&fields)))
    }

    pub async fn pushed_url(&self, changes: Fields<'_>) -> String {
        self.url_of_pushed(&self.push(changes).await.assert_status(201).json())
    }

    pub fn start_device(&self, changes: Fields<'_>) -> Request {
        self.post(&self.site.url("/oauth/device"), &overlaid(&[("scope", "openid")], changes))
    }

    pub fn poll(&self, started: &Value) -> Request {
        self.token(&[("grant_type", DEVICE_GRANT), ("device_code", started.text("device_code"))])
    }

    /// Alice's tokens, by the device flow.
    pub async fn sign_in_device(&self, changes: Fields<'_>) -> Value {
        let started = self.start_device(changes).await.ok();
        self.site.browser().go_through(started.text("verification_uri_complete"), "alice").await;
        self.poll(&started).await.ok()
    }

    /// Of the access token among `tokens`.
    pub fn exchange(&self, tokens: &Value, changes: Fields<'_>) -> Request {
        let fields = [
            ("grant_type", EXCHANGE_GRANT),
            ("subject_token", tokens.text("access_token")),
            ("subject_token_type", ACCESS_TOKEN_TYPE),
        ];
        self.token(&overlaid(&fields, changes))
    }
}

/// The claims of the access token among `tokens`.
pub fn access_claims(tokens: &Value) -> Value {
    jwt::claims(tokens.text("access_token"))
}
