//! Removing a second factor, renaming a passkey and replacing the recovery codes, from the security page.

use askama::Template;
use http::StatusCode;

use super::confirmation::Confirmation;
use super::context::AccountContext;
use super::{SECURITY_PATH, security};
use crate::base::{Digest, Text};
use crate::model::{Factors, Passkey};
use crate::oauth::OAuthError;
use crate::provider::Submission;
use crate::provider::account_change::{self, Change};
use crate::provider::form::Form;
use crate::provider::login::AccountAction;
use crate::signin::{self, PasskeySite};
use crate::web::page::Frame;
use crate::web::respond::Response;

/// Stands for the authenticator app where a passkey's id could stand. It is too short to be one.
pub(super) const APP: &str = "app";
pub(super) const CODES: &str = "codes";
const STEP_NEEDED: &str = "factors-step-needed";

/// What a person has once a factor is removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Left {
    Nothing,
    /// Only passkeys of other host names.
    NothingHere,
    Others,
}

#[derive(Template)]
#[template(path = "account/rename_passkey.html")]
struct RenamePage<'a> {
    frame: Frame<'a>,
    name: &'a str,
    problem: Option<Text>,
    form: Form,
}

/// The page that the query asks for, unless it asks for none or the factor is gone.
pub(super) async fn requested_page(
    account: &AccountContext,
) -> Result<Option<Response>, OAuthError> {
    if let Some(id) = account.params.get("remove") {
        return removal_page(account, id, None).await;
    }
    if account.params.get("replace") == Some(CODES) {
        return Ok((!factors_of(account).await?.is_empty()).then(|| codes_page(account)));
    }
    let Some(id) = account.params.get("rename") else { return Ok(None) };
    let factors = factors_of(account).await?;
    Ok(factors.passkey(id).map(|passkey| rename_page(account, id, &passkey.name, None)))
}

async fn removal_page(
    account: &AccountContext,
    id: &str,
    problem: Option<&str>,
) -> Result<Option<Response>, OAuthError> {
    let factors = factors_of(account).await?;
    let Some(left) = left_without(account, &factors, id) else { return Ok(None) };
    if left == Left::Nothing && account.cx.tenant_rules().demands_second_factor_of(account.user()) {
        return security::page(account, Some(STEP_NEEDED)).await.map(Some);
    }
    let (title, lead) = match factors.passkey(id) {
        Some(passkey) => (
            "factors-remove-passkey-title",
            Text::new("factors-remove-passkey-lead").strong("name", passkey.name.as_str()),
        ),
        None => ("factors-remove-app-title", Text::new("factors-remove-app-lead")),
    };
    let consequence = match left {
        Left::Nothing => "factors-remove-last",
        Left::NothingHere => "factors-remove-last-here",
        Left::Others => "factors-remove-others-stay",
    };
    let is_grave = left != Left::Others;
    let confirmation =
        Confirmation { title, lead, consequence, is_grave, problem, button: "remove" };
    Ok(Some(confirmation.render(account, &format!("remove:{id}:{}", fingerprint(&factors)))))
}

/// `what` is the factor's id, and the [`fingerprint`] of the page that said what follows.
pub(super) async fn remove(account: &AccountContext, what: &str) -> Result<Response, OAuthError> {
    let (id, shown) = what.split_once(':').unwrap_or((what, ""));
    let factors = factors_of(account).await?;
    let left = left_without(account, &factors, id).filter(|_| fingerprint(&factors) == shown);
    let Some(left) = left else { return ask_again(account, id).await };
    let (mut tx, user) = account.begin().await?;
    let (was_there, change) = match id {
        APP => (tx.delete_totp(&user.id).await?, Change::AppRemoved),
        _ => (tx.delete_passkey(&user.id, id).await?, Change::PasskeyRemoved),
    };
    if !was_there {
        return Ok(account.redirect(SECURITY_PATH));
    }
    if !tx.has_factors(&user.id).await? {
        if left != Left::Nothing || account.cx.tenant_rules().demands_second_factor_of(&user) {
            drop(tx);
            return ask_again(account, id).await;
        }
        tx.delete_factors(&user.id).await?;
    }
    account.commit(tx, change, SECURITY_PATH).await
}

