//! The few pages that the gateway shows. Each is whole in itself: under forward authentication, a request
//! for a style sheet would go to the app.

use std::sync::LazyLock;

use askama::Template;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::StatusCode;
use http::header::{CONTENT_SECURITY_POLICY, REFERRER_POLICY};

use super::app::{BrowserApp, SIGN_OUT_PATH};
use crate::base::Digest;
use crate::gateway::request::denial::{Challenge, Denial, SIGN_IN_FAILED};
use crate::web::assets::STYLE_SHEET;
use crate::web::respond::{self, Response, WithHeaders};

static POLICY: LazyLock<String> = LazyLock::new(|| {
    let hash = STANDARD.encode(Digest::of(STYLE_SHEET).as_bytes());
    format!(
        "default-src 'none'; style-src 'sha256-{hash}'; base-uri 'none'; frame-ancestors 'none'"
    )
});

#[derive(Template)]
#[template(path = "gateway/notice.html")]
struct Notice<'a> {
    title: &'a str,
    message: &'a str,
    details: &'a [(&'a str, &'a str)],
    /// Its words and where it leads.
    link: Option<(&'a str, String)>,
    sign_out: Option<String>,
}

impl BrowserApp {
    pub fn refusal_page(&self, denial: &Denial, reference: &str) -> Response {
        let lacks_rights = denial.kind.challenge == Some(Challenge::InsufficientScope);
        let (title, message) = match denial.status {
            _ if lacks_rights => {
                ("You don’t have access to this", "Ask your administrator, or use another account.")
            }
            _ if *denial.kind == SIGN_IN_FAILED => (
                "You’re not signed in",
                "The sign-in was cancelled or took too long, or cookies are blocked.",
            ),
            StatusCode::TOO_MANY_REQUESTS => {
                ("Too many requests", "Wait a moment, then try again.")
            }
            status if status.is_server_error() => {
                ("Something went wrong on our side", "Wait a moment, then try again.")
            }
            _ => (
                "This page can’t be shown",
                "If it happens again, give your administrator these details.",
            ),
        };
        let notice = Notice {
            title,
            message,
            details: &[("Problem", &denial.text), ("Reference", reference)],
            link: (!lacks_rights).then(|| ("Start again", self.settings.url.url("/"))),
            sign_out: lacks_rights.then(|| self.path_of(SIGN_OUT_PATH)),
        };
        notice.response(denial.status)
    }

    /// The sign-out pages have no 2xx status, which forward authentication would take for admission.
    pub(super) fn confirm_sign_out_page(&self) -> Response {
        let notice = Notice {
            title: "Sign out?",
            message: "This signs you out of this app in this browser.",
            details: &[],
            link: Some(("Stay signed in", self.settings.url.url("/"))),
            sign_out: Some(self.path_of(SIGN_OUT_PATH)),
        };
        notice.response(StatusCode::FORBIDDEN)
    }

    pub(super) fn unfinished_sign_out_page(&self) -> Response {
        let notice = Notice {
            title: "Signing out isn’t finished",
            message: "The service that you signed in with can’t be reached. Until you sign out there, \
                      anyone at this browser can get back in. Wait a moment, then try again.",
            details: &[("Service", self.settings.issuer.as_str())],
            link: None,
            sign_out: Some(self.path_of(SIGN_OUT_PATH)),
        };
        notice.response(StatusCode::SERVICE_UNAVAILABLE)
    }

    /// For a provider that has no page for signing out.
    pub(super) fn signed_out_here_page(&self) -> Response {
        let notice = Notice {
            title: "You’re signed out of this app only",
            message: "Sign out of the service that you signed in with, too. Until then, anyone at \
                      this browser can get back in.",
            details: &[("Service", self.settings.issuer.as_str())],
            link: Some(("Sign in again", self.settings.url.url("/"))),
            sign_out: None,
        };
        notice.response(StatusCode::UNAUTHORIZED)
    }
}

impl Notice<'_> {
    fn response(&self, status: StatusCode) -> Response {
        respond::typed(status, "text/html; charset=utf-8", self.render().unwrap_or_default())
            .uncached()
            .with(REFERRER_POLICY, "same-origin")
            .with_text(CONTENT_SECURITY_POLICY, &*POLICY)
    }
}
