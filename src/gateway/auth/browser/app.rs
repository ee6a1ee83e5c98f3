//! One browser app, and the requests that it takes from a browser.

use std::sync::Arc;

use http::header::{ACCEPT, ORIGIN, REFERER};
use http::request::Parts;
use http::{HeaderMap, Method};

use crate::base::Clock;
use crate::gateway::process::settings::{AppSettings, StepUpSettings};
use crate::gateway::process::{Context, Settings};
use crate::gateway::request::denial::{CROSS_SITE, Denial, NO_API, wrong_method};
use crate::jose::Claims;
use crate::net::Outbound;
use crate::oauth::{Params, Prompt};
use crate::rp::{BROWSER_APP_CALLBACK_PATH, Remote};
use crate::shared_state::{Meters, TtlStore};
use crate::web::cookie::Cookie;
use crate::web::language::{Language, Locales};
use crate::web::respond::{self, Response};

/// The gateway's own pages are under this, at the app's URL.
pub const OWN_PATHS: &str = "/_postern/";
pub(super) const CALLBACK_PATH: &str = BROWSER_APP_CALLBACK_PATH;
pub(super) const SIGN_IN_PATH: &str = "/_postern/sign-in";
pub(super) const CONSENT_PATH: &str = "/_postern/consent";
pub(super) const SIGN_OUT_PATH: &str = "/_postern/sign-out";
const LONGEST_UI_LOCALES: usize = 100;

/// An API's sign-in for browsers. It outlives reloads.
#[derive(Debug)]
pub struct BrowserApp {
    pub settings: AppSettings,
    /// The login that its API demands.
    pub(super) step_up: Option<StepUpSettings>,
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
    locales: Locales,
    default_locale: Option<String>,
}

impl Sessions {
    pub fn new(settings: &Settings, Context { redis, clock, locales, .. }: &Context) -> Arc<Self> {
        Arc::new(Self {
            store: TtlStore::new("browser", settings.browser_session_bytes, redis.as_ref(), clock),
            sign_ins: Meters::new(settings.max_counters, clock.clone()),
            locales: locales.clone(),
            default_locale: settings.default_locale.clone(),
        })
    }
}

impl BrowserApp {
    pub fn new(
        settings: AppSettings,
        step_up: &[StepUpSettings],
        sessions: Arc<Sessions>,
        context: &Context,
    ) -> Arc<Self> {
        Arc::new(Self {
            cookie: Cookie::new("app", &settings.url.url("")),
            step_up: step_up.iter().find(|entry| entry.api == settings.api).cloned(),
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
            // The provider links here, since it knows no other address of the app.
            (CALLBACK_PATH, &Method::GET) if head.uri.query().is_none() => {
                Ok(respond::see_other(&self.settings.url.url("/")))
            }
            // A new login lets the person change accounts, and makes a provider ask its own upstream again.
            (SIGN_IN_PATH, &Method::GET) => {
                self.replace_session(head, cookies, Prompt::Login).await
            }
            (CALLBACK_PATH, &Method::GET) => self.finish_sign_in(head, secret).await,
            // For someone who unticked a scope that the app needs: the provider does not ask again by itself.
            (CONSENT_PATH, &Method::GET) => {
                self.replace_session(head, cookies, Prompt::Consent).await
            }
            (SIGN_OUT_PATH, &Method::GET | &Method::POST) => self.sign_out(head, secret).await,
            (CALLBACK_PATH | CONSENT_PATH | SIGN_IN_PATH | SIGN_OUT_PATH, _) => Err(wrong_method()),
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

    /// Whether the person followed a link on the app's origin, or typed the address. Browsers send no fetch
    /// metadata to a site without TLS, nor do older ones to any.
    pub(super) fn is_own_link(&self, head: &Parts) -> bool {
        let is_own_page = |page: &str| {
            page.strip_prefix(self.settings.url.origin()).is_some_and(|path| path.starts_with('/'))
        };
        match head.headers.get("sec-fetch-site") {
            Some(site) => (site == "same-origin" || site == "none") && !is_embedded(head),
            None => {
                head.headers.get(REFERER).is_some_and(|page| page.to_str().is_ok_and(is_own_page))
            }
        }
    }

    /// `profile` is what the browser's session knows of the person.
    pub fn language(&self, head: &Parts, profile: Option<&Claims>) -> Language {
        let Sessions { locales, default_locale, .. } = &*self.sessions;
        let language = Language::new(locales.current(), default_locale.as_deref(), &head.headers);
        language.note_ui_locales(ui_locales(head).as_deref());
        language.note_locale(profile.and_then(|claims| claims.get("locale")?.as_str()));
        language
    }

    pub(super) fn path_of(&self, own: &str) -> String {
        format!("{}{own}", self.settings.url.path())
    }
}

/// From the query of the page that was asked for. The provider is told too, which may have other languages.
pub(super) fn ui_locales(head: &Parts) -> Option<String> {
    let query = Params::parse(head.uri.query()?.as_bytes());
    query.get("ui_locales").filter(|list| list.len() <= LONGEST_UI_LOCALES).map(str::to_owned)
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
