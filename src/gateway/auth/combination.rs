//! Several modes of authentication on one API.

use std::pin::Pin;
use std::sync::Arc;

use futures_util::future::select_all;

use super::authentication::Authentication;
use super::authenticator::Authenticator;
use super::principal::Principal;
use crate::gateway::request::denial::{Challenge, Denial, NO_SESSION, NO_TOKEN};
use crate::gateway::request::{Identity, RequestContext, SessionId, Token};
use crate::jose::Claims;

#[derive(Debug)]
pub struct Combination {
    /// The modes after the API's first.
    pub others: Vec<Authentication>,
    /// A request must pass every mode of one of them. They are tried in order.
    pub alternatives: Vec<Alternative>,
}

/// Modes are named by their `position`.
#[derive(Debug)]
pub struct Alternative {
    pub modes: Vec<u32>,
    /// The one whose rights, limits and identity count.
    pub base: u32,
}

/// A caller with several credentials. The end of any of them closes the caller's streams.
struct Combined {
    base: Arc<Principal>,
    all: Vec<Arc<Principal>>,
}

impl Authenticator<'_> {
    /// As in Tyk, a request that meets no alternative gets the last one's refusal.
    pub(super) async fn authenticate_several(
        &self,
        combination: &Combination,
        cx: &mut RequestContext<'_>,
    ) -> Result<Arc<Principal>, Denial> {
        let mut refusal: Option<Denial> = None;
        for (number, alternative) in (1..).zip(&combination.alternatives) {
            cx.identity = None;
            cx.request_edits.authorization = None;
            let denial = match self.meet(alternative, cx).await {
                Ok(principal) => return Ok(principal),
                Err(denial) => denial,
            };
            if combination.alternatives.len() > 1 {
                cx.trace.note("alternative", || format!("{number} is not met: {}", denial.rule));
            }
            // A caller whose credential could not be checked must not be told that it is bad, and
            // a browser that has none must still be sent to sign in.
            let is_missing = denial.kind.challenge == Some(Challenge::NoToken);
            let stands = |earlier: &Denial| {
                earlier.status.is_server_error() || (*earlier.kind == NO_SESSION && is_missing)
            };
            refusal = refusal.filter(stands).or(Some(denial));
        }
        Err(refusal.unwrap_or_else(no_mode))
    }

    async fn meet(
        &self,
        alternative: &Alternative,
        cx: &mut RequestContext<'_>,
    ) -> Result<Arc<Principal>, Denial> {
        let mut all = Vec::new();
        let mut base = None;
        for &position in &alternative.modes {
            let mode = self.authentication.modes().find(|mode| mode.position == position);
            let authenticator =
                Authenticator { authentication: mode.ok_or_else(no_mode)?, ..*self };
            let principal = authenticator.authenticate_one(cx).await?;
            if position == alternative.base {
                base = Some(principal.clone());
            }
            all.push(principal);
        }
        let base = base.ok_or_else(no_mode)?;
        if all.len() > 1 {
            cx.trace
                .note("identity", || format!("the rights and limits of {:?} count", base.alias));
            cx.identity = Some(Arc::new(Combined { base: base.clone(), all }));
        }
        Ok(base)
    }
}

fn no_mode() -> Denial {
    NO_TOKEN.because("the definition leaves no way to authenticate")
}

impl Identity for Combined {
    fn alias(&self) -> &str {
        self.base.alias()
    }

    fn session(&self) -> &SessionId {
        self.base.session()
    }

    fn client_id(&self) -> Option<&str> {
        self.base.client_id()
    }

    fn token(&self) -> Option<&Token> {
        self.base.token().or_else(|| self.all.iter().find_map(|principal| principal.token()))
    }

    fn policies(&self) -> &[String] {
        self.base.policies()
    }

    fn tags(&self) -> &[String] {
        self.base.tags()
    }

    fn metadata(&self) -> &Claims {
        self.base.metadata()
    }

    fn is_revocable(&self) -> bool {
        self.all.iter().any(|principal| principal.is_revocable())
    }

    fn may_stream(&self) -> bool {
        self.all.iter().all(|principal| principal.may_stream())
    }

    fn access_ended(self: Arc<Self>) -> Pin<Box<dyn Future<Output = ()> + Send>> {
        let ends: Vec<_> = self.all.iter().cloned().map(Identity::access_ended).collect();
        Box::pin(async move { drop(select_all(ends).await) })
    }
}
