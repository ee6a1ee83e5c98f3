//! The page where a person sees what they have allowed apps, and withdraws it.

use std::sync::Arc;

use askama::Template;
use http::{Method, StatusCode};

use super::form::{Browser, Form};
use super::routes::{ACCOUNT_PATH, LOGOUT_PATH};
use super::{Call, Cx, authorize};
use crate::model::{Client, Event, User};
use crate::oauth::OAuthError;
use crate::signin::SignedIn;
use crate::web::page::{self, Frame};
use crate::web::respond::{self, Response};

#[derive(Template)]
#[template(path = "provider/account.html")]
struct AccountPage<'a> {
    frame: Frame<'a>,
    user: &'a User,
    apps: Vec<App>,
    has_withdrawn: bool,
    logout_path: &'a str,
}

struct App {
    client: Arc<Client>,
    rights: Vec<authorize::Right>,
    form: Form,
}

pub(super) async fn account(cx: &Cx, call: &Call) -> Result<Response, OAuthError> {
    let (browser, params) = (Browser::of(cx, call), call.params()?);
    let person = SignedIn::current(&cx.provider, &call.headers, cx.now()).await?;
    match (person, call.method == Method::POST) {
        (None, false) => authorize::sign_in_for_own_page(cx, call, ACCOUNT_PATH).await,
        (None, true) => Ok(respond::see_other(&cx.issuer().url(ACCOUNT_PATH))),
        (Some(person), false) => {
            let page = AccountPage {
                frame: cx.frame(),
                user: &person.user,
                apps: apps(cx, &browser, &person).await?,
                has_withdrawn: params.get("withdrawn").is_some(),
                logout_path: LOGOUT_PATH,
            };
            Ok(browser.keep(cx, page::render(StatusCode::OK, &page)))
        }
        (Some(SignedIn { user, session }), true) => {
            browser.check_form(cx, call, &params, ACCOUNT_PATH, &session.id)?;
            let client_id = params.required("interaction")?;
            let mut tx = cx.db().begin().await?;
            tx.withdraw_consent(&user.id, client_id, cx.now()).await?;
            tx.audit(
                Event::of_user("consent.withdrawn", &user).with("client", client_id),
                cx.now(),
            )
            .await?;
            tx.commit().await?;
            tracing::info!(
                issuer = cx.issuer().as_str(),
                user = user.id,
                client = client_id,
                "withdrew consent"
            );
            Ok(respond::see_other(&format!("{}?withdrawn=1", cx.issuer().url(ACCOUNT_PATH))))
        }
    }
}

async fn apps(cx: &Cx, browser: &Browser, person: &SignedIn) -> Result<Vec<App>, OAuthError> {
    let mut apps = Vec::new();
    for consent in cx.db().consents(&person.user.id).await? {
        if let Some(client) = cx.provider.client(&consent.client_id).await? {
            let form = browser.form(cx, ACCOUNT_PATH, client.id(), &person.session.id);
            apps.push(App { client, rights: authorize::rights(cx, &consent.scope), form });
        }
    }
    Ok(apps)
}
