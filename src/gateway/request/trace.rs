//! The steps of one decision, kept only for an explanation.

use schemars::JsonSchema;
use serde::Serialize;

/// The default keeps nothing and costs nothing.
#[derive(Debug, Default)]
pub struct Trace {
    steps: Option<Vec<TraceStep>>,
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
        Self { steps: Some(Vec::new()), sees_counts: false }
    }

    /// Inside the running gateway, whose counters can be read.
    pub fn recording_with_counts() -> Self {
        Self { sees_counts: true, ..Self::recording() }
    }

    pub fn sees_counts(&self) -> bool {
        self.sees_counts
    }

    pub fn is_recording(&self) -> bool {
        self.steps.is_some()
    }

    pub fn note(&mut self, step: &'static str, finding: impl FnOnce() -> String) {
        if let Some(steps) = &mut self.steps {
            steps.push(TraceStep { step, finding: finding() });
        }
    }

    pub fn into_steps(self) -> Vec<TraceStep> {
        self.steps.unwrap_or_default()
    }
}
