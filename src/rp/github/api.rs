//! Calls to GitHub's REST API with a person's token.

use bytes::Bytes;
use http::header::{ACCEPT, AUTHORIZATION, LINK, RETRY_AFTER};
use http::{Request, Response, StatusCode};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use url::Url;

use crate::base::Secret;
use crate::net::{Outbound, Reach};
use crate::rp::back_channel::shortened;
use crate::rp::{RpError, untrustworthy};

/// Of 100 items each.
const MOST_PAGES: usize = 10;

pub(super) struct Api<'a> {
    pub root: String,
    pub token: &'a Secret,
    pub outbound: &'a Outbound,
}

/// An answer of any status.
pub(super) struct Answer {
    path: String,
    response: Response<Bytes>,
}

pub(super) struct List<T> {
    pub items: Vec<T>,
    /// There are more pages than we read.
    pub is_cut_short: bool,
    /// The ids of the organisations whose items were left out for want of a SAML login.
    pub behind_saml: Vec<u64>,
}

#[derive(Deserialize)]
struct Problem {
    message: String,
}

impl Api<'_> {
    pub async fn get(&self, path: &str) -> Result<Answer, RpError> {
        self.fetch(path, &format!("{}{path}", self.root)).await
    }

    pub async fn list<T: DeserializeOwned>(&self, path: &str) -> Result<List<T>, RpError> {
        let mut list = List { items: Vec::new(), is_cut_short: true, behind_saml: Vec::new() };
        let mut url = format!("{}{path}?per_page=100", self.root);
        for _ in 0..MOST_PAGES {
            let page = self.fetch(path, &url).await?;
            list.items.extend(page.read::<Vec<T>>()?);
            if let Some((_, ids)) = page.saml().and_then(|it| it.split_once("organizations=")) {
                list.behind_saml
                    .extend(ids.split(',').filter_map(|id| id.trim().parse::<u64>().ok()));
            }
            match page.next_link() {
                None => return Ok(List { is_cut_short: false, ..list }),
                Some(next) if self.is_own(next) => next.clone_into(&mut url),
                // The person's token would go there.
                Some(_) => {
                    return untrustworthy(format!(
                        "its API's {path}: the next page is on another host"
                    ));
                }
            }
        }
        Ok(list)
    }

    fn is_own(&self, url: &str) -> bool {
        let origin = |url| Url::parse(url).ok().map(|url| url.origin());
        origin(url).is_some_and(|given| Some(given) == origin(&self.root))
    }

    /// GitHub also demands a `User-Agent`, which `Outbound` adds.
    async fn fetch(&self, path: &str, url: &str) -> Result<Answer, RpError> {
        let request = Request::get(url)
            .header(ACCEPT, "application/vnd.github+json")
            .header(AUTHORIZATION, format!("Bearer {}", self.token.expose()))
            .body(Bytes::new())
            .map_err(|error| unavailable(path, error))?;
        let response = self.outbound.send(request, Reach::Anywhere).await;
        Ok(Answer {
            path: path.to_owned(),
            response: response.map_err(|it| unavailable(path, it))?,
        })
    }
}

impl Answer {
    pub fn status(&self) -> StatusCode {
        self.response.status()
    }

    /// The body of a success.
    pub fn read<T: DeserializeOwned>(&self) -> Result<T, RpError> {
        if self.status() != StatusCode::OK {
            return Err(self.failure());
        }
        serde_json::from_slice(self.response.body())
            .map_err(|_| unavailable(&self.path, "the answer is not of the documented form"))
    }

    pub fn failure(&self) -> RpError {
        let said = self.message().map(|message| format!(" {message:?}")).unwrap_or_default();
        let cause = if self.is_rate_limited() { "a rate limit is reached; " } else { "" };
        unavailable(&self.path, format!("{cause}it answered {}{said}", self.status()))
    }

    /// Every error of GitHub's own has one. That of a proxy on the way has not.
    pub fn message(&self) -> Option<String> {
        let problem: Problem = serde_json::from_slice(self.response.body()).ok()?;
        Some(shortened(&problem.message))
    }

    /// A secondary limit may show only in the message.
    pub fn is_rate_limited(&self) -> bool {
        self.status() == StatusCode::TOO_MANY_REQUESTS
            || (self.status() == StatusCode::FORBIDDEN
                && (self.header("x-ratelimit-remaining") == Some("0")
                    || self.response.headers().contains_key(RETRY_AFTER)
                    || self.message().is_some_and(|message| message.contains("rate limit"))))
    }

    /// Present if an organisation wants a SAML login that the token lacks.
    pub fn saml(&self) -> Option<&str> {
        self.header("x-github-sso")
    }

    fn header(&self, name: &str) -> Option<&str> {
        self.response.headers().get(name)?.to_str().ok()
    }

    /// RFC 8288 §3.
    fn next_link(&self) -> Option<&str> {
        let lines = self.response.headers().get_all(LINK).into_iter();
        let mut links =
            lines.filter_map(|line| line.to_str().ok()).flat_map(|line| line.split('<'));
        links.find_map(|link| {
            let (url, parameters) = link.split_once('>')?;
            let is_next =
                |parameter: &str| matches!(parameter.trim(), r#"rel="next""# | "rel=next");
            parameters.split([';', ',']).any(is_next).then_some(url)
        })
    }
}

fn unavailable(path: &str, cause: impl std::fmt::Display) -> RpError {
    RpError::Unavailable(format!("its API's {path}: {cause}"))
}
