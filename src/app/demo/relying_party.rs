//! The sample app's side of a sign-in. It knows Postern only by discovery and over HTTP.

use std::sync::Arc;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::Request;
use http::header::{AUTHORIZATION, CONTENT_TYPE};
use serde::Deserialize;

use super::choice::Choice;
use super::id_token::{self, Expected};
use super::problem::Problem;
use super::setup::{APP_CLIENT, Setup, USERNAME};
use super::tokens::{Answer, IdToken, Jwt, Tokens};
use crate::base::{Clock, Digest, random};
use crate::jose::UnverifiedJws;
use crate::net::{FetchError, Outbound, Reach, RemoteKeys};
use crate::oauth::Params;

const KEYS_LIFETIME: Duration = Duration::from_secs(300);

pub struct RelyingParty {
    setup: Arc<Setup>,
    metadata: Metadata,
    keys: Arc<RemoteKeys>,
    outbound: Outbound,
    clock: Clock,
}

/// A sign-in that has left for Postern and not come back.
#[derive(Clone)]
pub struct Attempt {
    pub state: String,
    choice: Choice,
    nonce: String,
    verifier: String,
}

/// A finished sign-in.
#[derive(Clone)]
pub struct SignIn {
    pub choice: Choice,
    /// From the authorization endpoint.
    pub front: Tokens,
    /// From the token endpoint.
    pub back: Option<Tokens>,
    pub is_refreshed: bool,
}

#[derive(Deserialize)]
struct Metadata {
    issuer: String,
    authorization_endpoint: String,
    token_endpoint: String,
    end_session_endpoint: String,
    jwks_uri: String,
}

/// RFC 6749 §5.2.
#[derive(Deserialize)]
struct ErrorBody {
    error: String,
    #[serde(default)]
    error_description: String,
}

impl RelyingParty {
    pub async fn discover(
        setup: Arc<Setup>,
        outbound: Outbound,
        clock: Clock,
    ) -> Result<Self, Problem> {
        let url = format!("{}/.well-known/openid-configuration", setup.issuer());
        let document = outbound.get_json(&url, Reach::Anywhere).await?.into_body();
        let metadata = Metadata::deserialize(document).map_err(Problem::untrusted)?;
        if metadata.issuer != setup.issuer() {
            return Err(Problem::untrusted("discovery names another issuer"));
        }
        let jwks_uri = metadata.jwks_uri.clone();
        let keys = RemoteKeys::new(
            jwks_uri,
            Reach::Anywhere,
            KEYS_LIFETIME,
            outbound.clone(),
            clock.clone(),
        );
        Ok(Self { setup, metadata, keys, outbound, clock })
    }

    pub fn authorization_url(&self, attempt: &Attempt) -> String {
        let Choice { response_type, scope } = attempt.choice.clone();
        let mut query = form_urlencoded::Serializer::new(String::new());
        query
            .append_pair("response_type", &response_type.to_string())
            .append_pair("client_id", APP_CLIENT)
            .append_pair("redirect_uri", &self.setup.redirect_uri())
            .append_pair("scope", &String::from(scope))
            .append_pair("state", &attempt.state)
            .append_pair("nonce", &attempt.nonce)
            .append_pair("login_hint", USERNAME);
        if response_type.code {
            query
                .append_pair("code_challenge", &Digest::of(&attempt.verifier).to_base64url())
                .append_pair("code_challenge_method", "S256");
        }
        // A fragment would never reach this server.
        if response_type.gives_a_token() {
            query.append_pair("response_mode", "form_post");
        }
        format!("{}?{}", self.metadata.authorization_endpoint, query.finish())
    }

    /// `reply` is what came back with the attempt's `state`.
    pub async fn finish(&self, attempt: Attempt, reply: &Params) -> Result<SignIn, Problem> {
        let answer = self.read_reply(&attempt, reply)?;
        let front = self.check(answer, Some(&attempt.nonce), None).await?;
        let mut back = None;
        if let Some(code) = &front.code {
            let redirect_uri = self.setup.redirect_uri();
            let form = [
                ("grant_type", "authorization_code"),
                ("code", code),
                ("redirect_uri", &redirect_uri),
                ("code_verifier", &attempt.verifier),
            ];
            let answer = self.ask_token_endpoint(&form).await?;
            back = Some(self.check(answer, Some(&attempt.nonce), front.id_token.as_ref()).await?);
        }
        Ok(SignIn { choice: attempt.choice, front, back, is_refreshed: false })
    }

