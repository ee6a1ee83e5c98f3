//! Leads a person back to the app that they came from, after a mail has taken them away from its sign-in.
//!
//! Nothing is stored for this. Links name the app by its id, and only its registration says where they lead.
//! The sign-in itself is kept in a cookie, since no other browser could continue it.

use std::sync::Arc;

use url::Url;

use super::outcome::Link;
use crate::base::{Text, base64url};
use crate::model::{Client, redirect};
use crate::oauth::OAuthError;
use crate::provider::form::Browser;
use crate::provider::login::Saved;
use crate::provider::paths::{ACCOUNT_PATH, APP_PARAMETER, LOGIN_PATH};
use crate::provider::{Cx, HttpRequest};
use crate::web::cookie::Cookie;

/// Browsers keep no cookie over 4 KiB, and proxies allow little more for all of a response's headers.
const LONGEST_COOKIE: usize = 2600;

/// Where a person came from, as far as that is known and still exists.
pub(super) struct WayBack {
    /// The handle of a sign-in that has not ended.
    sign_in: Option<String>,
    app: Option<Arc<Client>>,
}

impl WayBack {
    /// Both values are the browser's word. What is unknown or has ended is left out.
    pub async fn new(cx: &Cx, handle: Option<&str>, app: Option<&str>) -> Result<Self, OAuthError> {
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
        let sign_in =
            match handle.filter(|handle| !handle.is_empty() && handle.bytes().all(is_plain)) {
                Some(handle) => Saved::find(cx, handle).await.ok().map(|_| handle.to_owned()),
                None => None,
            };
        let app = match app.filter(|id| !id.is_empty() && !id.contains(char::is_control)) {
            Some(id) => cx.provider.client(id).await?,
            None => None,
        };
        Ok(Self { sign_in, app })
    }

    /// For a mailed link that names `app`: with the sign-in that this browser left for it, if it left one.
    pub async fn from_mail(
        cx: &Cx,
        req: &HttpRequest,
        app: Option<&str>,
    ) -> Result<Self, OAuthError> {
        match left_sign_in(cx, req) {
            Some((handle, left)) if app.is_none_or(|app| app == left) => {
                Self::new(cx, Some(handle), Some(&left)).await
            }
            _ => Self::new(cx, None, app).await,
        }
    }

    pub fn app_id(&self) -> Option<&str> {
        self.app.as_deref().map(Client::id)
    }

    /// The `Set-Cookie` line by which [`Self::from_mail`] finds the sign-in again.
    pub fn cookie(&self, cx: &Cx, browser: &Browser) -> Option<String> {
        let app = base64url::encode(self.app_id().unwrap_or_default());
        let value = format!("{}~{}~{app}", browser.fingerprint(), self.sign_in.as_ref()?);
        let lifetime = cx.settings().sessions.login_timeout;
        (value.len() <= LONGEST_COOKIE).then(|| cookie(cx).set(&value, Some(lifetime)))
    }

    /// The URL of one of our pages that keeps this way back.
    pub fn url(&self, cx: &Cx, path: &str) -> String {
        let handle = self.sign_in.clone().map(|handle| ("interaction", handle));
        with_app(&redirect::with_query(&cx.issuer().url(path), handle.as_slice()), self.app_id())
    }

    /// To the sign-in that was left, or else to the app, which begins a new one, or else to the account.
    pub fn sign_in_link(&self, cx: &Cx, label: &'static str, username: Option<&str>) -> Link {
        if let Some(handle) = &self.sign_in {
            let mut fields = vec![("interaction", handle.clone())];
            fields.extend(username.map(|name| ("username", name.to_owned())));
            return Link::new(redirect::with_query(&cx.issuer().url(LOGIN_PATH), &fields), label);
        }
        match self.app.as_deref().and_then(|app| app_link(cx, app)) {
            Some(link) => link,
            None => Link::new(cx.issuer().url(ACCOUNT_PATH), label),
        }
    }

    /// What to do for an app that no link can open, such as one on a phone.
    pub fn advice(&self, cx: &Cx) -> Option<Text> {
        let app = self.app.as_deref().filter(|_| self.sign_in.is_none())?;
        let is_unreachable = app_link(cx, app).is_none();
        is_unreachable.then(|| Text::new("email-open-app").bdi("app", app.name()))
    }
}

/// `url` with the app's id, if there is one.
pub(super) fn with_app(url: &str, app: Option<&str>) -> String {
    redirect::with_query(url, app.map(|id| (APP_PARAMETER, id.to_owned())).as_slice())
}

fn app_link(cx: &Cx, app: &Client) -> Option<Link> {
    let url = cx.step_to_app(app).map(|step| step.url).or_else(|| only_site(app))?;
    Some(Link::new(url, Text::new("email-continue-to").bdi("app", app.name())))
}

/// The site that all of a web app's redirect URIs are on. Someone who comes from a mail has no tab to go back to,
/// so that is worth a link. Not for a client that registered itself, whose site could ask for the new password.
fn only_site(app: &Client) -> Option<String> {
    if app.is_self_registered() || app.metadata.is_native() {
        return None;
    }
    let urls = app.metadata.redirect_uris.iter().filter_map(|uri| Url::parse(uri).ok());
    let mut origins = urls.filter(redirect::is_web_url).map(|url| url.origin());
    let first = origins.next()?;
    origins.all(|origin| origin == first).then(|| format!("{}/", first.ascii_serialization()))
}

/// The handle, and the id of its app or nothing. This cookie can outlast the one that the sign-in is bound to.
fn left_sign_in<'a>(cx: &Cx, req: &'a HttpRequest) -> Option<(&'a str, String)> {
    let (fingerprint, rest) = cookie(cx).read(&req.headers)?.split_once('~')?;
    let (handle, app) = rest.split_once('~')?;
    let app = String::from_utf8(base64url::decode(app)?).ok()?;
    (fingerprint == Browser::of(cx, req).fingerprint()).then_some((handle, app))
}

fn cookie(cx: &Cx) -> Cookie {
    Cookie::new("return", cx.issuer().as_str())
}
