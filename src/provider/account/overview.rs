//! The page where a person sees what they have allowed apps, and withdraws it.

use std::sync::Arc;

use askama::Template;
use http::StatusCode;

use super::context::{AccountContext, Layout};
use crate::base::Timestamp;
use crate::model::Client;
use crate::oauth::OAuthError;
use crate::provider::account_change::Change;
use crate::provider::authorize;
use crate::provider::form::Form;
use crate::provider::paths::ACCOUNT_PATH;
use crate::web::page::Frame;
use crate::web::respond::Response;

#[derive(Template)]
#[template(path = "account/overview.html")]
struct OverviewPage<'a> {
    frame: Frame<'a>,
    layout: Layout<'a>,
    apps: Vec<App>,
}

struct App {
    client: Arc<Client>,
    scopes: Vec<authorize::ScopeDescription>,
    allowed_at: Timestamp,
    form: Form,
}

pub(super) async fn serve(account: AccountContext) -> Result<Response, OAuthError> {
    let cx = &account.cx;
    let user = account.user();
    if let Some(client_id) = account.command() {
        let mut tx = cx.db().begin().await?;
        tx.withdraw_consent(&user.id, client_id, cx.now()).await?;
        return account.commit(tx, Change::ConsentWithdrawn(client_id), ACCOUNT_PATH).await;
    }
    let mut apps = Vec::new();
    for consent in cx.db().consents(&user.id).await? {
        if let Some(client) = cx.provider.client(&consent.client_id).await? {
            let form = account.form(client.id());
            let scopes = authorize::describe_scope(cx, &consent.scope);
            apps.push(App { client, scopes, allowed_at: consent.granted_at, form });
        }
    }
    Ok(account.render(
        StatusCode::OK,
        &OverviewPage { frame: cx.frame(), layout: account.layout(), apps },
    ))
}