/// For when what the person agreed to is no longer what would follow.
async fn ask_again(account: &AccountContext, id: &str) -> Result<Response, OAuthError> {
    let page = removal_page(account, id, Some("factors-changed-meanwhile")).await?;
    Ok(page.unwrap_or_else(|| account.redirect(SECURITY_PATH)))
}

/// Unset if the person has no such factor.
fn left_without(account: &AccountContext, factors: &Factors, id: &str) -> Option<Left> {
    let has_it = if id == APP { factors.has_app() } else { factors.passkey(id).is_some() };
    let host = PasskeySite::of(&account.cx.provider).map(|site| site.host);
    let others: Vec<_> = factors.passkeys.iter().filter(|passkey| passkey.id != id).collect();
    let has_one_here = (factors.has_app() && id != APP)
        || others.iter().any(|passkey| Some(&passkey.host) == host.as_ref());
    has_it.then_some(match (has_one_here, others.is_empty()) {
        (true, _) => Left::Others,
        (false, false) => Left::NothingHere,
        (false, true) => Left::Nothing,
    })
}

/// Changes when a factor is added, replaced or removed.
fn fingerprint(factors: &Factors) -> String {
    let app = factors.totp_added_at.map(|at| at.to_string()).unwrap_or_default();
    let passkeys = factors.passkeys.iter().map(|passkey| passkey.id.as_str());
    Digest::of_parts(&passkeys.chain([app.as_str()]).collect::<Vec<_>>()).to_base64url()
}

fn rename_page(account: &AccountContext, id: &str, name: &str, problem: Option<Text>) -> Response {
    let status = if problem.is_some() { StatusCode::BAD_REQUEST } else { StatusCode::OK };
    let form = account.form(&format!("rename:{id}"));
    account.render(status, &RenamePage { frame: account.frame(), name, problem, form })
}

pub(super) async fn rename(account: &AccountContext, id: &str) -> Result<Response, OAuthError> {
    let typed = account.params.get("name").unwrap_or_default();
    let name = match Passkey::checked_name(typed) {
        Ok(name) => name,
        Err(problem) => return Ok(rename_page(account, id, typed, Some(problem))),
    };
    let (mut tx, user) = account.begin().await?;
    if !tx.rename_passkey(&user.id, id, name).await? {
        return Ok(account.redirect(SECURITY_PATH));
    }
    account.commit(tx, Change::PasskeyRenamed, SECURITY_PATH).await
}

fn codes_page(account: &AccountContext) -> Response {
    let confirmation = Confirmation {
        title: "factors-replace-codes-title",
        lead: Text::new("factors-replace-codes-lead"),
        consequence: "factors-replace-codes-next",
        is_grave: false,
        problem: None,
        button: "factors-replace",
    };
    confirmation.render(account, "replace-codes")
}

/// The sign-in pages show the new codes. A form that is sent again replaces nothing.
pub(super) async fn replace_recovery_codes(
    account: &AccountContext,
) -> Result<Response, OAuthError> {
    let AccountContext { cx, req, .. } = account;
    let (mut tx, user) = account.begin().await?;
    if !tx.has_factors(&user.id).await? {
        return Ok(account.redirect(SECURITY_PATH));
    }
    if Submission::of(req).record(cx, &mut tx).await? {
        signin::reset_recovery_codes(&mut tx, &user.id).await?;
        account_change::record(cx, req, &mut tx, &user, Change::RecoveryCodesMade).await?;
    } else if tx.unsaved_codes(&user.id).await?.is_none() {
        drop(tx);
        return security::page(account, Some("factors-codes-already-replaced")).await;
    }
    tx.commit().await?;
    let done = Change::RecoveryCodesMade.name();
    account.begin_action_with_flash(AccountAction::Confirm, SECURITY_PATH, Some(done)).await
}

async fn factors_of(account: &AccountContext) -> Result<Factors, OAuthError> {
    Ok(account.cx.db().factors(&account.user().id).await?)
}
