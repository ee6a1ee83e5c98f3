//! Carries what a form did to the page that follows its redirect, which says so once.
//!
//! Pages believe only this signed cookie and never the URL, so neither a link nor a reload makes a page claim a change.

use http::header::SET_COOKIE;

use super::{Cx, HttpRequest};
use crate::base::{Digest, Seconds, Timestamp};
use crate::web::cookie::Cookie;
use crate::web::respond::{Response, WithHeaders};

const LIFETIME: Seconds = Seconds::from_minutes(5);

/// The page that is to show a message, and the session that it is meant for.
#[derive(Clone, Copy, Debug)]
pub struct Flash<'a> {
    /// Its address. The query does not count.
    pub page: &'a str,
    /// Empty for a browser that is signed out.
    pub session_id: &'a str,
}

impl Flash<'_> {
    /// `name` says which message it is, in characters that a cookie may hold.
    pub fn set(self, cx: &Cx, name: &str, response: Response) -> Response {
        let Timestamp(until) = cx.now() + LIFETIME;
        let mac = self.mac(cx, name, &until.to_string()).to_base64url();
        let line = cookie(cx).set(&format!("{mac}~{until}~{name}"), Some(LIFETIME));
        response.with_text(SET_COOKIE, line)
    }

    /// The message's name. Whoever shows it calls [`Self::clear`].
    pub fn read(self, cx: &Cx, req: &HttpRequest) -> Option<String> {
        let (mac, rest) = cookie(cx).read(&req.headers)?.split_once('~')?;
        let (until, name) = rest.split_once('~')?;
        let is_good = self.mac(cx, name, until).matches_base64url(mac)
            && cx.now() < Timestamp(until.parse().ok()?);
        is_good.then(|| name.to_owned())
    }

    pub fn clear(cx: &Cx, response: Response) -> Response {
        response.with_text(SET_COOKIE, cookie(cx).set("", Some(Seconds::ZERO)))
    }

    fn mac(self, cx: &Cx, name: &str, until: &str) -> Digest {
        let page = self.page.split('?').next().unwrap_or_default();
        let key = cx.node.form_key.derive(&["flash"]);
        key.sign(&[cx.issuer().as_str(), page, self.session_id, name, until])
    }
}

fn cookie(cx: &Cx) -> Cookie {
    Cookie::new("flash", cx.issuer().as_str())
}
