//! Records each request in the access log, the metrics and the console's figures.

use std::borrow::Cow;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use http::request::Parts;

use super::access_log::{AccessLog, Record, RecordedStep};
use super::traffic::{Answered, RefusedRequest, Traffic, truncated};
use crate::base::{Clock, Timestamp};
use crate::gateway::process::problem::Problem;
use crate::gateway::process::{Context, Settings};
use crate::gateway::request::control_route::ControlRoute;
use crate::gateway::request::correlation::REQUEST_ID;
use crate::gateway::request::{Client, RequestContext};
use crate::web::metrics::Metrics;
use crate::web::respond::Response;

/// nginx's status for a caller who left before the answer. It is only ever logged.
const ABANDONED: u16 = 499;
const MOST_STEPS: usize = 32;

pub struct Telemetry {
    pub log: Option<Arc<AccessLog>>,
    /// `None` where no provider runs, and so no console could show it.
    pub traffic: Option<Traffic>,
    metrics: Option<Arc<Metrics>>,
    clock: Clock,
}

/// Records its request when it is dropped, so that an abandoned request has a record too.
pub struct Recorder<'a> {
    pub cx: RequestContext<'a>,
    telemetry: &'a Telemetry,
    address: IpAddr,
    started: Duration,
    status: u16,
}

impl Telemetry {
    pub fn new(settings: &Settings, context: &Context) -> Result<Self, Problem> {
        Ok(Self {
            log: AccessLog::open(&settings.access_log)?.map(Arc::new),
            traffic: context.local.is_some().then(Traffic::default),
            metrics: context.metrics.clone(),
            clock: context.clock.clone(),
        })
    }

    /// Makes the context of a request that is to be recorded.
    pub fn begin<'a>(&'a self, head: Parts, raw_path: &'a str, client: Client) -> Recorder<'a> {
        Recorder {
            started: self.clock.monotonic(),
            cx: RequestContext::new(head, raw_path, Some(client)),
            telemetry: self,
            address: client.address,
            status: ABANDONED,
        }
    }
}

impl Recorder<'_> {
    /// Notes the response's status, and gives it the id under which the request is recorded.
    pub fn finish(&mut self, response: &mut Response) {
        response.headers_mut().entry(REQUEST_ID).or_insert(self.cx.correlation.header().clone());
        self.status = response.status().as_u16();
        if let Some(details) = self.cx.recording.as_mut().and_then(|it| it.details.as_mut()) {
            details.add_response(response.headers());
        }
    }

    fn is_tracked(&self) -> bool {
        self.cx.recording.as_ref().is_none_or(|recording| !recording.is_untracked)
    }

    fn outcome(&self) -> &'static str {
        match &self.cx.denial {
            Some(denial) => denial.kind.outcome,
            None if self.status == ABANDONED => "abandoned",
            None => self.cx.outcome,
        }
    }

    fn record(&self, micros: u64) -> Record<'_> {
        let cx = &self.cx;
        let caller = cx.identity.as_deref();
        let denial = cx.denial.as_ref();
        let refused_alias = denial.and_then(|denial| denial.alias.as_deref());
        let recording = cx.recording.as_deref();
        let mut tags = Cow::from(caller.map_or(&[][..], |caller| caller.tags()));
        if let Some(recording) = recording {
            tags.to_mut().extend_from_slice(&recording.tags);
        }
        let steps = cx.trace.steps().iter().take(MOST_STEPS);
        Record {
            address: self.address,
            method: cx.sent_method().as_str(),
            path: ControlRoute::without_key(cx.raw_path),
            api: cx.api_id,
            endpoint: recording.and_then(|recording| recording.endpoint),
            via: cx.via(),
            alias: caller.map(|caller| caller.alias()).or(refused_alias),
            session: caller.map(|caller| caller.session().id()),
            policies: caller.map_or(&[], |caller| caller.policies()),
            tags,
            status: self.status,
            outcome: self.outcome(),
            request_id: cx.correlation.id(),
            trace_id: cx.correlation.trace_id(),
            cause: denial.map(|denial| truncated(&denial.rule)),
            micros,
            details: recording.and_then(|recording| recording.details.as_ref()),
            steps: steps
                .map(|it| RecordedStep { step: it.step, finding: truncated(&it.finding) })
                .collect(),
        }
    }

    fn count(&self, traffic: &Traffic, now: Timestamp, record: &Record<'_>) {
        // Health checks and the control API are not an API's traffic.
        if record.api.is_none() && self.cx.denial.is_none() {
            return;
        }
        let answered = Answered {
            api: record.api.unwrap_or_default(),
            endpoint: record.endpoint,
            alias: record.alias.map(truncated),
            refusal: self.cx.denial.as_ref().map(|denial| denial.kind.outcome),
            quota: self.cx.quota,
        };
        if self.is_tracked() {
            traffic.counts.add(now, &answered, record.micros as usize);
        }
        let Some(denial) = &self.cx.denial else { return };
        traffic.refusals.add(RefusedRequest {
            id: record.request_id.to_owned(),
            time: now,
            address: self.address,
            method: truncated(record.method).to_owned(),
            path: truncated(record.path).to_owned(),
            api: record.api.map(str::to_owned),
            alias: answered.alias.map(str::to_owned),
            status: self.status,
            outcome: denial.kind.outcome,
            error: truncated(&denial.text).to_owned(),
            rule: truncated(&denial.rule).to_owned(),
            fix: denial.kind.fix,
        });
    }
}

impl Drop for Recorder<'_> {
    fn drop(&mut self) {
        let Telemetry { log, traffic, metrics, clock } = self.telemetry;
        if log.is_none() && traffic.is_none() && metrics.is_none() {
            return;
        }
        let elapsed = clock.monotonic().saturating_sub(self.started);
        let record = self.record(u64::try_from(elapsed.as_micros()).unwrap_or(u64::MAX));
        let now = clock.now();
        if let Some(metrics) = metrics {
            let api = record.api.unwrap_or_default();
            metrics.count_at_gateway(api, self.outcome(), self.status, elapsed);
        }
        // A refusal is logged even if it is not tracked, since its id must lead to its cause.
        if let Some(log) = log
            && (self.is_tracked() || self.cx.denial.is_some())
        {
            log.add(now, &record);
        }
        if let Some(traffic) = traffic {
            self.count(traffic, now, &record);
        }
    }
}
