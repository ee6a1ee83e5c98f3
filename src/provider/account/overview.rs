//! The page where a person sees what they have allowed apps, and withdraws it.

use std::sync::Arc;

use askama::Template;
use http::StatusCode;

use super::Change;
use super::visit::{Shell, Visit};
use crate::base::Timestamp;
use crate::model::Client;
use crate::oauth::OAuthError;
use crate::provider::authorize;
use crate::provider::form::Form;
use crate::provider::routes::ACCOUNT_PATH;
use crate::web::page::Frame;
use crate::web::respond::Response;

#[derive(Template)]
#[template(path = "account/overview.html")]
struct OverviewPage<'a> {
    frame: Frame<'a>,
    shell: Shell<'a>,
    apps: Vec<App>,
}

struct App {
    client: Arc<Client>,
    rights: Vec<authorize::Right>,
    allowed_at: Timestamp,
    form: Form,
}

pub(super) async fn serve(visit: &Visit<'_>) -> Result<Response, OAuthError> {
    let (cx, user) = (visit.cx, visit.user());
    if let Some(client_id) = visit.order() {
        let mut tx = cx.db().begin().await?;
        tx.withdraw_consent(&user.id, client_id, cx.now()).await?;
        return visit.finish(tx, Change::ConsentWithdrawn(client_id), ACCOUNT_PATH).await;
    }
    let mut apps = Vec::new();
    for consent in cx.db().consents(&user.id).await? {
        if let Some(client) = cx.provider.client(&consent.client_id).await? {
            let (form, rights) = (visit.form(client.id()), authorize::rights(cx, &consent.scope));
            apps.push(App { client, rights, allowed_at: consent.granted_at, form });
        }
    }
    Ok(visit.show(StatusCode::OK, &OverviewPage { frame: cx.frame(), shell: visit.shell(), apps }))
}
