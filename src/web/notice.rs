//! A page that only says something. It cannot be made without a next step, so it strands nobody.

use askama::Template;

use super::page::Frame;

/// Its texts are in the frame's language.
#[derive(Template)]
#[template(path = "web/notice.html")]
pub struct Notice<'a> {
    pub frame: Frame<'a>,
    pub title: &'a str,
    pub message: &'a str,
    /// For whoever is asked to help: the id of a label, and a value in English.
    pub details: &'a [(&'a str, &'a str)],
    pub next: NextSteps,
}

/// A link that leads on. Its URL is the site's own, or one that the operator has registered.
#[derive(Debug)]
pub struct NextStep {
    pub url: String,
    pub label: String,
}

/// What most people will want to do, and perhaps an alternative.
#[derive(Debug)]
pub struct NextSteps {
    pub first: NextStep,
    pub other: Option<NextStep>,
}

impl NextStep {
    pub fn or(self, other: impl Into<Option<Self>>) -> NextSteps {
        NextSteps { first: self, other: other.into() }
    }
}

impl From<NextStep> for NextSteps {
    fn from(step: NextStep) -> Self {
        step.or(None)
    }
}
