//! The page on which a person enters a device's code (RFC 8628 §3.3), and how that sign-in ends.

use askama::Template;
use http::header::RETRY_AFTER;
use http::{Method, StatusCode};

use super::flow::{Begun, Flow};
use super::login::too_many_tries;
use super::{AuthRequest, ReplyTo, known_client};
use crate::base::Digest;
use crate::oauth::{OAuthError, Prompt};
use crate::provider::ext::device::{PAGE_PATH, UserCode, Waiting};
use crate::provider::form::{Browser, Form};
use crate::provider::{Call, Cx};
use crate::signin::SignedIn;
use crate::web::address_key;
use crate::web::page::{self, Frame};
use crate::web::respond::{Response, WithHeaders};

#[derive(Template)]
#[template(path = "provider/device.html")]
struct CodePage<'a> {
    frame: Frame<'a>,
    form: Form,
    typed: &'a str,
    problem: Option<&'a str>,
}

pub(in crate::provider) async fn enter_code(cx: &Cx, call: &Call) -> Result<Response, OAuthError> {
    let (params, browser) = (call.params()?, Browser::of(cx, call));
    let typed = params.bounded("user_code", cx.limits().nonce_bytes)?.unwrap_or_default();
    let show = |status, problem: Option<&str>| {
        let form = browser.form(cx, PAGE_PATH, "", "");
        browser
            .keep(cx, page::render(status, &CodePage { frame: cx.frame(), form, typed, problem }))
    };
    // Another site's images must not use up this address's tries.
    let is_embedded = call.headers.get("sec-fetch-dest").is_some_and(|kind| kind != "document");
    if call.method == Method::POST {
        browser.check_form(cx, call, &params, PAGE_PATH, "")?;
    } else if typed.is_empty() || is_embedded {
        return Ok(show(StatusCode::OK, None));
    }

    let (tries, mut counted) = (&cx.node.devices.tries, address_key(call.address));
    // Someone else at the address must not use up the tries of a person who is signed in.
    if tries.read(&counted).events >= cx.limits().device_codes_per_address
        && let Some(person) = SignedIn::current(&cx.provider, &call.headers, cx.now()).await?
    {
        counted = Digest::of_parts(&[&cx.provider.realm.tenant, &person.user.id]);
    }
    let so_far = tries.read(&counted);
    if so_far.events >= cx.limits().device_codes_per_address {
        let seconds = so_far.window_left.as_secs().max(1);
        let page = show(StatusCode::TOO_MANY_REQUESTS, Some(&too_many_tries(seconds)));
        return Ok(page.with_text(RETRY_AFTER, seconds.to_string()));
    }
    tries.add(counted);
    let waiting = match UserCode::typed(typed) {
        Some(code) => Waiting::find(cx, code).await?,
        None => None,
    };
    let Some(waiting) = waiting else {
        let problem =
            "That code is wrong or has expired. Check it on your device, or get a new one there.";
        return Ok(show(StatusCode::OK, Some(problem)));
    };

    tries.take_back(&counted);
    let client = known_client(cx, &waiting.request.client_id).await?;
    let request = AuthRequest {
        scope: waiting.request.scope.clone(),
        resources: waiting.request.resources.clone(),
        // §5.4: the person must see what they are letting in, every time.
        prompts: vec![Prompt::Consent],
        max_age: client.metadata.default_max_age,
        acr_values: client.metadata.default_acr_values.clone(),
        ..AuthRequest::for_own_page()
    };
    let mut flow = Flow::new(cx, call, client, ReplyTo::own_page(cx, PAGE_PATH), request);
    flow.parked.begun = Some(Begun::OnDevice(waiting));
    flow.bind();
    let onward = flow.forward().await?;
    Ok(flow.browser.keep(cx, onward))
}

pub(super) fn allowed_page(cx: &Cx) -> Response {
    cx.notice(StatusCode::OK, "Your device is signed in", "Go back to it. You can close this page.")
}

pub(super) fn denied_page(cx: &Cx) -> Response {
    cx.notice(
        StatusCode::OK,
        "The device was not let in",
        "It has no access. You can close this page.",
    )
}
