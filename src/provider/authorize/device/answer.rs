//! The last page of a device's sign-in, which says what the device is told.

use http::StatusCode;

use crate::base::Text;
use crate::provider::Cx;
use crate::provider::ext::device::PAGE_PATH;
use crate::provider::paths::{DEVICES_PATH, LOGOUT_PATH};
use crate::web::notice::{NextStep, Notice};
use crate::web::page;
use crate::web::respond::Response;

pub(super) fn allowed_page(cx: &Cx) -> Response {
    let next = cx.step_to(DEVICES_PATH, "device-see-devices").or(another_code(cx));
    cx.notice(StatusCode::OK, &cx.say("device-allowed-title"), &cx.say("device-allowed"), next)
}

pub fn denied_page(cx: &Cx) -> Response {
    let next = another_code(cx).or(cx.step_to_account());
    cx.notice(StatusCode::OK, &cx.say("device-denied-title"), &cx.say("device-denied"), next)
}

/// For a refusal that was not the person's own.
pub(super) fn refused_page(cx: &Cx, status: StatusCode, why: Text, reference: &str) -> Response {
    let notice = Notice {
        frame: cx.frame(),
        title: &cx.say("device-denied-title"),
        message: &cx.say(why),
        details: &[("detail-reference", reference)],
        next: another_code(cx).or(cx.step_to(LOGOUT_PATH, "sign-out")),
    };
    page::render(status, &notice)
}

fn another_code(cx: &Cx) -> NextStep {
    cx.step_to(PAGE_PATH, "device-another-code")
}
