//! A person's names, and the other details that apps are told.

use askama::Template;
use http::StatusCode;

use super::context::{AccountContext, Layout};
use super::{EMAIL_PATH, PROFILE_PATH};
use crate::model::check_personal_name;
use crate::oauth::OAuthError;
use crate::provider::account_change::Change;
use crate::provider::form::Form;
use crate::web::page::Frame;
use crate::web::respond::Response;

/// All that a person may write: each claim, its label and its `autocomplete`. Apps grant rights by the others.
const FIELDS: [(&str, &str, &str); 3] = [
    ("name", "Full name", "name"),
    ("given_name", "Given name", "given-name"),
    ("family_name", "Family name", "family-name"),
];

const CHANGED_MEANWHILE: &str = "Your name has changed since you opened this page, so nothing was saved. Save again to replace it.";

#[derive(Template)]
#[template(path = "account/profile.html")]
struct ProfilePage<'a> {
    frame: Frame<'a>,
    layout: Layout<'a>,
    managed_by: Option<String>,
    /// As [`FIELDS`], with each one's value.
    fields: [(&'a str, &'a str, &'a str, &'a str); 3],
    groups: Vec<&'a str>,
    email_path: Option<&'a str>,
    form: Form,
    problem: Option<String>,
}

pub(super) async fn serve(account: AccountContext) -> Result<Response, OAuthError> {
    if account.command().is_none() || !account.user().is_self_managed() {
        return page(&account, None).await;
    }
    let (mut tx, mut user) = account.begin().await?;
    let changes: Vec<_> =
        FIELDS.iter().filter_map(|&(claim, ..)| Some((claim, change(&account, claim)?))).collect();
    let is_conflict = |&(claim, typed): &(&str, &str)| {
        let stored = user.text_claim(claim).unwrap_or_default().trim();
        stored != typed && stored != shown(&account, claim)
    };
    let problem = if changes.iter().any(is_conflict) {
        Some(CHANGED_MEANWHILE.to_owned())
    } else {
        changes.iter().find_map(|(_, typed)| Some(check_personal_name(typed).err()?.problem))
    };
    if problem.is_some() {
        drop(tx);
        return page(&account, problem).await;
    }
    for (claim, value) in changes {
        match value {
            "" => user.claims.shift_remove(claim),
            _ => user.claims.insert(claim.into(), value.into()),
        };
    }
    user.updated_at = account.cx.now();
    tx.save_user(&user).await?;
    account.commit(tx, Change::ProfileSaved(&user), PROFILE_PATH).await
}

/// What the field held when the form was opened.
fn shown<'a>(account: &'a AccountContext, claim: &str) -> &'a str {
    account.params.get(&format!("shown_{claim}")).unwrap_or_default().trim()
}

/// What the person typed, unless they left the field alone.
fn change<'a>(account: &'a AccountContext, claim: &str) -> Option<&'a str> {
    let typed = account.params.get(claim).unwrap_or_default().trim();
    (typed != shown(account, claim)).then_some(typed)
}

async fn page(account: &AccountContext, problem: Option<String>) -> Result<Response, OAuthError> {
    let user = account.user();
    // A form that was refused keeps what the person typed.
    let value = |claim| match change(account, claim) {
        Some(typed) if problem.is_some() => Some(typed),
        _ => user.text_claim(claim),
    };
    let page = ProfilePage {
        frame: account.frame(),
        layout: account.layout(),
        managed_by: account.managed_by().await?,
        fields: FIELDS
            .map(|(claim, label, hint)| (claim, label, hint, value(claim).unwrap_or_default())),
        groups: user.groups().collect(),
        email_path: super::email::can_change(account).then_some(EMAIL_PATH),
        form: account.form(""),
        problem,
    };
    Ok(account.render(StatusCode::OK, &page))
}
