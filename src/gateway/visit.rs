//! One request's stay. It is recorded when dropped, so that an abandoned request has a record too.

use std::net::IpAddr;
use std::time::Duration;

use http::request::Parts;
use http::{HeaderName, Method, Uri};

use super::Gateway;
use super::access_log::Record;
use super::denial::Denial;
use super::guard::Findings;
use super::traffic::{Answered, RefusedRequest, Traffic, clipped};
use crate::base::{Timestamp, random};
use crate::net::Network;
use crate::web::client_address;
use crate::web::respond::{Response, WithHeaders};

/// nginx's status for a caller who left before the answer. It is only ever logged.
const ABANDONED: u16 = 499;
const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

pub struct Visit<'a> {
    gateway: &'a Gateway,
    started: Duration,
    method: Method,
    pub uri: &'a Uri,
    pub peer: IpAddr,
    pub is_from_proxy: bool,
    pub address: IpAddr,
    pub found: Findings<'a>,
    /// Whether a refusal by a browser app is shown to a person.
    pub wants_pages: bool,
    status: u16,
    pub outcome: &'static str,
    /// With the id by which its cause is found.
    refusal: Option<(Denial, String)>,
}

impl<'a> Visit<'a> {
    pub fn begin(
        gateway: &'a Gateway,
        (head, uri): (&Parts, &'a Uri),
        peer: IpAddr,
        proxies: &[Network],
    ) -> Self {
        Self {
            gateway,
            started: gateway.guard.context().clock.monotonic(),
            method: head.method.clone(),
            uri,
            peer: peer.to_canonical(),
            is_from_proxy: proxies.iter().any(|network| network.contains(peer)),
            address: client_address(peer, &head.headers, proxies),
            found: Findings::default(),
            wants_pages: false,
            status: ABANDONED,
            outcome: "",
            refusal: None,
        }
    }

    pub fn end(&mut self, answer: Result<Response, Denial>) -> Response {
        let mut response = answer.unwrap_or_else(|denial| self.refuse(denial));
        let admitted = self.refusal.is_none();
        self.gateway.guard.counters.report(self.found.reading, admitted, response.headers_mut());
        self.status = response.status().as_u16();
        response
    }

    fn refuse(&mut self, denial: Denial) -> Response {
        let (denial, id) = self.refusal.insert((denial, random::uuid()));
        let app =
            self.found.api.and_then(|api| api.browser_app.as_ref()).filter(|_| self.wants_pages);
        let response = app.map_or_else(|| denial.response(), |app| app.refusal_page(denial, id));
        response.with_text(REQUEST_ID, id.clone())
    }

    fn record(&self, micros: u64) -> Record<'_> {
        let (caller, denial) = (self.found.caller.as_deref(), self.denial());
        let refused_alias = denial.and_then(|denial| denial.alias.as_deref());
        Record {
            address: self.address,
            method: self.method.as_str(),
            path: self.uri.path(),
            api: self.found.api.map(|api| api.id.as_str()),
            alias: caller.map(|caller| &*caller.alias).or(refused_alias),
            session: caller.map(|caller| caller.session.id()),
            policies: caller.map_or(&[], |caller| &caller.rights.policies),
            tags: caller.map_or(&[], |caller| &caller.rights.tags),
            status: self.status,
            outcome: match denial {
                Some(denial) => denial.kind.outcome,
                None if self.status == ABANDONED => "abandoned",
                None => self.outcome,
            },
            request_id: self.refusal.as_ref().map(|(_, id)| id.as_str()),
            cause: denial.map(|denial| clipped(&denial.rule)),
            micros,
        }
    }

    fn count(&self, traffic: &Traffic, now: Timestamp, record: &Record<'_>) {
        // Health checks and the control API are not an API's traffic.
        if record.api.is_none() && self.refusal.is_none() {
            return;
        }
        let answered = Answered {
            api: record.api.unwrap_or_default(),
            alias: record.alias.map(clipped),
            refusal: self.denial().map(|denial| denial.kind.outcome),
            quota: self.found.quota,
        };
        traffic.counts.add(now, &answered, record.micros as usize);
        let Some((denial, id)) = &self.refusal else { return };
        traffic.refusals.add(RefusedRequest {
            id: id.clone(),
            time: now,
            address: self.address,
            method: clipped(record.method).to_owned(),
            path: clipped(record.path).to_owned(),
            api: record.api.map(str::to_owned),
            alias: answered.alias.map(str::to_owned),
            status: self.status,
            outcome: denial.kind.outcome,
            error: clipped(&denial.text).to_owned(),
            rule: clipped(&denial.rule).to_owned(),
            fix: denial.kind.fix,
        });
    }

    fn denial(&self) -> Option<&Denial> {
        self.refusal.as_ref().map(|(denial, _)| denial)
    }
}

impl Drop for Visit<'_> {
    fn drop(&mut self) {
        let Gateway { guard, log, traffic, .. } = self.gateway;
        if log.is_none() && traffic.is_none() {
            return;
        }
        let clock = &guard.context().clock;
        let elapsed = clock.monotonic().saturating_sub(self.started).as_micros();
        let (now, record) = (clock.now(), self.record(u64::try_from(elapsed).unwrap_or(u64::MAX)));
        if let Some(log) = log {
            log.add(now, &record);
        }
        if let Some(traffic) = traffic {
            self.count(traffic, now, &record);
        }
    }
}
