//! Requests to another provider's token and UserInfo endpoints.

use bytes::Bytes;
use http::header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE};
use http::{Request, Response, StatusCode};

use super::credentials::basic;
use super::id_token::text;
use super::{Attempt, HttpMethod, Party, RpError, untrustworthy};
use crate::base::Secret;
use crate::jose::Claims;
use crate::net::{FetchError, Outbound, Reach};

const FORM: &str = "application/x-www-form-urlencoded";

/// RFC 6749 §5.1.
#[derive(Default)]
pub struct Tokens {
    pub access_token: Option<String>,
    pub id_token: Option<String>,
    pub refresh_token: Option<String>,
    pub expires_in: Option<u32>,
}

/// Posts a form as a client with a secret, or as one that has none. Any status is returned as it came.
pub async fn post_as(
    outbound: &Outbound,
    url: &str,
    client: (&str, Option<&Secret>),
    fields: &[(&str, &str)],
) -> Result<Response<Bytes>, FetchError> {
    outbound.send(form_as(url, client, fields)?, Reach::Anywhere).await
}

/// The request that [`post_as`] sends.
pub fn form_as(
    url: &str,
    (client_id, secret): (&str, Option<&Secret>),
    fields: &[(&str, &str)],
) -> Result<Request<Bytes>, FetchError> {
    let own_name = secret.is_none().then_some(("client_id", client_id));
    let form = form_urlencoded::Serializer::new(String::new())
        .extend_pairs(fields)
        .extend_pairs(own_name)
        .finish();
    let mut request =
        Request::post(url).header(ACCEPT, "application/json").header(CONTENT_TYPE, FORM);
    if let Some(secret) = secret {
        request = request.header(AUTHORIZATION, basic(client_id, secret));
    }
    request.body(form.into()).map_err(|_| FetchError::Url)
}

impl Tokens {
    pub fn read(body: &[u8]) -> Result<Self, RpError> {
        let members = object("token_endpoint", body)?;
        let member = |name| text(&members, name).map(str::to_owned);
        // Some providers write the number as text.
        let seconds = members.get("expires_in").map(|it| it.to_string().trim_matches('"').parse());
        Ok(Self {
            access_token: member("access_token"),
            id_token: member("id_token"),
            refresh_token: member("refresh_token"),
            expires_in: seconds.and_then(Result::ok),
        })
    }
}

impl std::fmt::Debug for Tokens {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("[redacted]")
    }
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
        form.extend(attempt.resource.clone().map(|url| ("resource", url)));
        let authorization = self.authenticate(&mut form)?;
        let body = form_urlencoded::Serializer::new(String::new()).extend_pairs(form).finish();
        let answer = self.call("token_endpoint", HttpMethod::Post, authorization, body).await?;
        Tokens::read(answer.body())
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
            && (!claims.contains_key("aud")
                || self.check_audience(&claims, &attempt.relayed).is_ok());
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
