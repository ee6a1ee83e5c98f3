//! Replaces the status, body and headers of the gateway's refusals and of an upstream's errors.

mod template;
mod upstream_body;

use std::ops::RangeInclusive;
use std::sync::Arc;

use axum::body::Body;
use http::header::{CONTENT_LENGTH, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use http::{HeaderName, HeaderValue, StatusCode};
use regex::bytes::Regex;

pub use self::template::BodyTemplate;
use self::template::Values;
use crate::gateway::process::Settings;
use crate::gateway::request::denial::{Denial, UPSTREAM_FAILED, UPSTREAM_UNKNOWN};
use crate::gateway::request::{Capability, RequestContext, Requirement};
use crate::web::respond::{JSON, Response};

/// Tyk's flag for an upstream's 5xx response.
const UPSTREAM_STATUS: &str = "URS";
/// Tyk gives a connect timeout this flag if the system ends the wait, and else the next.
const CONNECT_TIMEOUT: &str = "UCT";
const TIMEOUT: &str = "URT";
/// Every flag that a refusal or a response can have.
const FLAGS: &str = "AKI AMF BIV BTL CAB CBO CLM CMM CRQ DNS EPI NHU NRH QEX RLT TCV TKE TKI TLE TLH \
    TLI TLM TLN TLP UCF UCT UPE URR URS URT";
/// They describe the body that is replaced.
const OF_THE_OLD_BODY: [&str; 6] =
    ["content-encoding", "content-range", "content-digest", "repr-digest", "etag", "last-modified"];

/// The first rule that matches applies.
#[derive(Debug, Default)]
pub struct ErrorOverrides(pub Vec<Arc<OverrideRule>>);

#[derive(Debug)]
pub struct OverrideRule {
    /// Its place in its list, such as `403[0]`.
    pub name: String,
    pub statuses: RangeInclusive<u16>,
    pub flag: Option<String>,
    pub pattern: Option<Regex>,
    /// A path into an upstream's JSON, and the value that must be there.
    pub field: Option<(String, String)>,
    pub status: Option<StatusCode>,
    pub message: String,
    /// Without one, the body stays.
    pub json: Option<BodyTemplate>,
    /// For a request in XML.
    pub xml: Option<BodyTemplate>,
    pub headers: Vec<(HeaderName, HeaderValue)>,
}

impl ErrorOverrides {
    pub fn knows_flag(flag: &str) -> bool {
        FLAGS.split(' ').any(|known| known == flag)
    }

    pub const OF_UPSTREAM_ERRORS: Requirement = Requirement {
        feature: "this override for the upstream's errors",
        needs: &[Capability::Response],
        is_protection: false,
    };
    pub const WITH_SUCCESS: Requirement = Requirement {
        feature: "this override",
        needs: &[Capability::OwnAnswer],
        is_protection: false,
    };

    pub async fn apply(
        &self,
        cx: &mut RequestContext<'_>,
        mut response: Response,
        settings: &Settings,
    ) -> Response {
        let mut found = None;
        if let Some(denial) = &cx.denial {
            found = self.0.iter().find(|rule| rule.matches_refusal(denial));
        } else if cx.is_upstream_response {
            let wait = cx.upstream_timeout.unwrap_or(settings.upstream_timeout().duration());
            let status = response.status();
            let mut start = None;
            for rule in &self.0 {
                if !rule.statuses.contains(&status.as_u16()) {
                    continue;
                }
                if rule.reads_body() && start.is_none() {
                    start = Some(upstream_body::peek(response.body_mut(), wait).await);
                }
                if rule.matches_response(status, start.as_deref().unwrap_or_default()) {
                    found = Some(rule);
                    break;
                }
            }
        }
        if let Some(rule) = found {
            rule.rewrite(cx, &mut response);
            let status = response.status().as_u16();
            cx.trace.note("override", || format!("{} answers with {status}", rule.name));
        }
        response
    }
}

impl OverrideRule {
    pub fn can_match_responses(&self) -> bool {
        self.flag.as_deref().is_none_or(|flag| flag == UPSTREAM_STATUS)
    }

    fn reads_body(&self) -> bool {
        self.flag.is_none() && (self.pattern.is_some() || self.field.is_some())
    }

    /// Either the flag or the pattern suffices, as in Tyk.
    fn matches_refusal(&self, denial: &Denial) -> bool {
        let is_connect_timeout = denial.has_flag(CONNECT_TIMEOUT);
        // Tyk answers these with 500, so that is where its definitions have their rules.
        let is_500_in_tyk =
            is_connect_timeout || [&UPSTREAM_FAILED, &UPSTREAM_UNKNOWN].contains(&denial.kind);
        if !(self.statuses.contains(&denial.status.as_u16())
            || (is_500_in_tyk && self.statuses.contains(&500)))
        {
            return false;
        }
        match (&self.flag, &self.pattern) {
            (Some(flag), _) if denial.has_flag(flag) => true,
            (Some(flag), _) if is_connect_timeout && flag == TIMEOUT => true,
            (_, Some(pattern)) => pattern.is_match(denial.text.as_bytes()),
            (flag, None) => flag.is_none(),
        }
    }

    /// Either the field or the pattern suffices, as in Tyk.
    fn matches_response(&self, status: StatusCode, body: &[u8]) -> bool {
        if let Some(flag) = &self.flag {
            return flag == UPSTREAM_STATUS && status.is_server_error();
        }
        let has_value = |(path, value): &(String, String)| {
            upstream_body::field(body, path).is_some_and(|found| found == *value)
        };
        !self.reads_body()
            || self.field.as_ref().is_some_and(has_value)
            || self.pattern.as_ref().is_some_and(|pattern| pattern.is_match(body))
    }

    fn rewrite(&self, cx: &RequestContext<'_>, response: &mut Response) {
        let status = self.status.unwrap_or(response.status());
        *response.status_mut() = status;
        let xml_type = cx.content_kind.xml_type();
        let template = if xml_type.is_some() { &self.xml } else { &self.json };
        let values = Values {
            status,
            message: &self.message,
            refusal: cx.denial.as_ref().map_or("", Denial::faults),
            is_xml: xml_type.is_some(),
        };
        // RFC 9110 §6.4.1.
        let body = match status {
            StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED => Some(String::new()),
            _ => template.as_ref().map(|template| template.render(&values)),
        };
        if let Some(body) = body {
            *response.body_mut() = Body::from(body);
            let headers = response.headers_mut();
            headers.remove(CONTENT_LENGTH);
            for name in OF_THE_OLD_BODY {
                headers.remove(name);
            }
            headers.insert(CONTENT_TYPE, HeaderValue::from_static(xml_type.unwrap_or(JSON)));
            headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
        }
        for (name, value) in &self.headers {
            response.headers_mut().insert(name, value.clone());
        }
    }
}
