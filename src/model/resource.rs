//! An API that clients may ask tokens for by its URL (RFC 8707).

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use url::Url;

use super::{Client, Invalid, is_plain_line, redirect, require};
use crate::oauth::SubjectType;

/// A `[[resources]]` entry.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Resource {
    /// Also the `aud` of its tokens.
    pub url: String,
    /// Shown on the consent page.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// If set, only these clients may ask for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub clients: Option<Vec<String>>,
    /// Either way a person has one `sub` there, whichever client they come through.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subject_type: Option<SubjectType>,
}

impl Resource {
    /// Clients differ on the case of a host, and on the slash of an empty path.
    pub fn is_named_by(&self, given: &str) -> bool {
        self.url == given || Url::parse(given).is_ok_and(|url| Url::parse(&self.url) == Ok(url))
    }

    /// Anyone can register a client, so without a person such a client gets only resources that list it.
    pub fn admits(&self, client: &Client, has_a_person: bool) -> bool {
        match &self.clients {
            Some(ids) => ids.iter().any(|id| id == client.id()),
            None => has_a_person || !client.is_self_registered(),
        }
    }

    /// What its pairwise subjects are made for; `None` for public ones.
    pub fn sector(&self) -> Option<String> {
        if self.subject_type == Some(SubjectType::Public) {
            return None;
        }
        let host = Url::parse(&self.url).ok().and_then(|url| url.host_str().map(str::to_owned));
        Some(host.unwrap_or_else(|| self.url.clone()))
    }

    pub(super) fn check_all(resources: &[Self]) -> Result<(), Invalid> {
        for (index, resource) in resources.iter().enumerate() {
            let is_first =
                resources.iter().position(|other| other.is_named_by(&resource.url)) == Some(index);
            let locate = |invalid: Invalid| invalid.under(&format!("resources.{index}"));
            resource.check().map_err(locate)?;
            require(is_first, "url", "it is listed twice; merge the entries").map_err(locate)?;
        }
        Ok(())
    }

    fn check(&self) -> Result<(), Invalid> {
        let is_fit = |url: Url| redirect::is_secure_web_url(&url) && url.fragment().is_none();
        require(
            Url::parse(&self.url).is_ok_and(is_fit)
                && self.url.bytes().all(|byte| byte.is_ascii_graphic()),
            "url",
            "expected an https URL without a fragment, such as https://api.example/mcp",
        )?;
        require(self.name.as_deref().is_none_or(is_plain_line), "name", "write it on one line")
    }
}
