//! The steps of one decision, kept only for an explanation or for detailed tracing.

use schemars::JsonSchema;
use serde::Serialize;

/// The default keeps nothing and costs nothing.
#[derive(Debug, Default)]
pub struct Trace {
    steps: Option<Vec<TraceStep>>,
    is_explanation: bool,
    sees_counts: bool,
}

#[derive(Debug, Serialize, JsonSchema)]
#[schemars(rename = "Step")]
pub struct TraceStep {
    pub step: &'static str,
    pub finding: String,
}

impl Trace {
    pub fn recording() -> Self {
        Self { steps: Some(Vec::new()), is_explanation: true, sees_counts: false }
    }

    /// Inside the running gateway, whose counters can be read.
    pub fn recording_with_counts() -> Self {
        Self { sees_counts: true, ..Self::recording() }
    }

    pub fn sees_counts(&self) -> bool {
        self.sees_counts
    }

    /// Whether the request is only being explained, and so must have no effect.
    pub fn is_recording(&self) -> bool {
        self.is_explanation
    }

    /// Keeps the further steps of a real request, for its access record.
    pub fn start_noting(&mut self) {
        self.steps.get_or_insert_default();
    }

    pub fn steps(&self) -> &[TraceStep] {
        self.steps.as_deref().unwrap_or_default()
    }

    /// A finding may be logged, so it must hold no credential, secret or query.
    pub fn note(&mut self, step: &'static str, finding: impl FnOnce() -> String) {
        if let Some(steps) = &mut self.steps {
            steps.push(TraceStep { step, finding: finding() });
        }
    }

    pub fn into_steps(self) -> Vec<TraceStep> {
        self.steps.unwrap_or_default()
    }
}
