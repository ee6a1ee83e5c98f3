//! From the answer that the browser brings back to who signed in.

use super::back_channel::{Tokens, shortened};
use super::id_token::IdToken;
use super::{Attempt, ClaimsFrom, Party, RpError, untrustworthy};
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
    pub authenticated_at: Option<Timestamp>,
    /// From the token endpoint, if the code was redeemed.
    pub tokens: Tokens,
}

impl Party<'_> {
    /// The caller has tied `answer` to this browser and to `attempt` by its `state`.
    pub async fn identify(&self, answer: &Params, attempt: &Attempt) -> Result<Identity, RpError> {
        let named_issuer = self.check_origin(answer)?;
        if let Some(code) = answer.get("error") {
            let description = shortened(answer.get("error_description").unwrap_or_default());
            return Err(RpError::Refused { code: shortened(code), description });
        }
        let kind = self.response_type;
        let code = expected(answer, "code", kind.code)?;
        let front_token = expected(answer, "access_token", kind.token)?;

        let mut id_tokens: Vec<IdToken> = Vec::new();
        if let Some(token) = expected(answer, "id_token", kind.id_token)? {
            let token = self.id_token(token, attempt).await?;
            token.check_hash("c_hash", code, true)?;
            token.check_hash("at_hash", front_token, true)?;
            id_tokens.push(token);
        }
        let mut redeemed = Tokens::default();
        if let Some(code) = code.filter(|_| self.claims_from.redeems_code(kind)) {
            redeemed = self.redeem(code, attempt).await?;
            match &redeemed.id_token {
                Some(token) => {
                    let token = self.id_token(token, attempt).await?;
                    token.check_hash("at_hash", redeemed.access_token.as_deref(), false)?;
                    id_tokens.push(token);
                }
                None if self.claims_from == ClaimsFrom::UserInfo => {}
                None => {
                    return untrustworthy(
                        r#"its token_endpoint gave no ID token; if it never does, set claims_from = "userinfo""#,
                    );
                }
            }
        }

        // OpenID Connect Core §3.3.3.6.
        let mut issuers = id_tokens.iter().map(|token| &token.issuer).chain(&named_issuer);
        let issuer = issuers.next().unwrap_or(&self.metadata.issuer).clone();
        let subject = id_tokens.first().and_then(|token| token.claims.get("sub")).cloned();
        if issuers.any(|other| *other != issuer)
            || id_tokens.iter().any(|it| it.claims.get("sub") != subject.as_ref())
        {
            return untrustworthy(
                "its answer and its ID tokens name different issuers or subjects",
            );
        }
        let mut claims = id_tokens.pop().map(|token| token.claims).unwrap_or_default();
        let authenticated_at = Timestamp::from_claim(claims.get("auth_time")).ok().flatten();
        if self.claims_from == ClaimsFrom::UserInfo {
            // An access token from the browser counts only where an ID token vouches for it.
            let token = if code.is_some() { redeemed.access_token.as_deref() } else { front_token };
            let Some(token) = token else {
                return untrustworthy("its token_endpoint gave no access token");
            };
            let userinfo = self.userinfo(token, attempt).await?;
            // §5.3.2.
            if subject.is_some_and(|subject| userinfo.get("sub") != Some(&subject)) {
                return untrustworthy("its UserInfo has another sub than its ID token");
            }
            claims.extend(userinfo);
        }
        let tenant = self.metadata.tenant_in(&issuer).map(str::to_owned);
        Ok(Identity { issuer, tenant, claims, authenticated_at, tokens: redeemed })
    }

    /// RFC 9207 §2.4 and RFC 9700 §4.4.2: before a code goes anywhere, the answer must be this provider's.
    fn check_origin(&self, answer: &Params) -> Result<Option<String>, RpError> {
        if let Err(error) = answer.check() {
            return untrustworthy(format!("its answer: {}", error.description()));
        }
        let is_promised =
            self.metadata.authorization_response_iss_parameter_supported == Some(true);
        match answer.get("iss") {
            Some(given) => match self.own_issuer(given) {
                Some(issuer) => Ok(Some(issuer)),
                None => untrustworthy(format!(
                    "the answer's iss is {:?}, not {:?}",
                    shortened(given),
                    self.metadata.issuer
                )),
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

fn expected<'a>(
    answer: &'a Params,
    name: &str,
    is_asked_for: bool,
) -> Result<Option<&'a str>, RpError> {
    match answer.get(name) {
        None if is_asked_for => untrustworthy(format!("its answer has no {name}")),
        value => Ok(value.filter(|_| is_asked_for)),
    }
}
