//! The two ways in which an upstream signs a person in.

use super::request::Fields;
use super::{Attempt, GitHub, Identity, Metadata, Party, RpError};
use crate::oauth::Params;

pub enum Protocol<'a> {
    OpenId(Box<Party<'a>>),
    GitHub(GitHub<'a>),
}

impl Protocol<'_> {
    /// The endpoint, and the parameters to send there.
    pub fn authorization_request(&self, attempt: &Attempt) -> Result<(String, Fields), RpError> {
        match self {
            Self::OpenId(party) => {
                let (endpoint, fields) = party.authorization_request(attempt)?;
                Ok((endpoint.to_owned(), fields))
            }
            Self::GitHub(github) => Ok(github.authorization_request(attempt)),
        }
    }

    /// The caller has tied `answer` to this browser and to `attempt` by its `state`.
    pub async fn identify(&self, answer: &Params, attempt: &Attempt) -> Result<Identity, RpError> {
        match self {
            Self::OpenId(party) => party.identify(answer, attempt).await,
            Self::GitHub(github) => Box::pin(github.identify(answer, attempt)).await,
        }
    }

    /// Tries what can be tried without a person, and gives the metadata that a sign-in would use.
    pub async fn check(&self) -> Result<Metadata, RpError> {
        match self {
            Self::OpenId(party) => {
                party.check_keys().await?;
                Ok(Metadata::clone(&party.metadata))
            }
            Self::GitHub(github) => {
                github.check_credentials().await?;
                Ok(GitHub::metadata(github.issuer))
            }
        }
    }
}
