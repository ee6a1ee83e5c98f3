//! When an upstream signs nobody in: a plain page for the person, and the cause for the operator.

use askama::Template;
use http::StatusCode;

use crate::base::random;
use crate::model::Event;
use crate::oauth::{ErrorCode, OAuthError, Prompt};
use crate::provider::authorize::flow::Flow;
use crate::provider::routes::LOGIN_PATH;
use crate::rp::RpError;
use crate::tenant::LiveUpstream;
use crate::web::page::{self, Frame};
use crate::web::respond::Response;

/// OpenID Connect Core §3.1.2.6: what a silent try may end in, and our client can act on.
const SILENT_ERRORS: [ErrorCode; 3] =
    [ErrorCode::LoginRequired, ErrorCode::ConsentRequired, ErrorCode::InteractionRequired];

pub(super) enum Failure {
    Protocol(RpError),
    /// The upstream knows the person, and our rules do not admit them.
    NotAllowed(String),
    /// The account's password was replaced after this link was made.
    LinkSuspended,
}

#[derive(Template)]
#[template(path = "provider/upstream_failed.html")]
struct FailurePage<'a> {
    frame: Frame<'a>,
    title: String,
    advice: &'a str,
    login_page: String,
    reference: &'a str,
}

impl Flow<'_> {
    /// An error returned from here goes to the client.
    pub(super) async fn upstream_failed(
        &self,
        upstream: &LiveUpstream,
        failure: Failure,
    ) -> Result<Response, OAuthError> {
        let (name, reference) = (upstream.record.name(), random::uuid());
        let (cause, answered) = match &failure {
            Failure::Protocol(error @ RpError::Refused { code, .. }) => {
                (error.to_string(), code.parse().ok())
            }
            Failure::Protocol(error) => (error.to_string(), None),
            Failure::NotAllowed(cause) => (cause.clone(), None),
            Failure::LinkSuspended => {
                ("the link is suspended, since the password changed".into(), None)
            }
        };
        let (issuer, id) = (self.cx.issuer().as_str(), upstream.record.id());
        tracing::warn!(
            issuer,
            upstream = id,
            reference,
            cause,
            "a sign-in through an upstream failed"
        );

        let event = Event::new("upstream.refused").about(id).from(self.call.address);
        self.cx.audit_refusal(event.with_reference(&reference).with("cause", cause));

        let is_cancelled = answered == Some(ErrorCode::AccessDenied);
        if self.parked.request.prompts_for(Prompt::None) {
            self.abandon().await?;
            let code = answered
                .filter(|code| SILENT_ERRORS.contains(code))
                .unwrap_or(ErrorCode::LoginRequired);
            return Err(code.with("The person cannot be signed in silently through the upstream."));
        }
        // The person never saw our login page, so the way back is to the app.
        if is_cancelled && self.direct_upstream().is_some() && !self.parked.is_for_own_page() {
            self.abandon().await?;
            return Err(ErrorCode::AccessDenied.with("The upstream did not sign the person in."));
        }
        let (status, title, advice) = match failure {
            Failure::Protocol(RpError::Unavailable(_)) => (
                StatusCode::BAD_GATEWAY,
                format!("{name} isn’t working right now"),
                "Try again in a moment. If it keeps happening, give your administrator this reference.",
            ),
            Failure::NotAllowed(_) => (
                StatusCode::FORBIDDEN,
                "This account can’t sign in here".to_owned(),
                "Try another account, or ask your administrator for access and give them this reference.",
            ),
            Failure::LinkSuspended => (
                StatusCode::FORBIDDEN,
                format!("Your link to {name} has to be confirmed"),
                "Your password has changed since it was made. Sign in with the new password and confirm the link under Security in your account, or ask your administrator.",
            ),
            Failure::Protocol(_) if is_cancelled => (
                StatusCode::FORBIDDEN,
                format!("{name} didn’t sign you in"),
                "It was cancelled or refused there. You can try again.",
            ),
            Failure::Protocol(_) => (
                StatusCode::BAD_REQUEST,
                format!("Signing in with {name} didn’t work"),
                "We couldn’t accept its answer. If it happens again, give your administrator this reference.",
            ),
        };
        let page = FailurePage {
            frame: self.cx.frame(),
            title,
            advice,
            login_page: self.url(LOGIN_PATH),
            reference: &reference,
        };
        Ok(page::render(status, &page))
    }
}
