//! One request's stay. It is recorded when dropped, so that an abandoned request has a record too.

use std::net::IpAddr;
use std::time::Duration;

use http::request::Parts;
use http::{Method, Uri};

use super::access_log::Record;
use super::correlation::{Correlation, REQUEST_ID};
use super::denial::Denial;
use super::guard::Findings;
use super::traffic::{Answered, RefusedRequest, Traffic, clipped};
use super::{Context, Gateway};
use crate::base::Timestamp;
use crate::net::Network;
use crate::web::client_address;
use crate::web::respond::Response;

/// nginx's status for a caller who left before the answer. It is only ever logged.
const ABANDONED: u16 = 499;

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
    pub correlation: Correlation,
    refusal: Option<Denial>,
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
            correlation: Correlation::of(&head.headers),
            refusal: None,
        }
    }

    pub fn end(&mut self, answer: Result<Response, Denial>) -> Response {
        let mut response = answer.unwrap_or_else(|denial| self.refuse(denial));
        let admitted = self.refusal.is_none();
        self.gateway.guard.counters.report(self.found.reading, admitted, response.headers_mut());
        response.headers_mut().entry(REQUEST_ID).or_insert(self.correlation.header().clone());
        self.status = response.status().as_u16();
        response
    }

    fn refuse(&mut self, denial: Denial) -> Response {
        // The console finds a refusal by its id, so a caller must not be able to name another's.
        if !self.is_from_proxy {
            self.correlation.forget_given_id();
        }
        let (denial, id) = (self.refusal.insert(denial), self.correlation.id());
        let app =
            self.found.api.and_then(|api| api.browser_app.as_ref()).filter(|_| self.wants_pages);
        app.map_or_else(|| denial.response(), |app| app.refusal_page(denial, id))
    }

    fn outcome(&self) -> &'static str {
        match &self.refusal {
            Some(denial) => denial.kind.outcome,
            None if self.status == ABANDONED => "abandoned",
            None => self.outcome,
        }
    }

    fn record(&self, micros: u64) -> Record<'_> {
        let (caller, denial) = (self.found.caller.as_deref(), self.refusal.as_ref());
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
            outcome: self.outcome(),
            request_id: self.correlation.id(),
            trace_id: self.correlation.trace_id(),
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
            refusal: self.refusal.as_ref().map(|denial| denial.kind.outcome),
            quota: self.found.quota,
        };
        traffic.counts.add(now, &answered, record.micros as usize);
        let Some(denial) = &self.refusal else { return };
        traffic.refusals.add(RefusedRequest {
            id: record.request_id.to_owned(),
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
}

impl Drop for Visit<'_> {
    fn drop(&mut self) {
        let Gateway { guard, log, traffic, .. } = self.gateway;
        let Context { clock, metrics, .. } = guard.context();
        if log.is_none() && traffic.is_none() && metrics.is_none() {
            return;
        }
        let elapsed = clock.monotonic().saturating_sub(self.started);
        let micros = u64::try_from(elapsed.as_micros()).unwrap_or(u64::MAX);
        let (now, record) = (clock.now(), self.record(micros));
        if let Some(metrics) = metrics {
            metrics.count_at_gateway(
                record.api.unwrap_or_default(),
                self.outcome(),
                self.status,
                elapsed,
            );
        }
        if let Some(log) = log {
            log.add(now, &record);
        }
        if let Some(traffic) = traffic {
            self.count(traffic, now, &record);
        }
    }
}
