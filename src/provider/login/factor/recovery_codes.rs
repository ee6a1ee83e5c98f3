//! The page of new recovery codes, which comes back until the person confirms that they saved them.

use askama::Template;
use http::StatusCode;

use super::follow_up;
use crate::model::{Session, User};
use crate::oauth::OAuthError;
use crate::provider::account_change::{self, Change};
use crate::provider::form::Form;
use crate::provider::login::interaction::Interaction;
use crate::provider::paths::CONTINUE_PATH;
use crate::provider::{Cx, HttpRequest};
use crate::signin::{self, RecoveryCodes};
use crate::web::page::Frame;
use crate::web::respond::Response;

#[derive(Template)]
#[template(path = "provider/recovery_codes.html")]
struct RecoveryCodesPage<'a> {
    frame: Frame<'a>,
    shown: RecoveryCodes,
    form: Form,
}

#[derive(Template)]
#[template(path = "provider/recovery_codes_outdated.html")]
struct OutdatedPage<'a> {
    frame: Frame<'a>,
    next: String,
}

pub(super) async fn page(
    cx: &Cx,
    req: &HttpRequest,
    interaction: &Interaction,
    user: &User,
    session: &Session,
    form: Form,
) -> Result<Response, OAuthError> {
    let Some(mut tx) = follow_up::begin(cx, session).await? else {
        return Ok(interaction.to_next_page(cx));
    };
    let key = interaction.browser.key(cx, "recovery codes");
    let Some(shown) = signin::unsaved_recovery_codes(&mut tx, session, &key).await? else {
        return Ok(interaction.to_next_page(cx));
    };
    if shown.replace_others {
        account_change::record(cx, req, &mut tx, user, Change::RecoveryCodesMade).await?;
    }
    tx.commit().await?;
    Ok(interaction.render(StatusCode::OK, &RecoveryCodesPage { frame: cx.frame(), shown, form }))
}

/// Someone who has saved codes that were replaced meanwhile must not go on trusting them.
pub(super) async fn confirm(
    cx: &Cx,
    interaction: &Interaction,
    user: &User,
    codes_id: &str,
) -> Result<Response, OAuthError> {
    let mut tx = cx.db().begin().await?;
    tx.hold_user(&user.id).await?;
    if signin::confirm_recovery_codes(&mut tx, &user.id, codes_id).await? {
        tx.commit().await?;
        return Ok(interaction.to_next_page(cx));
    }
    let page = OutdatedPage { frame: cx.frame(), next: interaction.url(cx, CONTINUE_PATH) };
    Ok(interaction.render(StatusCode::CONFLICT, &page))
}
