//! The few pages that the gateway shows. Each is whole in itself: under forward authentication, a request
//! for a style sheet would go to the app.

use std::sync::LazyLock;

use askama::Template;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::StatusCode;
use http::header::{CONTENT_SECURITY_POLICY, REFERRER_POLICY};
use http::request::Parts;

use super::app::{BrowserApp, CONSENT_PATH, SIGN_IN_PATH, SIGN_OUT_PATH};
use super::login::WantedPage;
use crate::base::Digest;
use crate::gateway::request::denial::{
    BAD_CLAIM, Challenge, Denial, INACTIVE, QUOTA_EXCEEDED, SIGN_IN_FAILED, WEAK_LOGIN,
};
use crate::oauth::{ErrorCode, Params};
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
    /// Every page has one, so that it strands nobody.
    next: Action<'a>,
    others: Vec<Action<'a>>,
}

enum Action<'a> {
    /// Its words and where it leads.
    Link(&'a str, String),
    /// Where its form is posted.
    SignOut(String),
}

impl BrowserApp {
    pub fn refusal_page(
        &self,
        head: &Parts,
        language: &Language,
        denial: &Denial,
        reference: &str,
    ) -> Response {
        let WantedPage { url, query } = self.wanted_page(head);
        let sign_in_again = Action::Link("sign-in-again", self.path_of(SIGN_IN_PATH) + &query);
        let answer = Params::parse(head.uri.query().unwrap_or_default().as_bytes());
        let is_denied = answer.get("error") == Some(ErrorCode::AccessDenied.as_str());
        let (title, message, next, others) = match denial.status {
            _ if denial.kind.challenge == Some(Challenge::InsufficientScope) => {
                let consent = self.path_of(CONSENT_PATH) + &query;
                let others =
                    vec![Action::Link("gateway-review-consent", consent), self.sign_out_action()];
                ("gateway-no-access-title", "gateway-no-access", sign_in_again, others)
            }
            // A rule for claims may ask for a group, and a policy that is switched off may be replaced.
            _ if [&BAD_CLAIM, &INACTIVE].contains(&denial.kind) => {
                let others = vec![self.sign_out_action()];
                ("gateway-no-access-title", "gateway-no-access", sign_in_again, others)
            }
            _ if *denial.kind == WEAK_LOGIN => {
                let next = Action::Link("start-again", self.path_of(SIGN_IN_PATH) + &query);
                ("gateway-weak-login-title", "gateway-weak-login", next, Vec::new())
            }
            _ if *denial.kind == SIGN_IN_FAILED && is_denied => {
                let same_account = vec![Action::Link("try-again", url)];
                ("gateway-not-signed-in-title", "gateway-denied", sign_in_again, same_account)
            }
            _ if *denial.kind == SIGN_IN_FAILED => {
                let next = Action::Link("start-again", url);
                ("gateway-not-signed-in-title", "gateway-not-signed-in", next, Vec::new())
            }
            status if status == StatusCode::TOO_MANY_REQUESTS || *denial.kind == QUOTA_EXCEEDED => {
                let next = Action::Link("try-again", url);
                ("gateway-too-many-requests-title", "wait-and-try-again", next, Vec::new())
            }
            status if status.is_server_error() => (
                "server-error-title",
                "wait-and-try-again",
                Action::Link("try-again", url),
                Vec::new(),
            ),
            _ => (
                "gateway-refused-title",
                "gateway-refused",
                self.link_to_app("start-again"),
                Vec::new(),
            ),
        };
        let details = &[("detail-problem", &*denial.text), ("detail-reference", reference)];
        let notice = Notice { language, title, message, details, next, others };
        notice.response(denial.status)
    }

    /// The sign-out pages have no 2xx status, which forward authentication would take for admission.
    pub(super) fn confirm_sign_out_page(&self, language: &Language) -> Response {
        let notice = Notice {
            language,
            title: "gateway-sign-out-title",
            message: "gateway-sign-out",
            details: &[],
            next: self.sign_out_action(),
            others: vec![self.link_to_app("stay-signed-in")],
        };
        notice.response(StatusCode::FORBIDDEN)
    }

    pub(super) fn unfinished_sign_out_page(&self, language: &Language) -> Response {
        let notice = Notice {
            language,
            title: "gateway-sign-out-unfinished-title",
            message: "gateway-sign-out-unfinished",
            details: &[("gateway-detail-service", self.settings.issuer.as_str())],
            next: self.sign_out_action(),
            others: Vec::new(),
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
            next: self.link_to_app("sign-in-again"),
            others: Vec::new(),
        };
        notice.response(StatusCode::UNAUTHORIZED)
    }

    fn link_to_app<'a>(&self, words: &'a str) -> Action<'a> {
        Action::Link(words, self.settings.url.url("/"))
    }

    fn sign_out_action(&self) -> Action<'static> {
        Action::SignOut(self.path_of(SIGN_OUT_PATH))
    }
}

impl Notice<'_> {
    fn actions(&self) -> impl Iterator<Item = &Action<'_>> {
        std::iter::once(&self.next).chain(&self.others)
    }

    fn response(&self, status: StatusCode) -> Response {
        let html = self.render().unwrap_or_default();
        self.language
            .label(respond::typed(status, "text/html; charset=utf-8", html))
            .uncached()
            .with(REFERRER_POLICY, "same-origin")
            .with_text(CONTENT_SECURITY_POLICY, &*POLICY)
    }
}
