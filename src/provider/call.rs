//! A request, read to its end within the limits.

use std::net::IpAddr;

use bytes::Bytes;
use http::header::{AUTHORIZATION, CONTENT_TYPE};
use http::{HeaderMap, Method, Request, StatusCode, Uri};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::body::{Body, Incoming};

use crate::base::Limits;
use crate::oauth::{ErrorCode, OAuthError, Params};

pub(super) const FORM: &str = "application/x-www-form-urlencoded";

#[derive(Debug)]
pub struct Call {
    pub method: Method,
    pub uri: Uri,
    pub headers: HeaderMap,
    pub body: Bytes,
    pub address: IpAddr,
}

impl Call {
    pub async fn read(
        request: Request<Incoming>,
        address: IpAddr,
        limits: &Limits,
    ) -> Result<Self, OAuthError> {
        let (head, body) = request.into_parts();
        let body =
            if body.is_end_stream() { Bytes::new() } else { read_body(body, limits).await? };
        Ok(Self { method: head.method, uri: head.uri, headers: head.headers, body, address })
    }

    pub fn query(&self) -> Params {
        Params::parse(self.uri.query().unwrap_or_default().as_bytes())
    }

    /// The form of a POST, or else the query.
    pub fn params(&self) -> Result<Params, OAuthError> {
        if self.method != Method::POST {
            return Ok(self.query());
        }
        if !self.has_form() && !self.body.is_empty() {
            return Err(ErrorCode::InvalidRequest.with(format!("The body must be sent as {FORM}.")));
        }
        Ok(Params::parse(&self.body))
    }

    pub fn has_form(&self) -> bool {
        self.method == Method::POST && self.has_content_type(FORM)
    }

    pub fn has_content_type(&self, wanted: &str) -> bool {
        let given =
            self.headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok()?.split(';').next());
        given.is_some_and(|given| given.trim().eq_ignore_ascii_case(wanted))
    }

    /// What follows `scheme` in the `Authorization` header. Schemes ignore letter case (RFC 9110 §11.1).
    pub fn authorization(&self, scheme: &str) -> Result<Option<&str>, OAuthError> {
        let mut lines = self.headers.get_all(AUTHORIZATION).iter();
        let (Some(line), None) = (lines.next(), lines.next()) else {
            let repeated = || {
                ErrorCode::InvalidRequest.with("The Authorization header was sent more than once.")
            };
            return if self.headers.contains_key(AUTHORIZATION) {
                Err(repeated())
            } else {
                Ok(None)
            };
        };
        let line = line.to_str().map_err(|_| {
            ErrorCode::InvalidRequest.with("The Authorization header is not ASCII.")
        })?;
        let (given, credentials) = line.split_once(' ').unwrap_or((line, ""));
        Ok(given.eq_ignore_ascii_case(scheme).then(|| credentials.trim()))
    }
}

async fn read_body(body: Incoming, limits: &Limits) -> Result<Bytes, OAuthError> {
    let refusal = |status, description: String| {
        ErrorCode::InvalidRequest.with(description).with_status(status)
    };
    match tokio::time::timeout(
        limits.header_timeout.duration(),
        Limited::new(body, limits.body_bytes).collect(),
    )
    .await
    {
        Ok(Ok(body)) => Ok(body.to_bytes()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => Err(refusal(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("The body is over {} bytes long.", limits.body_bytes),
        )),
        Ok(Err(error)) => Err(ErrorCode::InvalidRequest
            .with("The body was cut short or badly framed.")
            .because(error)),
        Err(_) => {
            Err(refusal(StatusCode::REQUEST_TIMEOUT, "The body took too long to arrive.".into()))
        }
    }
}
