//! The steps of one decision, kept only for `postern explain`.

use serde::Serialize;

/// The default keeps nothing and costs nothing.
#[derive(Debug, Default)]
pub struct Trace(Option<Vec<Step>>);

#[derive(Debug, Serialize)]
pub struct Step {
    pub step: &'static str,
    pub finding: String,
}

impl Trace {
    pub fn recording() -> Self {
        Self(Some(Vec::new()))
    }

    pub fn is_recording(&self) -> bool {
        self.0.is_some()
    }

    pub fn note(&mut self, step: &'static str, finding: impl FnOnce() -> String) {
        if let Some(steps) = &mut self.0 {
            steps.push(Step { step, finding: finding() });
        }
    }

    pub fn into_steps(self) -> Vec<Step> {
        self.0.unwrap_or_default()
    }
}
