//! The page where a person sees which apps have access, and withdraws or narrows it.

use askama::Template;
use http::StatusCode;

use super::apps::{self, App};
use super::context::{AccountContext, Layout};
use super::report::{self, Sentence};
use crate::base::Text;
use crate::oauth::{OAuthError, Scope};
use crate::provider::account_change::{Change, with_done};
use crate::provider::authorize::{self, ScopeDescription};
use crate::provider::form::Form;
use crate::provider::logout::front_channel;
use crate::provider::paths::ACCOUNT_PATH;
use crate::web::page::{self, Frame};
use crate::web::respond::Response;

#[derive(Template)]
#[template(path = "account/overview.html")]
struct OverviewPage<'a> {
    frame: Frame<'a>,
    layout: Layout<'a>,
    report: Vec<Text>,
    allowed: Vec<ShownApp>,
    /// Those that the person has given no consent.
    unasked: Vec<ShownApp>,
}

struct ShownApp {
    app: App,
    scopes: Vec<ScopeDescription>,
    removable: Scope,
    form: Form,
}

/// Has the browser load the app's front-channel logout URI on its way back to the list.
#[derive(Template)]
#[template(path = "account/telling_app.html")]
struct TellingPage<'a> {
    frame: Frame<'a>,
    frames: &'a [String],
    next: String,
}

/// Each app has one form, whose command is its id. The button of a single scope adds the field `scope`.
pub(super) async fn serve(account: AccountContext) -> Result<Response, OAuthError> {
    match (account.command(), account.params.get("scope")) {
        (Some(client_id), Some(scope)) => narrow(&account, client_id, scope).await,
        (Some(client_id), None) => withdraw(&account, client_id).await,
        (None, _) => list(&account).await,
    }
}

async fn list(account: &AccountContext) -> Result<Response, OAuthError> {
    let cx = &account.cx;
    let shown = |app: App| ShownApp {
        scopes: authorize::describe_scope(cx, &app.scope),
        removable: app.removable(cx.settings().scopes()),
        form: account.form(app.client.id()),
        app,
    };
    let apps = apps::of(cx, &account.user().id).await?.into_iter().map(shown);
    let (allowed, unasked) = apps.partition(|shown: &ShownApp| shown.app.consented.is_some());
    let page = OverviewPage {
        frame: account.frame(),
        layout: account.layout(),
        report: report::read(account),
        allowed,
        unasked,
    };
    Ok(account.render(StatusCode::OK, &page))
}

async fn withdraw(account: &AccountContext, client_id: &str) -> Result<Response, OAuthError> {
    let cx = &account.cx;
    let client = cx.provider.client(client_id).await?;
    let (mut tx, user) = account.begin().await?;
    let Some(mut sign_ins) = tx.withdraw_consent(&user.id, client_id, cx.now()).await? else {
        return Ok(account.redirect(ACCOUNT_PATH));
    };
    report::commit(account, tx, Change::ConsentWithdrawn(client_id)).await?;

    let client = client.as_deref();
    let is_sent_a_notice = !sign_ins.is_empty()
        && client.is_some_and(|client| client.metadata.backchannel_logout_uri.is_some());
    sign_ins.retain(|sign_in| sign_in.ends_with == account.session().id);
    let frames = front_channel::frames(cx, &sign_ins).await?;
    let outcome = if client.is_some_and(apps::never_asks) {
        Sentence::AccessEndedForNow
    } else {
        Sentence::AccessRemoved
    };
    let told = match (is_sent_a_notice, frames.is_empty()) {
        (true, _) => Sentence::AppTold,
        (false, false) => Sentence::AppToldHere,
        (false, true) => Sentence::AppNotTold,
    };
    let response = if frames.is_empty() {
        account.redirect(&with_done(ACCOUNT_PATH, Change::ConsentWithdrawn(client_id).name()))
    } else {
        let next = cx.issuer().url(ACCOUNT_PATH);
        let page = TellingPage { frame: cx.frame(), frames: &frames, next };
        page::render_allowing(StatusCode::OK, &page, &front_channel::allowances(&frames))
    };
    Ok(report::show_at(account, ACCOUNT_PATH, &[outcome, told], response))
}

/// ASVS 10.7.3.
async fn narrow(
    account: &AccountContext,
    client_id: &str,
    scope: &str,
) -> Result<Response, OAuthError> {
    let cx = &account.cx;
    let client = cx.provider.client(client_id).await?;
    if !cx.settings().scopes().is_optional(scope) || client.as_deref().is_some_and(apps::never_asks)
    {
        return Ok(account.redirect(ACCOUNT_PATH));
    }
    let (mut tx, user) = account.begin().await?;
    if !tx.narrow_consent((&user.id, client_id), scope, cx.settings().scopes(), cx.now()).await? {
        return Ok(account.redirect(ACCOUNT_PATH));
    }
    report::commit(account, tx, Change::ConsentNarrowed { client: client_id, scope }).await?;
    let response = account.redirect(ACCOUNT_PATH);
    Ok(report::show_at(account, ACCOUNT_PATH, &[Sentence::ScopeRemoved], response))
}
