//! One browser app, and the requests that it takes from a browser.

use std::sync::Arc;

use http::header::{ACCEPT, ORIGIN};
use http::request::Parts;
use http::{HeaderMap, Method};

use crate::base::Clock;
use crate::gateway::process::settings::AppSettings;
use crate::gateway::process::{Context, Settings};
use crate::gateway::request::denial::{CROSS_SITE, Denial, NO_API, wrong_method};
use crate::net::Outbound;
use crate::rp::Remote;
use crate::shared_state::{Meters, TtlStore};
use crate::web::cookie::Cookie;
use crate::web::respond::Response;

/// The gateway's own pages are under this, at the app's URL.
pub const OWN_PATHS: &str = "/_postern/";
pub(super) const CALLBACK_PATH: &str = "/_postern/callback";
pub(super) const SIGN_OUT_PATH: &str = "/_postern/sign-out";

/// An API's sign-in for browsers. It outlives reloads.
#[derive(Debug)]
pub struct BrowserApp {
    pub settings: AppSettings,
    /// Before a sign-in it ties that to the browser; the sign-in replaces it with a session's secret.
    pub(super) cookie: Cookie,
    pub(super) sessions: Arc<Sessions>,
    pub(super) provider: Remote,
    pub(super) outbound: Outbound,
    pub(super) clock: Clock,
}

/// What all browser apps share.
#[derive(Debug)]
pub struct Sessions {
    pub(super) store: TtlStore,
    pub(super) sign_ins: Meters,
}

impl Sessions {
    pub fn new(settings: &Settings, Context { redis, clock, .. }: &Context) -> Arc<Self> {
        Arc::new(Self {
            store: TtlStore::new("browser", settings.browser_session_bytes, redis.as_ref(), clock),
            sign_ins: Meters::new(settings.max_counters, clock.clone()),
        })
    }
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

    /// Where the provider sends the browser back to.
    pub fn callback_path(&self) -> String {
        self.path_of(CALLBACK_PATH)
    }

    /// `None` if `path` is the app's, and not the gateway's.
    pub async fn own_page(
        self: &Arc<Self>,
        head: &Parts,
        cookies: &HeaderMap,
        path: &str,
    ) -> Option<Result<Response, Denial>> {
        let own = path
            .strip_prefix(self.settings.url.path())
            .filter(|rest| rest.starts_with(OWN_PATHS))?;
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
    pub(super) fn check_site(&self, head: &Parts) -> Result<(), Denial> {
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

    pub(super) fn path_of(&self, own: &str) -> String {
        format!("{}{own}", self.settings.url.path())
    }
}

/// Whether the answer will be shown to a person as a page.
pub fn is_navigation(head: &Parts) -> bool {
    let accepts_html = || {
        head.headers
            .get(ACCEPT)
            .is_some_and(|line| line.to_str().is_ok_and(|types| types.contains("text/html")))
    };
    head.headers.get("sec-fetch-mode").map_or_else(accepts_html, |mode| mode == "navigate")
}

/// An image, a script, a frame or the like, which a page loads without the person's doing.
pub(super) fn is_embedded(head: &Parts) -> bool {
    head.headers.get("sec-fetch-dest").is_some_and(|kind| kind != "document")
}
