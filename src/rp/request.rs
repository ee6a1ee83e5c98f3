//! The authentication request (OpenID Connect Core §3.1.2.1).

use super::{Party, RpError};
use crate::base::{Digest, MacKey};
use crate::oauth::{Prompt, Scope};

pub(super) type Fields = Vec<(&'static str, String)>;

/// One try at signing in. The nonce and the PKCE verifier derive from `state`, so neither is stored.
#[derive(Debug)]
pub struct Attempt {
    pub state: String,
    pub(super) nonce: String,
    pub(super) verifier: String,
    pub scope: Scope,
    /// Asks for plain OAuth unless `scope` has `openid`, which is otherwise added.
    pub allows_plain_oauth: bool,
    pub prompts: Vec<Prompt>,
    pub max_age: Option<u64>,
    pub login_hint: Option<String>,
    /// RFC 8707 §2.1.
    pub resource: Option<String>,
    pub relayed: Relayed,
}

/// What a provider that is built for proxies is told of our own client's request.
#[derive(Debug, Default)]
pub struct Relayed {
    pub client_id: Option<String>,
    pub redirect_uri: Option<String>,
    pub grant_id: Option<String>,
}

impl Attempt {
    pub fn new(state: String, key: &MacKey) -> Self {
        Self {
            nonce: key.sign(&["nonce", &state]).to_base64url(),
            verifier: key.sign(&["code verifier", &state]).to_base64url(),
            state,
            scope: Scope::default(),
            allows_plain_oauth: false,
            prompts: Vec::new(),
            max_age: None,
            login_hint: None,
            resource: None,
            relayed: Relayed::default(),
        }
    }
}

impl Party<'_> {
    /// The endpoint, and the parameters to send there by GET or POST.
    pub fn authorization_request(&self, attempt: &Attempt) -> Result<(&str, Fields), RpError> {
        let endpoint = self.endpoint("authorization_endpoint")?;
        let Attempt { prompts, relayed, .. } = attempt;
        let has_code = self.response_type.code;
        let prompts: Vec<&str> = prompts.iter().map(|prompt| prompt.as_str()).collect();
        let is_default_mode = self.response_mode == self.response_type.default_mode();
        let scope = if attempt.allows_plain_oauth {
            attempt.scope.clone()
        } else {
            Scope::from(Scope::OPENID).union(&attempt.scope)
        };
        let fields = [
            ("response_type", Some(self.response_type.to_string())),
            ("response_mode", (!is_default_mode).then(|| self.response_mode.to_string())),
            ("client_id", Some(relayed.client_id.clone().unwrap_or(self.client_id.into()))),
            ("X_proxy_azp_client_id", relayed.client_id.as_ref().map(|_| self.client_id.into())),
            ("scope", Some(scope.into())),
            ("state", Some(attempt.state.clone())),
            ("nonce", Some(attempt.nonce.clone())),
            ("code_challenge", has_code.then(|| Digest::of(&attempt.verifier).to_base64url())),
            ("code_challenge_method", has_code.then(|| "S256".into())),
            ("prompt", (!prompts.is_empty()).then(|| prompts.join(" "))),
            ("max_age", attempt.max_age.map(|seconds| seconds.to_string())),
            ("login_hint", attempt.login_hint.clone()),
            ("resource", attempt.resource.clone()),
            ("GrantID", relayed.grant_id.clone()),
        ];
        let fields = fields.into_iter().filter_map(|(name, value)| Some((name, value?)));
        Ok((endpoint, fields.chain(self.redirect_fields(relayed)).collect()))
    }

    /// The token request repeats them (RFC 6749 §4.1.3).
    pub(super) fn redirect_fields(&self, relayed: &Relayed) -> Fields {
        match relayed.redirect_uri.clone() {
            Some(theirs) => {
                vec![("redirect_uri", theirs), ("X_proxy_redirect_uri", self.callback.clone())]
            }
            None => vec![("redirect_uri", self.callback.clone())],
        }
    }

    pub(super) fn endpoint(&self, name: &str) -> Result<&str, RpError> {
        let found = self.metadata.urls().find(|(known, _)| *known == name).map(|(_, url)| url);
        found.ok_or_else(|| RpError::Unavailable(format!("its metadata has no {name}")))
    }
}
