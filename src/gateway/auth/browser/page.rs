//! The few pages that the gateway shows. Each is whole in itself: under forward authentication, a request
//! for a style sheet would go to the app.

use std::sync::LazyLock;

use askama::Template;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::StatusCode;
use http::header::{CONTENT_SECURITY_POLICY, REFERRER_POLICY};

use super::app::{BrowserApp, CONSENT_PATH, SIGN_OUT_PATH};
use crate::base::Digest;
use crate::gateway::request::denial::{Challenge, Denial, SIGN_IN_FAILED, WEAK_LOGIN};
use crate::web::assets::STYLE_SHEET;
use crate::web::language::Language;
use crate::web::respond::{self, Response, WithHeaders};

static POLICY: LazyLock<String> = LazyLock::new(|| {
    let hash = STANDARD.encode(Digest::of(STYLE_SHEET).as_bytes());
    format!(
        "default-src 'none'; style-src 'sha256-{hash}'; base-uri 'none'; frame-ancestors 'none'"
    )
});

/// Its words are the ids of messages. The details' values are shown as they are.
#[derive(Template)]
#[template(path = "gateway/notice.html")]
struct Notice<'a> {
    language: &'a Language,
    title: &'a str,
    message: &'a str,
    details: &'a [(&'a str, &'a str)],
    /// Its words and where it leads.
    link: Option<(&'a str, String)>,
    sign_out: Option<String>,
}

impl BrowserApp {
    pub fn refusal_page(&self, language: &Language, denial: &Denial, reference: &str) -> Response {
        let lacks_rights = denial.kind.challenge == Some(Challenge::InsufficientScope);
        let (title, message) = match denial.status {
            _ if lacks_rights => ("gateway-no-access-title", "gateway-no-access"),
            _ if *denial.kind == SIGN_IN_FAILED => {
                ("gateway-not-signed-in-title", "gateway-not-signed-in")
            }
            _ if *denial.kind == WEAK_LOGIN => ("gateway-weak-login-title", "gateway-weak-login"),
            StatusCode::TOO_MANY_REQUESTS => {
                ("gateway-too-many-requests-title", "wait-and-try-again")
            }
            status if status.is_server_error() => ("server-error-title", "wait-and-try-again"),
            _ => ("gateway-refused-title", "gateway-refused"),
        };
        let notice = Notice {
            language,
            title,
            message,
            details: &[("detail-problem", &denial.text), ("detail-reference", reference)],
            link: Some(if lacks_rights {
                ("gateway-review-consent", self.path_of(CONSENT_PATH))
            } else {
                ("start-again", self.settings.url.url("/"))
            }),
            sign_out: lacks_rights.then(|| self.path_of(SIGN_OUT_PATH)),
        };
        notice.response(denial.status)
    }

    /// The sign-out pages have no 2xx status, which forward authentication would take for admission.
    pub(super) fn confirm_sign_out_page(&self, language: &Language) -> Response {
        let notice = Notice {
            language,
            title: "gateway-sign-out-title",
            message: "gateway-sign-out",
            details: &[],
            link: Some(("stay-signed-in", self.settings.url.url("/"))),
            sign_out: Some(self.path_of(SIGN_OUT_PATH)),
        };
        notice.response(StatusCode::FORBIDDEN)
    }

    pub(super) fn unfinished_sign_out_page(&self, language: &Language) -> Response {
        let notice = Notice {
            language,
            title: "gateway-sign-out-unfinished-title",
            message: "gateway-sign-out-unfinished",
            details: &[("gateway-detail-service", self.settings.issuer.as_str())],
            link: None,
            sign_out: Some(self.path_of(SIGN_OUT_PATH)),
        };
        notice.response(StatusCode::SERVICE_UNAVAILABLE)
    }

    /// For a provider that has no page for signing out.
    pub(super) fn signed_out_here_page(&self, language: &Language) -> Response {
        let notice = Notice {
            language,
            title: "gateway-signed-out-here-title",
            message: "gateway-signed-out-here",
            details: &[("gateway-detail-service", self.settings.issuer.as_str())],
            link: Some(("sign-in-again", self.settings.url.url("/"))),
            sign_out: None,
        };
        notice.response(StatusCode::UNAUTHORIZED)
    }
}

impl Notice<'_> {
    fn response(&self, status: StatusCode) -> Response {
        let html = self.render().unwrap_or_default();
        self.language
            .label(respond::typed(status, "text/html; charset=utf-8", html))
            .uncached()
            .with(REFERRER_POLICY, "same-origin")
            .with_text(CONTENT_SECURITY_POLICY, &*POLICY)
    }
}
