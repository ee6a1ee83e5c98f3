//! The ids that identify one request in the logs of the proxy before the gateway, the gateway and the upstream.

use http::{HeaderMap, HeaderName, HeaderValue};

use crate::base::random;

pub const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const LONGEST_ID: usize = 200;

pub struct Correlation {
    /// Made here, so no caller can repeat or choose it.
    own_id: HeaderValue,
    /// The one that came with the request.
    given_id: Option<HeaderValue>,
    traceparent: Option<HeaderValue>,
}

impl Correlation {
    pub fn of(headers: &HeaderMap) -> Self {
        let is_an_id =
            |id: &&HeaderValue| (1..=LONGEST_ID).contains(&id.len()) && id.to_str().is_ok();
        Self {
            own_id: HeaderValue::try_from(random::uuid()).unwrap_or(HeaderValue::from_static("")),
            given_id: headers.get(REQUEST_ID).filter(is_an_id).cloned(),
            traceparent: headers.get("traceparent").cloned(),
        }
    }

    /// The one that came with the request, or else our own.
    pub fn id(&self) -> &str {
        self.header().to_str().unwrap_or_default()
    }

    pub fn own_id(&self) -> &str {
        self.own_id.to_str().unwrap_or_default()
    }

    pub fn header(&self) -> &HeaderValue {
        self.given_id.as_ref().unwrap_or(&self.own_id)
    }

    pub fn forget_given_id(&mut self) {
        self.given_id = None;
    }

    /// With that of the request's own span, which may have begun a new trace.
    pub fn replace_traceparent(&mut self, traceparent: HeaderValue) {
        self.traceparent = Some(traceparent);
    }

    /// W3C Trace Context §3.2.2.
    pub fn trace_id(&self) -> Option<&str> {
        let id = self.traceparent.as_ref()?.to_str().ok()?.split('-').nth(1)?;
        let is_hex =
            id.len() == 32 && id.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'));
        (is_hex && id.bytes().any(|byte| byte != b'0')).then_some(id)
    }
}
