//! The last page of a device's sign-in, which says what the device is told.

use askama::Template;
use http::StatusCode;

use crate::base::Text;
use crate::provider::Cx;
use crate::provider::ext::device::PAGE_PATH;
use crate::provider::paths::{ACCOUNT_PATH, DEVICES_PATH, LOGOUT_PATH};
use crate::web::page::{self, Frame};
use crate::web::respond::Response;

#[derive(Template)]
#[template(path = "provider/device_answer.html")]
struct AnswerPage<'a> {
    frame: Frame<'a>,
    title: &'static str,
    lead: Text,
    reference: Option<&'a str>,
    /// Each one's path and label. The first is the likeliest next step.
    links: [(&'static str, &'static str); 2],
}

const ANOTHER_CODE: (&str, &str) = (PAGE_PATH, "device-another-code");

pub(super) fn allowed_page(cx: &Cx) -> Response {
    let page = AnswerPage {
        frame: cx.frame(),
        title: "device-allowed-title",
        lead: Text::new("device-allowed"),
        reference: None,
        links: [(DEVICES_PATH, "device-see-devices"), ANOTHER_CODE],
    };
    page::render(StatusCode::OK, &page)
}

pub fn denied_page(cx: &Cx) -> Response {
    let page = AnswerPage {
        frame: cx.frame(),
        title: "device-denied-title",
        lead: Text::new("device-denied"),
        reference: None,
        links: [ANOTHER_CODE, (ACCOUNT_PATH, "your-account")],
    };
    page::render(StatusCode::OK, &page)
}

/// For a refusal that was not the person's own.
pub(super) fn refused_page(cx: &Cx, status: StatusCode, lead: Text, reference: &str) -> Response {
    let page = AnswerPage {
        frame: cx.frame(),
        title: "device-denied-title",
        lead,
        reference: Some(reference),
        links: [ANOTHER_CODE, (LOGOUT_PATH, "sign-out")],
    };
    page::render(status, &page)
}
