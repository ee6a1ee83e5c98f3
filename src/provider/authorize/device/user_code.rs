//! The page on which a person enters a device's code (RFC 8628 §3.3).

use std::time::Duration;

use askama::Template;
use http::header::RETRY_AFTER;
use http::{Method, StatusCode};

use super::{DeviceApproval, StoredDeviceApproval};
use crate::base::{Digest, Text, random};
use crate::oauth::OAuthError;
use crate::provider::authorize::{asks_for_two_factors, known_client};
use crate::provider::ext::device::{PAGE_PATH, PendingDevice, UserCode};
use crate::provider::form::{Browser, Form};
use crate::provider::login::{Carrier, Interaction, State, too_many_tries};
use crate::provider::{Cx, HttpRequest};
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
    problem: Option<Text>,
}

pub async fn enter_code(cx: Cx, req: HttpRequest) -> Result<Response, OAuthError> {
    let params = req.params()?;
    let browser = Browser::of(&cx, &req);
    let typed = params.bounded("user_code", cx.limits().nonce_bytes)?.unwrap_or_default();
    let show = |status, problem: Option<Text>| {
        let form = browser.form(&cx, PAGE_PATH, "", "");
        let page = CodePage { frame: cx.frame(), form, typed, problem };
        browser.keep(&cx, page::render(status, &page))
    };
    // Another site's images must not use up this address's tries.
    let is_embedded = req.headers.get("sec-fetch-dest").is_some_and(|kind| kind != "document");
    if req.method == Method::POST {
        browser.check_form(&cx, &req, &params, PAGE_PATH, "")?;
    } else if typed.is_empty() || is_embedded {
        return Ok(show(StatusCode::OK, None));
    }

    // Tries count against the address. Once those are used up, a person who is signed in has their own.
    let mut found = try_code(&cx, address_key(req.address), typed).await?;
    if found.is_err()
        && let Some(person) = SignedIn::current(&cx.provider, &req.headers, cx.now()).await?
    {
        let key = Digest::of_parts(&[&cx.provider.realm.tenant, &person.user.id]);
        found = try_code(&cx, key, typed).await?;
    }
    match found {
        Ok(Some(device)) => begin(&cx, &req, device).await,
        Ok(None) => Ok(show(StatusCode::OK, Some(Text::new("device-wrong-code")))),
        Err(wait) => {
            let seconds = wait.as_secs().max(1);
            let page = show(StatusCode::TOO_MANY_REQUESTS, Some(too_many_tries(seconds)));
            Ok(page.with_text(RETRY_AFTER, seconds.to_string()))
        }
    }
}

/// A wrong code counts against `key`. Past its limit, any code gives the time to wait.
async fn try_code(
    cx: &Cx,
    key: Digest,
    typed: &str,
) -> Result<Result<Option<PendingDevice>, Duration>, OAuthError> {
    let (tries, limit) = (&cx.node.devices.tries, cx.limits().device_codes_per_address);
    if let Err(wait) = tries.last_seen(&key).check(limit) {
        return Ok(Err(wait));
    }
    let device = match UserCode::typed(typed) {
        Some(code) => PendingDevice::find(cx, code).await?,
        None => None,
    };
    Ok(tries.admit(key, limit, device.is_none()).await.map(|()| device))
}

async fn begin(cx: &Cx, req: &HttpRequest, device: PendingDevice) -> Result<Response, OAuthError> {
    let client = known_client(cx, &device.request.client_id).await?;
    let stored = StoredDeviceApproval {
        device,
        grant_id: random::id(),
        max_age: client.metadata.default_max_age,
        two_factors: asks_for_two_factors(&client.metadata.default_acr_values),
    };
    let state = State::new(&stored)?;
    let mut interaction = Interaction::begin(cx, req, state, DeviceApproval { client, stored });
    interaction.bind_to_browser();
    interaction.seal(cx, req, Carrier::Url).await?;
    Ok(interaction.browser.keep(cx, interaction.to_next_page(cx)))
}
