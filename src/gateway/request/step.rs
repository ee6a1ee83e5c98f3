//! What one step of the pipeline decides.

use super::denial::Denial;
use crate::web::respond::Response;

pub enum Step {
    Continue,
    /// Answers without the upstream. Later steps are skipped, but the response phase runs.
    Respond(Response),
    /// Refuses the request. Later steps are skipped, but the response phase runs.
    Deny(Denial),
}

/// What the response phase starts from.
pub type Answer = Result<Response, Denial>;

impl From<Result<(), Denial>> for Step {
    fn from(check: Result<(), Denial>) -> Self {
        match check {
            Ok(()) => Self::Continue,
            Err(denial) => Self::Deny(denial),
        }
    }
}

impl From<Answer> for Step {
    fn from(answer: Answer) -> Self {
        match answer {
            Ok(response) => Self::Respond(response),
            Err(denial) => Self::Deny(denial),
        }
    }
}
