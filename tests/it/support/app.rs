//! A relying party. Each method takes the changes to a request that would succeed.

use serde_json::{Value, json};

use super::{Browser, Fields, Key, Members, Page, Request, Site, encode, overlaid, random_id};

/// The pair of RFC 7636 appendix B.
pub const VERIFIER: &str = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk";
pub const CHALLENGE: &str = "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM";

#[derive(Clone)]
pub struct App {
    pub site: Site,
    pub id: String,
    pub auth: Auth,
    pub redirect_uri: String,
}

#[derive(Clone)]
pub enum Auth {
    Basic(String),
    Post(String),
    /// A fresh assertion for each request.
    Jwt(Box<Key>),
    /// This very assertion.
    Assertion(String),
    /// A public client, which uses PKCE.
    None,
}

impl App {
    pub fn using(&self, auth: Auth) -> Self {
        Self { auth, ..self.clone() }
    }

    pub fn signing_with(&self, key: &Key) -> Self {
        self.using(Auth::Jwt(Box::new(key.clone())))
    }

    pub fn returning_to(&self, redirect_uri: &str) -> Self {
        Self { redirect_uri: redirect_uri.to_owned(), ..self.clone() }
    }

    /// The same app, talking to another node or provider.
    pub fn at(&self, site: &Site) -> Self {
        Self { site: site.clone(), ..self.clone() }
    }

    pub fn authorization_params<'a>(&'a self, changes: Fields<'a>) -> Vec<(&'a str, &'a str)> {
        let mut params = vec![
            ("client_id", self.id.as_str()),
            ("redirect_uri", &self.redirect_uri),
            ("response_type", "code"),
            ("scope", "openid"),
            ("state", "the-state"),
            ("nonce", "the-nonce"),
        ];
        if let Auth::None = self.auth {
            params.extend([("code_challenge", CHALLENGE), ("code_challenge_method", "S256")]);
        }
        params.retain(|(name, _)| changes.iter().all(|(other, _)| other != name));
        params.extend(overlaid(&[], changes));
        params
    }

    pub fn url(&self, changes: Fields<'_>) -> String {
        self.site.url(&format!("/oauth/authorize?{}", encode(&self.authorization_params(changes))))
    }

    /// What a new browser is shown first.
    pub async fn first_page(&self, changes: Fields<'_>) -> Page {
        self.site.browser().open(&self.url(changes)).await
    }

    /// Where Alice ends up, in a new browser.
    pub async fn authorize(&self, changes: Fields<'_>) -> Page {
        self.site.browser().go_through(&self.url(changes), "alice").await
    }

    pub async fn code(&self, changes: Fields<'_>) -> String {
        self.authorize(changes).await.granted().text("code").to_owned()
    }

    /// Alice's tokens, by the code flow.
    pub async fn sign_in(&self, changes: Fields<'_>) -> Value {
        self.sign_in_with(&mut self.site.browser(), "alice", changes).await
    }

    pub async fn sign_in_with(
        &self,
        browser: &mut Browser,
        user: &str,
        changes: Fields<'_>,
    ) -> Value {
        let answer = browser.go_through(&self.url(changes), user).await.granted();
        self.redeem(answer.text("code"), &[]).await.ok()
    }

    /// The verified claims of Alice's ID token.
    pub async fn id_claims(&self, changes: Fields<'_>) -> Value {
        self.site.verify(self.sign_in(changes).await.text("id_token")).await
    }

    /// What UserInfo says of Alice.
    pub async fn userinfo(&self, changes: Fields<'_>) -> Value {
        self.site.userinfo_for(&self.sign_in(changes).await).await.ok()
    }

    /// A browser in which Alice has signed in and consented, and the tokens of that.
    pub async fn signed_in_browser(&self) -> (Browser, Value) {
        let mut browser = self.site.browser();
        let tokens = self.sign_in_with(&mut browser, "alice", &[]).await;
        (browser, tokens)
    }

    pub fn redeem(&self, code: &str, changes: Fields<'_>) -> Request {
        let mut fields = vec![
            ("grant_type", "authorization_code"),
            ("code", code),
            ("redirect_uri", &self.redirect_uri),
        ];
        if let Auth::None = self.auth {
            fields.push(("code_verifier", VERIFIER));
        }
        self.token(&overlaid(&fields, changes))
    }

    /// With the refresh token among `tokens`.
    pub fn refresh(&self, tokens: &Value, changes: Fields<'_>) -> Request {
        let fields =
            [("grant_type", "refresh_token"), ("refresh_token", tokens.text("refresh_token"))];
        self.token(&overlaid(&fields, changes))
    }

    pub fn client_credentials(&self, changes: Fields<'_>) -> Request {
        self.token(&overlaid(&[("grant_type", "client_credentials")], changes))
    }

    pub fn introspect(&self, token: &str) -> Request {
        self.post(&self.site.url("/oauth/introspect"), &[("token", token)])
    }

    pub fn revoke(&self, token: &str) -> Request {
        self.post(&self.site.url("/oauth/revoke"), &[("token", token)])
    }

    pub fn token(&self, fields: Fields<'_>) -> Request {
        self.post(&self.site.url("/oauth/token"), fields)
    }

    /// A form with the client's credentials.
    pub fn post(&self, url: &str, fields: Fields<'_>) -> Request {
        let request = self.site.http.post(url);
        let id = ("client_id", self.id.as_str());
        let credentials = match &self.auth {
            Auth::Basic(secret) => return request.basic(&self.id, secret).form(fields),
            Auth::Jwt(key) => {
                return self.using(Auth::Assertion(key.sign(&self.assertion()))).post(url, fields);
            }
            Auth::Post(secret) => vec![id, ("client_secret", secret)],
            Auth::Assertion(assertion) => vec![
                ("client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"),
                ("client_assertion", assertion),
            ],
            Auth::None => vec![id],
        };
        request.form(&overlaid(&credentials, fields))
    }

    /// The claims of a sound client assertion.
    pub fn assertion(&self) -> Value {
        let (now, audience) = (self.site.now(), self.site.url("/oauth/token"));
        json!({"iss": self.id, "sub": self.id, "aud": audience, "jti": random_id(), "iat": now, "exp": now + 60})
    }
}
