//! From a request to its caller: finds the token, verifies it or takes the earlier verdict, and checks
//! what can change from one request to the next.

use std::borrow::Cow;
use std::sync::Arc;

use http::HeaderValue;

use super::api::Api;
use super::auth::{Authentication, Mode, Scheme, TokenCache, Verified, Verifier};
use super::browser::BrowserApp;
use super::denial::{Challenge, Denial, INACTIVE_TOKEN, NO_SESSION, REVOKED};
use super::guard::{Call, Findings, Guard};
use super::table::Table;
use super::trace::Trace;

/// An API that needs a token, with its place in the table.
#[derive(Clone, Copy)]
pub struct Guarded<'t> {
    pub table: &'t Table,
    pub number: usize,
    pub api: &'t Api,
    pub authentication: &'t Authentication,
}

impl Guard {
    /// Leaves the caller in `found`. Gives the `Authorization` header for a token that the caller does not
    /// hold whole.
    pub(super) async fn identify(
        &self,
        guarded: Guarded<'_>,
        call: &Call<'_>,
        found: &mut Findings<'_>,
    ) -> Result<Option<HeaderValue>, Denial> {
        let authentication = guarded.authentication;
        let presented = authentication.carriers.find(&call.head.headers, call.head.uri.query())?;
        if let (Some(app), None) = (&guarded.api.browser_app, &presented) {
            return Box::pin(self.identify_browser(app, guarded, call, found)).await;
        }
        let (scheme, token) = authentication.token(presented.as_deref())?;
        let (mut token, mut whole) = (Cow::from(token), None);
        if !authentication.split_by.is_empty() {
            token = Box::pin(self.halves.rejoin(&token, authentication, &mut found.trace))
                .await?
                .into();
            whole = bearer(&token);
        }
        self.judge(guarded, call, (scheme, &token), found).await.map(|()| whole)
    }

    async fn identify_browser(
        &self,
        app: &Arc<BrowserApp>,
        guarded: Guarded<'_>,
        call: &Call<'_>,
        found: &mut Findings<'_>,
    ) -> Result<Option<HeaderValue>, Denial> {
        let cookies =
            call.cookies.ok_or_else(|| NO_SESSION.because("the browser has no session"))?;
        let session = app.session(call.head, cookies).await?;
        let token = match guarded.authentication.mode {
            Mode::Jwt(_) => &session.access_token,
            Mode::OpenId(_) => &session.id_token,
        };
        if let Err(denial) = self.judge(guarded, call, (Scheme::Bearer, token), found).await {
            if denial.kind.challenge == Some(Challenge::InvalidToken) {
                app.forget(cookies).await?;
            }
            // Signing in again mends only these. For any other fault it would go round in a circle.
            let has_ended = *denial.kind == REVOKED
                || (*denial.kind == INACTIVE_TOKEN && !session.is_new(self.context().clock.now()));
            return Err(if has_ended { NO_SESSION.because(denial.rule) } else { denial });
        }
        let header = bearer(token).filter(|_| !guarded.authentication.strips);
        found.profile = Some(session.profile);
        Ok(header)
    }

    async fn judge(
        &self,
        guarded: Guarded<'_>,
        call: &Call<'_>,
        (scheme, token): (Scheme, &str),
        found: &mut Findings<'_>,
    ) -> Result<(), Denial> {
        let Guarded { table, number, api, authentication } = guarded;
        let key = TokenCache::key(number, token);
        // An explanation shows every step, so it takes no earlier verdict, and leaves none.
        let is_explained = found.trace.is_recording();
        let is_good = |caller: &Arc<Verified>| {
            !is_explained && authentication.still_accepts(caller, &self.context().clock)
        };
        let caller = match table.tokens.get(&key).filter(is_good) {
            Some(caller) => caller,
            None => {
                // Boxed, so that the future of a request with a known token stays small.
                let caller =
                    Arc::new(Box::pin(self.verify(guarded, call, token, &mut found.trace)).await?);
                if !is_explained {
                    table.tokens.insert(key, caller.clone(), token.len());
                }
                caller
            }
        };
        let caller = found.caller.insert(caller);
        caller.check_standing()?;
        if caller.has_standing() {
            found.trace.note("revocation", || "its provider has not revoked it".into());
        }
        self.cut_offs.check(caller)?;
        match self.check_possession((api, call), (scheme, token), caller, &mut found.trace)? {
            Some(proof) if !is_explained => Box::pin(self.spend(&proof, caller)).await,
            _ => Ok(()),
        }
    }

    async fn verify(
        &self,
        guarded: Guarded<'_>,
        call: &Call<'_>,
        token: &str,
        trace: &mut Trace,
    ) -> Result<Verified, Denial> {
        let verifier = Verifier {
            api: guarded.api,
            policies: &guarded.table.policies,
            settings: self.settings(),
            issuers: &self.loader.issuers,
            cut_offs: &self.cut_offs,
            clock: &self.context().clock,
            limits: &self.context().limits,
            address: call.address,
        };
        guarded.authentication.verify(token, &verifier, trace).await
    }
}

fn bearer(token: &str) -> Option<HeaderValue> {
    let mut header = HeaderValue::try_from(format!("Bearer {token}")).ok()?;
    header.set_sensitive(true);
    Some(header)
}
