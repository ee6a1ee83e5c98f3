//! A sign-in at GitHub: OAuth 2.0 without OpenID Connect, so its API says who the person is.
//!
//! The endpoints follow from the host alone, so no setting can lead an OpenID provider down this path.

mod api;
mod organizations;
mod person;

use http::StatusCode;
use serde::Deserialize;

use self::api::Api;
pub use self::organizations::Standing;
use super::answer::{check_no_error, check_well_formed, other_issuer};
use super::back_channel::shortened;
use super::request::Fields;
use super::{Attempt, Identity, Metadata, RpError, Tokens, post_as, untrustworthy};
use crate::base::{Digest, Secret};
use crate::jose::Claims;
use crate::net::Outbound;
use crate::oauth::{Issuer, Params, Prompt};

const GITHUB_COM: &str = "https://github.com";
/// After the host, this makes the issuer that GitHub sends as `iss`.
const ISSUER_PATH: &str = "/login/oauth";
/// Each scope that we ask for, then those that include it.
const EMAIL_SCOPES: &[&str] = &["user:email", "user"];
const ORGANIZATION_SCOPES: &[&str] = &["read:org", "write:org", "admin:org"];
/// A GitHub App's token has the app's permissions, and no scopes.
const GITHUB_APP_TOKEN_PREFIX: &str = "ghu_";
/// How many times `limits.fetch_timeout` all calls to the API may take together.
const API_TIMEOUTS: u32 = 3;

/// Postern as an app at GitHub or at a GitHub Enterprise Server.
pub struct GitHub<'a> {
    pub issuer: &'a Issuer,
    pub client_id: &'a str,
    pub client_secret: &'a Secret,
    pub callback: String,
    /// An address in one of these goes before the primary one.
    pub domains: &'a [String],
    /// Only these are asked about, since anybody can make an organisation and name its teams.
    pub organizations: &'a [String],
    pub reads_teams: bool,
    pub outbound: &'a Outbound,
}

/// GitHub sends its errors with status 200.
#[derive(Default, Deserialize)]
struct TokenAnswer {
    access_token: Option<Secret>,
    scope: Option<String>,
    error: Option<String>,
    error_description: Option<String>,
}

