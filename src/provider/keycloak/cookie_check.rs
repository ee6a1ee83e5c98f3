//! The frame by which keycloak-js learns whether it can check a session without leaving the page.

use askama::Template;
use http::StatusCode;

use crate::base::Seconds;
use crate::provider::{Cx, HttpRequest};
use crate::web::cookie::Cookie;
use crate::web::page::{self, Allowances, Frame};
use crate::web::respond::Response;

#[derive(Template)]
#[template(path = "provider/cookie_check.html")]
struct CookieCheckPage<'a> {
    frame: Frame<'a>,
    set: &'a str,
    clear: &'a str,
}

/// Its script tries a cookie that travels as the session's does. It shows nothing, so any site may frame it.
pub(super) async fn frame(cx: Cx, _: HttpRequest) -> Response {
    let cookie = Cookie::new("check", cx.issuer().as_str())
        .cross_site(cx.settings().sessions.cross_site)
        .for_scripts();
    let page = CookieCheckPage {
        frame: cx.frame(),
        set: &cookie.set("1", Some(Seconds::from_minutes(1))),
        clear: &cookie.set("", Some(Seconds::ZERO)),
    };
    let allowances = Allowances { framed_by: Some("*".into()), ..Allowances::default() };
    page::render_allowing(StatusCode::OK, &page, &allowances)
}
