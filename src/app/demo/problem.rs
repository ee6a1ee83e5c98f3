//! Why the sample app could not go on.

use http::StatusCode;

use crate::net::FetchError;
use crate::rp::RpError;

#[derive(Debug, thiserror::Error)]
pub enum Problem {
    /// An OAuth error, from either endpoint.
    #[error("Postern answered with the error {error}. {description}")]
    Refused { error: String, description: String },
    #[error("The sample app does not trust Postern’s answer: {0}.")]
    Untrusted(String),
    #[error("This sign-in is already finished, or began in another browser.")]
    UnknownSignIn,
    #[error("The request cannot be used: {0}.")]
    BadRequest(&'static str),
    #[error("The form was sent from another site.")]
    ForeignForm,
    #[error("There is nothing at this address.")]
    NotFound,
    #[error("The sample app got no usable answer from Postern: {0}.")]
    Unreachable(String),
}

impl From<FetchError> for Problem {
    fn from(error: FetchError) -> Self {
        Self::Unreachable(error.to_string())
    }
}

impl From<RpError> for Problem {
    fn from(error: RpError) -> Self {
        match error {
            RpError::Refused { code, description } => Self::Refused { error: code, description },
            RpError::Untrustworthy(cause) => Self::Untrusted(cause),
            RpError::Unavailable(cause) => Self::Unreachable(cause),
        }
    }
}

impl Problem {
    pub fn untrusted(reason: impl ToString) -> Self {
        Self::Untrusted(reason.to_string())
    }

    pub fn title(&self) -> &'static str {
        match self {
            Self::Refused { error, .. } if error == "access_denied" => "You did not allow the app",
            Self::Refused { .. } => "Postern refused",
            Self::Untrusted(_) | Self::UnknownSignIn => "The sign-in did not finish",
            Self::NotFound => "Page not found",
            Self::BadRequest(_) | Self::ForeignForm | Self::Unreachable(_) => "That did not work",
        }
    }

    pub fn status(&self) -> StatusCode {
        match self {
            Self::Refused { .. } | Self::ForeignForm => StatusCode::FORBIDDEN,
            Self::UnknownSignIn | Self::BadRequest(_) => StatusCode::BAD_REQUEST,
            Self::NotFound => StatusCode::NOT_FOUND,
            Self::Untrusted(_) | Self::Unreachable(_) => StatusCode::BAD_GATEWAY,
        }
    }
}
