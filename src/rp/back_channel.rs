//! Requests to another provider's token and UserInfo endpoints.

use bytes::Bytes;
use http::header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE};
use http::{Request, Response, StatusCode};

use super::id_token::text;
use super::{Attempt, HttpMethod, Party, RpError, untrustworthy};
use crate::jose::Claims;
use crate::net::Reach;

const FORM: &str = "application/x-www-form-urlencoded";

#[derive(Default)]
pub(super) struct Tokens {
    pub access_token: Option<String>,
    pub id_token: Option<String>,
}

impl Party<'_> {
    /// OpenID Connect Core §3.1.3.
    pub(super) async fn redeem(&self, code: &str, attempt: &Attempt) -> Result<Tokens, RpError> {
        let mut form = self.redirect_fields(&attempt.relayed);
        form.extend([
            ("grant_type", "authorization_code".into()),
            ("code", code.into()),
            ("code_verifier", attempt.verifier.clone()),
        ]);
        let authorization = self.authenticate(&mut form)?;
        let body = form_urlencoded::Serializer::new(String::new()).extend_pairs(form).finish();
        let answer = self.call("token_endpoint", HttpMethod::Post, authorization, body).await?;
        let members = object("token_endpoint", answer.body())?;
        let member = |name| text(&members, name).map(str::to_owned);
        Ok(Tokens { access_token: member("access_token"), id_token: member("id_token") })
    }

    /// §5.3.
    pub(super) async fn userinfo(
        &self,
        access_token: &str,
        attempt: &Attempt,
    ) -> Result<Claims, RpError> {
        let authorization = Some(format!("Bearer {access_token}"));
        let answer = self
            .call("userinfo_endpoint", self.userinfo_method, authorization, String::new())
            .await?;
        let content_type =
            answer.headers().get(CONTENT_TYPE).map(|value| value.as_bytes().to_ascii_lowercase());
        if !content_type.is_some_and(|given| given.starts_with(b"application/jwt")) {
            return object("userinfo_endpoint", answer.body());
        }
        let (_, claims) =
            self.verify("its UserInfo", String::from_utf8_lossy(answer.body()).trim()).await?;
        let is_for_us = text(&claims, "iss").is_none_or(|issuer| self.own_issuer(issuer).is_some())
            && (!claims.contains_key("aud") || self.check_audience(&claims, attempt).is_ok());
        if is_for_us {
            Ok(claims)
        } else {
            untrustworthy("its UserInfo names another issuer or audience")
        }
    }

    async fn call(
        &self,
        name: &str,
        method: HttpMethod,
        authorization: Option<String>,
        form: String,
    ) -> Result<Response<Bytes>, RpError> {
        let failed =
            |cause: &dyn std::fmt::Display| RpError::Unavailable(format!("its {name}: {cause}"));
        let mut request = Request::builder().method(method.as_str()).uri(self.endpoint(name)?);
        request = request.header(ACCEPT, "application/json, application/jwt;q=0.9");
        if method == HttpMethod::Post {
            request =
                request.header(CONTENT_TYPE, FORM).header(http::header::CONTENT_LENGTH, form.len());
        }
        if let Some(credentials) = authorization {
            request = request.header(AUTHORIZATION, credentials);
        }
        let request = request.body(form.into()).map_err(|error| failed(&error))?;
        let answer =
            self.outbound.send(request, Reach::Anywhere).await.map_err(|error| failed(&error))?;
        if answer.status() == StatusCode::OK {
            return Ok(answer);
        }
        let members = object(name, answer.body()).unwrap_or_default();
        let said = ["error", "error_description"]
            .map(|name| text(&members, name).map(|text| format!(" {:?}", shortened(text))));
        Err(failed(&format!(
            "it answered {}{}",
            answer.status(),
            said.into_iter().flatten().collect::<String>()
        )))
    }
}

/// Of another party's text, what fits a line of the log.
pub(super) fn shortened(text: &str) -> String {
    text.chars().take(400).collect()
}

fn object(endpoint: &str, body: &[u8]) -> Result<Claims, RpError> {
    serde_json::from_slice(body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body)).map_err(|_| {
        RpError::Unavailable(format!("its {endpoint}: the answer is not a JSON object"))
    })
}