impl GitHub<'_> {
    /// The issuer of the server at `address`, or of github.com.
    pub fn issuer_at(address: Option<&str>) -> Result<Issuer, &'static str> {
        let given: Issuer = address.unwrap_or(GITHUB_COM).parse()?;
        if !["", ISSUER_PATH].contains(&given.path()) || given.origin().ends_with(".github.com") {
            return Err(
                r#"remove it for github.com, or give your server's address, such as "https://github.corp.example""#,
            );
        }
        format!("{}{ISSUER_PATH}", given.origin()).parse()
    }

    /// Its endpoints, in the form that other upstreams publish.
    pub fn metadata(issuer: &Issuer) -> Metadata {
        Metadata {
            issuer: issuer.to_string(),
            authorization_endpoint: Some(authorization_endpoint(issuer)),
            token_endpoint: Some(token_endpoint(issuer)),
            userinfo_endpoint: Some(format!("{}/user", api_root(issuer))),
            ..Metadata::default()
        }
    }

    /// The endpoint, and the parameters to send there.
    pub fn authorization_request(&self, attempt: &Attempt) -> (String, Fields) {
        let scopes: Vec<_> = self.scopes().filter_map(|names| names.first().copied()).collect();
        let mut fields = vec![
            ("response_type", "code".to_owned()),
            ("client_id", self.client_id.to_owned()),
            ("redirect_uri", self.callback.clone()),
            ("scope", scopes.join(" ")),
            ("state", attempt.state.clone()),
            ("code_challenge", Digest::of(&attempt.verifier).to_base64url()),
            ("code_challenge_method", "S256".to_owned()),
        ];
        // GitHub cannot be made to repeat a login. Its account picker at least takes a person's click.
        if !attempt.prompts.is_empty() || attempt.max_age.is_some() {
            fields.push(("prompt", Prompt::SelectAccount.to_string()));
        }
        fields.extend(attempt.login_hint.clone().map(|hint| ("login", hint)));
        (authorization_endpoint(self.issuer), fields)
    }

    /// The caller has tied `answer` to this browser and to `attempt` by its `state`.
    pub async fn identify(&self, answer: &Params, attempt: &Attempt) -> Result<Identity, RpError> {
        check_well_formed(answer)?;
        // RFC 9207 §2.4. Not every version sends it, and the callback is this upstream's alone.
        if let Some(given) = answer.get("iss").filter(|given| *given != self.issuer.as_str()) {
            return Err(other_issuer(given, self.issuer.as_str()));
        }
        check_no_error(answer)?;
        let Some(code) = answer.get("code") else { return untrustworthy("its answer has no code") };
        let token = self.redeem(code, attempt).await?;
        let api = Api { root: api_root(self.issuer), token: &token, outbound: self.outbound };
        let limit = self.outbound.limits().fetch_timeout.duration() * API_TIMEOUTS;
        tokio::time::timeout(limit, self.read_identity(&api)).await.map_err(|_| {
            RpError::Unavailable(format!("its API took more than {} s in all", limit.as_secs()))
        })?
    }

    /// Offers a code that does not exist. GitHub's error says whether the credentials are at fault instead.
    pub async fn check_credentials(&self) -> Result<(), RpError> {
        let (status, answer) = self.request_token(&[("code", "postern-upstream-check")]).await?;
        match answer.error.as_deref() {
            Some("bad_verification_code") => Ok(()),
            _ => Err(answer.failure(status)),
        }
    }

    async fn read_identity(&self, api: &Api<'_>) -> Result<Identity, RpError> {
        let mut claims = person::claims(api, self.domains).await?;
        let mut standing = organizations::standing(api, self.organizations).await?;
        if self.reads_teams && !standing.organizations.is_empty() {
            let groups = standing.groups(api).await?;
            claims.insert("groups".into(), groups.into());
            // As Entra marks a list that is incomplete.
            claims.insert("hasgroups".into(), (!standing.withheld.is_empty()).into());
        }
        Ok(Identity {
            issuer: self.issuer.to_string(),
            tenant: None,
            claims,
            access_token_claims: Claims::new(),
            authenticated_at: None,
            tokens: Tokens::default(),
            standing,
        })
    }

    async fn redeem(&self, code: &str, attempt: &Attempt) -> Result<Secret, RpError> {
        let fields = [("code", code), ("code_verifier", attempt.verifier.as_str())];
        let (status, mut answer) = self.request_token(&fields).await?;
        let is_success = status == StatusCode::OK && answer.error.is_none();
        let Some(token) = answer.access_token.take().filter(|_| is_success) else {
            return Err(answer.failure(status));
        };
        // A person can take scopes out of the request. The API would then answer 404, as for a stranger.
        let granted = answer.scope.unwrap_or_default();
        let is_granted = |names: &[&str]| granted.split([',', ' ']).any(|it| names.contains(&it));
        match self.scopes().find(|names| !is_granted(names)).and_then(|names| names.first()) {
            Some(scope) if !token.expose().starts_with(GITHUB_APP_TOKEN_PREFIX) => {
                untrustworthy(format!("the person did not grant the scope {scope}"))
            }
            _ => Ok(token),
        }
    }

    async fn request_token(
        &self,
        fields: &[(&str, &str)],
    ) -> Result<(StatusCode, TokenAnswer), RpError> {
        let own = [
            ("grant_type", "authorization_code"),
            ("client_secret", self.client_secret.expose()),
            ("redirect_uri", self.callback.as_str()),
        ];
        let url = token_endpoint(self.issuer);
        let answer = post_as(self.outbound, &url, (self.client_id, None), &[&own, fields].concat())
            .await
            .map_err(|error| RpError::Unavailable(format!("its token_endpoint: {error}")))?;
        Ok((answer.status(), serde_json::from_slice(answer.body()).unwrap_or_default()))
    }

    fn scopes(&self) -> impl Iterator<Item = &'static [&'static str]> + use<> {
        let of_organizations = (!self.organizations.is_empty()).then_some(ORGANIZATION_SCOPES);
        [EMAIL_SCOPES].into_iter().chain(of_organizations)
    }
}

impl TokenAnswer {
    fn failure(&self, status: StatusCode) -> RpError {
        let said = match &self.error {
            Some(error) => {
                let description = self.error_description.as_deref().unwrap_or_default();
                format!("{:?}: {:?}", shortened(error), shortened(description))
            }
            None => "and not as GitHub does".to_owned(),
        };
        RpError::Unavailable(format!("its token_endpoint: it answered {status} {said}"))
    }
}

fn authorization_endpoint(issuer: &Issuer) -> String {
    issuer.url("/authorize")
}

fn token_endpoint(issuer: &Issuer) -> String {
    issuer.url("/access_token")
}

/// GitHub's own hosts have the API on a subdomain, and an Enterprise Server has it under a path.
fn api_root(issuer: &Issuer) -> String {
    match issuer.origin().strip_prefix("https://") {
        Some(host) if host == "github.com" || host.ends_with(".ghe.com") => {
            format!("https://api.{host}")
        }
        _ => format!("{}/api/v3", issuer.origin()),
    }
}