    pub async fn refresh(&self, sign_in: &SignIn) -> Result<SignIn, Problem> {
        let token = sign_in.back.as_ref().and_then(|back| back.refresh_token.as_deref());
        let token = token.ok_or(Problem::BadRequest("this sign-in has no refresh token"))?;
        let form = [("grant_type", "refresh_token"), ("refresh_token", token)];
        let answer = self.ask_token_endpoint(&form).await?;
        let back = self.check(answer, None, sign_in.id_token()).await?;
        Ok(SignIn { back: Some(back), is_refreshed: true, ..sign_in.clone() })
    }

    /// RP-Initiated Logout §2. Without an ID token to show, Postern asks the person first.
    pub fn logout_url(&self, sign_in: &SignIn) -> String {
        let query = form_urlencoded::Serializer::new(String::new())
            .append_pair("client_id", APP_CLIENT)
            .append_pair("post_logout_redirect_uri", &self.setup.app_url())
            .extend_pairs(sign_in.id_token().map(|token| ("id_token_hint", &token.jwt.encoded)))
            .finish();
        format!("{}?{query}", self.metadata.end_session_endpoint)
    }

    fn read_reply(&self, attempt: &Attempt, reply: &Params) -> Result<Answer, Problem> {
        // RFC 9207 §2.4.
        if reply.get("iss") != Some(&self.metadata.issuer) {
            return Err(Problem::untrusted("it names another issuer"));
        }
        let owned = |name: &str| reply.get(name).map(str::to_owned);
        if let Some(error) = owned("error") {
            let description = owned("error_description").unwrap_or_default();
            return Err(Problem::Refused { error, description });
        }
        let exactly = |name: &str, is_asked_for: bool| match owned(name) {
            value if value.is_some() == is_asked_for => Ok(value),
            _ => Err(Problem::untrusted("it does not fit the response type")),
        };
        let asked = attempt.choice.response_type;
        Ok(Answer {
            code: exactly("code", asked.code)?,
            id_token: exactly("id_token", asked.id_token)?,
            access_token: exactly("access_token", asked.token)?,
            refresh_token: None,
        })
    }

    async fn ask_token_endpoint(&self, form: &[(&str, &str)]) -> Result<Answer, Problem> {
        let credentials = format!("{APP_CLIENT}:{}", self.setup.app_secret.expose());
        let body = form_urlencoded::Serializer::new(String::new()).extend_pairs(form).finish();
        let request = Request::post(&self.metadata.token_endpoint)
            .header(AUTHORIZATION, format!("Basic {}", STANDARD.encode(credentials)))
            .header(CONTENT_TYPE, "application/x-www-form-urlencoded")
            .body(body.into())
            .map_err(|_| FetchError::Url)?;
        let response = self.outbound.send(request, Reach::Anywhere).await?;
        if response.status().is_success() {
            return serde_json::from_slice(response.body()).map_err(Problem::untrusted);
        }
        let ErrorBody { error, error_description } =
            serde_json::from_slice(response.body()).map_err(Problem::untrusted)?;
        Err(Problem::Refused { error, description: error_description })
    }

    async fn check(
        &self,
        answer: Answer,
        nonce: Option<&str>,
        earlier: Option<&IdToken>,
    ) -> Result<Tokens, Problem> {
        let mut id_token = None;
        if let Some(encoded) = &answer.id_token {
            let jws = UnverifiedJws::parse(encoded, self.outbound.limits())
                .map_err(Problem::untrusted)?;
            let published = self.keys.get(Some(&jws)).await.map_err(Problem::Untrusted)?;
            let expected = Expected {
                issuer: &self.metadata.issuer,
                client_id: APP_CLIENT,
                nonce,
                subject: earlier.and_then(|token| token.jwt.text("sub")),
                now: self.clock.now(),
            };
            id_token = Some(id_token::verify(&jws, &published.keys, &answer, expected)?);
        }
        let access_token = answer.access_token.as_deref().map(Jwt::decode).transpose()?;
        Ok(Tokens {
            code: answer.code,
            id_token,
            access_token,
            refresh_token: answer.refresh_token,
        })
    }
}

impl Attempt {
    pub fn new(choice: Choice) -> Self {
        Self { state: random::id(), choice, nonce: random::id(), verifier: random::token() }
    }
}

impl SignIn {
    pub fn id_token(&self) -> Option<&IdToken> {
        self.newest_first().find_map(|tokens| tokens.id_token.as_ref())
    }

    pub fn access_token(&self) -> Option<&Jwt> {
        self.newest_first().find_map(|tokens| tokens.access_token.as_ref())
    }

    pub fn name(&self) -> Option<&str> {
        self.id_token()?.jwt.text("name")
    }

    fn newest_first(&self) -> impl Iterator<Item = &Tokens> {
        self.back.iter().chain([&self.front])
    }
}
