//! From the answer that the browser brings back to who signed in.

use super::back_channel::{Tokens, shortened};
use super::id_token::IdToken;
use super::{Attempt, ClaimsFrom, Party, RpError, Standing, untrustworthy};
use crate::base::Timestamp;
use crate::jose::Claims;
use crate::oauth::Params;

/// Who the provider says signed in. Every token that came with it was validated, and all agree.
#[derive(Debug)]
pub struct Identity {
    pub issuer: String,
    /// Of a service with an issuer per tenant.
    pub tenant: Option<String>,
    pub claims: Claims,
    /// Empty unless the upstream is set to have its access token read.
    pub access_token_claims: Claims,
    pub authenticated_at: Option<Timestamp>,
    /// From the token endpoint, if the code was redeemed.
    pub tokens: Tokens,
    /// Only GitHub has organisations.
    pub standing: Standing,
}

/// An authorization response that has passed every check, with what its code was redeemed for.
pub struct VerifiedResponse<'a> {
    pub issuer: String,
    pub code: Option<&'a str>,
    pub access_token: Option<&'a str>,
    pub id_token: Option<IdToken>,
    /// From the token endpoint, if the code was redeemed.
    pub redeemed: Tokens,
    pub redeemed_id_token: Option<IdToken>,
}

impl Party<'_> {
    /// The caller has tied `answer` to this browser and to `attempt` by its `state`.
    pub async fn identify(&self, answer: &Params, attempt: &Attempt) -> Result<Identity, RpError> {
        let VerifiedResponse { issuer, code, access_token, id_token, redeemed, redeemed_id_token } =
            self.verify_response(answer, attempt).await?;
        if self.claims_from == ClaimsFrom::TokenEndpoint && redeemed_id_token.is_none() {
            return untrustworthy(
                r#"its token_endpoint gave no ID token; if it never does, set claims_from = "userinfo""#,
            );
        }
        let newest = redeemed_id_token.or(id_token);
        let mut claims = newest.map(|token| token.claims).unwrap_or_default();
        let authenticated_at = Timestamp::from_claim(claims.get("auth_time")).ok().flatten();
        if self.claims_from == ClaimsFrom::UserInfo {
            // An access token from the browser counts only where an ID token vouches for it.
            let token =
                if code.is_some() { redeemed.access_token.as_deref() } else { access_token };
            let Some(token) = token else {
                return untrustworthy("its token_endpoint gave no access token");
            };
            let userinfo = self.userinfo(token, attempt).await?;
            // OpenID Connect Core §5.3.2.
            if claims.get("sub").is_some_and(|subject| userinfo.get("sub") != Some(subject)) {
                return untrustworthy("its UserInfo has another sub than its ID token");
            }
            claims.extend(userinfo);
        }
        let tenant = self.metadata.tenant_in(&issuer).map(str::to_owned);
        let standing = Standing::default();
        Ok(Identity {
            issuer,
            tenant,
            claims,
            access_token_claims: Claims::new(),
            authenticated_at,
            tokens: redeemed,
            standing,
        })
    }

    /// Checks the response and redeems its code. It may name nobody, so a sign-in calls [`Self::identify`].
    pub async fn verify_response<'a>(
        &self,
        answer: &'a Params,
        attempt: &Attempt,
    ) -> Result<VerifiedResponse<'a>, RpError> {
        let named_issuer = self.check_origin(answer)?;
        check_no_error(answer)?;
        let response_type = self.response_type;
        let code = expected(answer, "code", response_type.code)?;
        let access_token = expected(answer, "access_token", response_type.token)?;

        let mut id_token = None;
        if let Some(encoded) = expected(answer, "id_token", response_type.id_token)? {
            let mut token = self.id_token(encoded, attempt).await?;
            token.check_hash("c_hash", code, true)?;
            token.check_hash("at_hash", access_token, true)?;
            id_token = Some(token);
        }
        let redeemed = match code {
            Some(code) if self.claims_from.redeems_code(response_type) => {
                self.redeem(code, attempt).await?
            }
            _ => Tokens::default(),
        };
        let mut redeemed_id_token = None;
        if let Some(encoded) = &redeemed.id_token {
            let mut token = self.id_token(encoded, attempt).await?;
            token.check_hash("at_hash", redeemed.access_token.as_deref(), false)?;
            redeemed_id_token = Some(token);
        }

        // OpenID Connect Core §3.3.3.6.
        let id_tokens = || id_token.iter().chain(&redeemed_id_token);
        let mut issuers = id_tokens().map(|token| &token.issuer).chain(&named_issuer);
        let issuer = issuers.next().unwrap_or(&self.metadata.issuer).clone();
        let mut subjects = id_tokens().map(|token| token.claims.get("sub"));
        let subject = subjects.next().flatten();
        if issuers.any(|other| *other != issuer) || subjects.any(|other| other != subject) {
            return untrustworthy(
                "its answer and its ID tokens name different issuers or subjects",
            );
        }
        Ok(VerifiedResponse { issuer, code, access_token, id_token, redeemed, redeemed_id_token })
    }

    /// RFC 9207 §2.4 and RFC 9700 §4.4.2: before a code goes anywhere, the answer must be this provider's.
    fn check_origin(&self, answer: &Params) -> Result<Option<String>, RpError> {
        check_well_formed(answer)?;
        let is_promised =
            self.metadata.authorization_response_iss_parameter_supported == Some(true);
        match answer.get("iss") {
            Some(given) => match self.own_issuer(given) {
                Some(issuer) => Ok(Some(issuer)),
                None => Err(other_issuer(given, &self.metadata.issuer)),
            },
            // The ID token names its issuer instead, and an error leads to no request.
            None if self.response_type.id_token || answer.get("error").is_some() => Ok(None),
            None if is_promised => {
                untrustworthy("the answer has no iss, although its metadata promises one")
            }
            None if self.shares_callback => untrustworthy(
                "the answer has no iss, so it cannot share its callback; give it its own",
            ),
            None => Ok(None),
        }
    }
}

pub(super) fn check_well_formed(answer: &Params) -> Result<(), RpError> {
    answer.check().or_else(|error| untrustworthy(format!("its answer: {}", error.description())))
}

pub(super) fn check_no_error(answer: &Params) -> Result<(), RpError> {
    let Some(code) = answer.get("error") else { return Ok(()) };
    let description = shortened(answer.get("error_description").unwrap_or_default());
    Err(RpError::Refused { code: shortened(code), description })
}

pub(super) fn other_issuer(given: &str, expected: &str) -> RpError {
    RpError::Untrustworthy(format!("the answer's iss is {:?}, not {expected:?}", shortened(given)))
}

fn expected<'a>(
    answer: &'a Params,
    name: &str,
    is_asked_for: bool,
) -> Result<Option<&'a str>, RpError> {
    match answer.get(name) {
        None if is_asked_for => untrustworthy(format!("its answer has no {name}")),
        Some(value) if is_asked_for => Ok(Some(value)),
        _ => Ok(None),
    }
}
