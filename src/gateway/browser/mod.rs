//! An API that people open in a browser. The gateway signs them in and keeps their tokens; the browser
//! has only a cookie. Those tokens are then judged like any other.

mod login;
mod page;
mod session;

use std::sync::Arc;

use http::header::{ACCEPT, ORIGIN};
use http::request::Parts;
use http::{HeaderMap, Method};
use serde::Deserialize;

pub use session::{Session, Sessions};

use super::Context;
use super::api::Api;
use super::denial::{CROSS_SITE, Denial, NO_API};
use super::origin::PublicUrl;
use super::route::Router;
use super::service::wrong_method;
use crate::base::{Clock, Secret, Span};
use crate::net::Outbound;
use crate::oauth::{Issuer, Scope};
use crate::rp::Remote;
use crate::web::cookie::Cookie;
use crate::web::respond::Response;

/// The gateway's own pages are under this, at the app's URL.
pub const OWN_PATHS: &str = "/_postern/";
const CALLBACK_PATH: &str = "/_postern/callback";
const SIGN_OUT_PATH: &str = "/_postern/sign-out";

/// A `[[gateway.browser_apps]]` entry.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AppSettings {
    pub api: String,
    /// Where people open it.
    pub url: PublicUrl,
    pub issuer: Issuer,
    pub client_id: String,
    pub client_secret: Option<Secret>,
    #[serde(default = "default_scope")]
    pub scope: Scope,
    /// To ask tokens for (RFC 8707).
    pub resource: Option<PublicUrl>,
    #[serde(default = "default_lifetime")]
    pub session_lifetime: Span,
}

/// It outlives reloads.
#[derive(Debug)]
pub struct BrowserApp {
    pub settings: AppSettings,
    /// Before a sign-in it ties that to the browser; the sign-in replaces it with a session's secret.
    cookie: Cookie,
    sessions: Arc<Sessions>,
    provider: Remote,
    outbound: Outbound,
    clock: Clock,
}

impl BrowserApp {
    pub fn new(settings: AppSettings, sessions: Arc<Sessions>, context: &Context) -> Arc<Self> {
        Arc::new(Self {
            cookie: Cookie::new("app", &settings.url.url("")),
            settings,
            sessions,
            provider: Remote::default(),
            outbound: context.outbound.clone(),
            clock: context.clock.clone(),
        })
    }

    /// Makes `api`, the table's `number`th, this app. Or gives the key that is wrong, and why.
    pub fn apply_to(
        self: &Arc<Self>,
        (number, api): (usize, &mut Api),
        router: &Router,
    ) -> Result<(), (&'static str, &'static str)> {
        let url = &self.settings.url;
        let address = url.address();
        let callback = router.find(&self.path_of(CALLBACK_PATH), &|| address.split('/').next());
        let takes_whole_tokens =
            api.authentication.as_ref().is_some_and(|it| it.split_by.is_empty());
        let fault = match () {
            () if !takes_whole_tokens => {
                ("api", "a browser app must be an API that checks whole tokens")
            }
            () if api.browser_app.is_some() => ("api", "an earlier entry has this API; remove one"),
            () if callback.is_none_or(|route| route.api != number) => {
                ("url", "it does not lead to this API; end it with the API's listen path")
            }
            () if self.settings.session_lifetime == Span::ZERO => {
                ("session_lifetime", "it must be at least one second")
            }
            () => {
                api.browser_app = Some(self.clone());
                return Ok(());
            }
        };
        Err(fault)
    }

    /// `None` if `path` is the app's, and not the gateway's.
    pub async fn own_page(
        self: &Arc<Self>,
        (head, cookies): (&Parts, &HeaderMap),
        path: &str,
    ) -> Option<Result<Response, Denial>> {
        let own =
            path.strip_prefix(self.settings.url.path()).filter(|it| it.starts_with(OWN_PATHS))?;
        let secret = self.cookie.read(cookies);
        Some(match (own, &head.method) {
            (CALLBACK_PATH, &Method::GET) => self.finish_sign_in(head, secret).await,
            (SIGN_OUT_PATH, &Method::GET | &Method::POST) => self.sign_out(head, secret).await,
            (CALLBACK_PATH | SIGN_OUT_PATH, _) => Err(wrong_method()),
            _ => Err(NO_API.because("the gateway has no such page")),
        })
    }

    /// A cookie comes with whatever request any site causes. Links from other sites are fine; their forms,
    /// scripts, frames and WebSockets are not.
    fn check_site(&self, head: &Parts) -> Result<(), Denial> {
        let origin = head.headers.get(ORIGIN);
        let is_foreign = match head.headers.get("sec-fetch-site") {
            Some(site) if site == "same-origin" || site == "none" => false,
            Some(_) => origin.is_some() || !head.method.is_safe() || is_embedded(head),
            None => origin.is_some_and(|origin| origin != self.settings.url.origin()),
        };
        if is_foreign {
            return Err(CROSS_SITE.because("another origin than the app's caused it"));
        }
        Ok(())
    }

    fn path_of(&self, own: &str) -> String {
        format!("{}{own}", self.settings.url.path())
    }
}

/// Whether the answer will be shown to a person as a page.
pub fn is_navigation(head: &Parts) -> bool {
    let accepts_html = || {
        head.headers
            .get(ACCEPT)
            .is_some_and(|it| it.to_str().is_ok_and(|it| it.contains("text/html")))
    };
    head.headers.get("sec-fetch-mode").map_or_else(accepts_html, |mode| mode == "navigate")
}

/// An image, a script, a frame or the like, which a page loads without the person's doing.
fn is_embedded(head: &Parts) -> bool {
    head.headers.get("sec-fetch-dest").is_some_and(|kind| kind != "document")
}

fn default_scope() -> Scope {
    "openid profile email".into()
}

fn default_lifetime() -> Span {
    Span::from_hours(12)
}
