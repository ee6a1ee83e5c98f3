//! Tyk's analytics switches: what is recorded about a request. They never change its answer.

use http::HeaderName;

use crate::gateway::request::recording::{Details, Recording, Redactor, SecretPlaces};
use crate::gateway::request::{Endpoint, RequestContext, Step};

/// Of one header's lines.
const MOST_TAGS: usize = 4;

#[derive(Debug, Default)]
pub struct Tracking {
    pub is_off: bool,
    pub tracked: Vec<Endpoint>,
    pub untracked: Vec<Endpoint>,
    /// None of them is one that may hold a credential.
    pub tag_headers: Vec<HeaderName>,
    pub records_details: bool,
    pub records_steps: bool,
    pub secrets: SecretPlaces,
}

impl Tracking {
    pub(super) fn begin<'a>(&'a self, cx: &mut RequestContext<'a>) -> Step {
        // A hop does not bring back a request that an earlier API left out.
        let was_untracked = cx.recording.as_ref().is_some_and(|earlier| earlier.is_untracked);
        let mut recording = Recording {
            is_untracked: was_untracked
                || self.is_off
                || self.untracked.iter().any(|rule| cx.calls(rule)),
            ..Recording::default()
        };
        if !recording.is_untracked {
            self.fill(&mut recording, cx);
            if self.records_steps {
                cx.trace.start_noting();
            }
        }
        if cx.trace.is_recording() {
            cx.trace.note("recording", || self.describe(&recording));
        }
        cx.recording = Some(Box::new(recording));
        Step::Continue
    }

    fn fill<'a>(&'a self, recording: &mut Recording<'a>, cx: &mut RequestContext<'a>) {
        let endpoint = self.tracked.iter().find(|rule| cx.calls(rule));
        recording.endpoint = endpoint.map(|rule| rule.pattern.text.as_str());
        if let Some(earlier) = &mut cx.recording {
            recording.counted_endpoints = std::mem::take(&mut earlier.counted_endpoints);
        }
        let called = cx.api_id.zip(recording.endpoint);
        let called = called.filter(|it| !recording.counted_endpoints.contains(it));
        recording.counted_endpoints.extend(called);
        // Only the first API knows which of the headers that it passed on are credentials.
        if cx.detour.as_ref().is_some_and(|detour| detour.has_foreign_headers) {
            if let Some(first) = cx.recording.take() {
                recording.tags = first.tags;
                recording.details = first.details;
            }
            return;
        }
        if self.tag_headers.is_empty() && !self.records_details {
            return;
        }
        let redactor = Redactor::new(&self.secrets, &cx.head);
        for name in &self.tag_headers {
            for line in cx.head.headers.get_all(name).iter().take(MOST_TAGS) {
                recording.tags.push(format!("{name}-{}", redactor.value(line.as_bytes())));
            }
        }
        if self.records_details {
            recording.details = Some(Details::of(&cx.head, redactor, &self.tag_headers));
        }
    }

    fn describe(&self, recording: &Recording<'_>) -> String {
        if recording.is_untracked {
            return "it is not tracked: it is in no figure, and is logged only if it is refused"
                .into();
        }
        let additions = [
            recording.endpoint.map(|path| format!("the endpoint {path}")),
            (!recording.tags.is_empty()).then(|| format!("the tags {:?}", recording.tags)),
            self.records_details.then(|| "its headers, without credentials".into()),
            self.records_steps.then(|| "the steps of this decision".into()),
        ];
        let additions: Vec<String> = additions.into_iter().flatten().collect();
        if additions.is_empty() {
            return "it is logged as usual".into();
        }
        format!("it is logged with {}", additions.join("; "))
    }
}

/// Also covers an answer that is given before the version is known, such as a preflight's.
pub(super) fn leave_untracked(cx: &mut RequestContext<'_>) {
    cx.recording.get_or_insert_default().is_untracked = true;
}
