//! The sample app's side of a sign-in. It knows Postern only by discovery and over HTTP.

use std::sync::Arc;

use serde::Deserialize;

use super::choice::Choice;
use super::problem::Problem;
use super::setup::{APP_CLIENT, Setup, USERNAME};
use super::tokens::{IdToken, Jwt, Tokens};
use crate::base::{Clock, MacKey, Seconds, random};
use crate::model::redirect::with_query;
use crate::net::Outbound;
use crate::oauth::{Params, ResponseMode, ResponseType};
use crate::rp::{self, ClaimsFrom, Credentials, HttpMethod, Metadata, Party, Remote};

pub struct RelyingParty {
    setup: Arc<Setup>,
    metadata: Arc<Metadata>,
    remote: Remote,
    /// Derives each attempt's nonce and PKCE verifier from its `state`.
    attempt_key: MacKey,
    outbound: Outbound,
    clock: Clock,
}

/// A sign-in that has left for Postern and not come back.
#[derive(Clone)]
pub struct Attempt {
    pub state: String,
    choice: Choice,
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
        let issuer = setup.issuer().parse().map_err(Problem::untrusted)?;
        let metadata = Arc::new(Metadata::fetch(&outbound, &issuer, false).await?);
        let attempt_key = MacKey::new(random::token().as_bytes());
        Ok(Self { setup, metadata, remote: Remote::default(), attempt_key, outbound, clock })
    }

    pub fn authorization_url(&self, attempt: &Attempt) -> Result<String, Problem> {
        let party = self.party(attempt.choice.response_type);
        let (endpoint, fields) = party.authorization_request(&self.request(attempt))?;
        Ok(with_query(endpoint, &fields))
    }

    /// `reply` is what came back with the attempt's `state`.
    pub async fn finish(&self, attempt: Attempt, reply: &Params) -> Result<SignIn, Problem> {
        let party = self.party(attempt.choice.response_type);
        let response = party.verify_response(reply, &self.request(&attempt)).await?;
        let front = Tokens {
            code: response.code.map(str::to_owned),
            id_token: IdToken::decode(reply.get("id_token"), response.id_token)?,
            access_token: response.access_token.map(Jwt::decode).transpose()?,
            refresh_token: None,
        };
        let back = match response.code {
            Some(_) => Some(Tokens::decode(response.redeemed, response.redeemed_id_token)?),
            None => None,
        };
        Ok(SignIn { choice: attempt.choice, front, back, is_refreshed: false })
    }

    pub async fn refresh(&self, sign_in: &SignIn) -> Result<SignIn, Problem> {
        let token = sign_in.back.as_ref().and_then(|back| back.refresh_token.as_deref());
        let token = token.ok_or(Problem::BadRequest("this sign-in has no refresh token"))?;
        let url = self.metadata.token_endpoint.as_deref().unwrap_or_default();
        let client = (APP_CLIENT, Some(&self.setup.app_secret));
        let form = [("grant_type", "refresh_token"), ("refresh_token", token)];
        let response = rp::post_as(&self.outbound, url, client, &form).await?;
        if !response.status().is_success() {
            let ErrorBody { error, error_description } =
                serde_json::from_slice(response.body()).map_err(Problem::untrusted)?;
            return Err(Problem::Refused { error, description: error_description });
        }
        let tokens = rp::Tokens::read(response.body())?;
        let mut id_token = None;
        if let Some(encoded) = &tokens.id_token {
            let subject = sign_in.id_token().and_then(|earlier| earlier.jwt.text("sub"));
            let party = self.party(sign_in.choice.response_type);
            id_token = Some(party.renewed_id_token(encoded, subject.unwrap_or_default()).await?);
        }
        let back = Some(Tokens::decode(tokens, id_token)?);
        Ok(SignIn { back, is_refreshed: true, ..sign_in.clone() })
    }

    /// RP-Initiated Logout §2. Without an ID token to show, Postern asks the person first.
    pub fn logout_url(&self, sign_in: &SignIn) -> String {
        let mut query = vec![
            ("client_id", APP_CLIENT.to_owned()),
            ("post_logout_redirect_uri", self.setup.app_url()),
        ];
        query.extend(sign_in.id_token().map(|token| ("id_token_hint", token.jwt.encoded.clone())));
        with_query(self.metadata.end_session_endpoint.as_deref().unwrap_or_default(), &query)
    }

    fn request(&self, attempt: &Attempt) -> rp::Attempt {
        let mut request = rp::Attempt::new(attempt.state.clone(), &self.attempt_key);
        request.scope = attempt.choice.scope.clone();
        request.allows_plain_oauth = true;
        request.login_hint = Some(USERNAME.to_owned());
        request
    }

    fn party(&self, response_type: ResponseType) -> Party<'_> {
        // A fragment would never reach this server.
        let response_mode = if response_type.gives_a_token() {
            ResponseMode::FormPost
        } else {
            ResponseMode::Query
        };
        Party {
            metadata: self.metadata.clone(),
            issuer_alias: None,
            client_id: APP_CLIENT,
            credentials: Credentials::Basic(&self.setup.app_secret),
            callback: self.setup.redirect_uri(),
            shares_callback: false,
            claims_from: ClaimsFrom::TokenEndpoint,
            response_type,
            response_mode,
            userinfo_method: HttpMethod::Get,
            id_token_alg: None,
            mac_key: None,
            decrypters: Vec::new(),
            clock_skew: Seconds::ZERO,
            remote: &self.remote,
            outbound: &self.outbound,
            clock: &self.clock,
        }
    }
}

impl Attempt {
    pub fn new(choice: Choice) -> Self {
        Self { state: random::id(), choice }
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
