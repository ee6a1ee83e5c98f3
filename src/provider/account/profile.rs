//! A person's names, and the other details that apps are told.

use askama::Template;
use http::StatusCode;

use super::visit::{Shell, Visit};
use super::{Change, EMAIL_PATH, PROFILE_PATH};
use crate::model::check_personal_name;
use crate::oauth::OAuthError;
use crate::provider::form::Form;
use crate::web::page::Frame;
use crate::web::respond::Response;

/// All that a person may write: each claim, its label and its `autocomplete`. Apps grant rights by the others.
const FIELDS: [(&str, &str, &str); 3] = [
    ("name", "Full name", "name"),
    ("given_name", "Given name", "given-name"),
    ("family_name", "Family name", "family-name"),
];

#[derive(Template)]
#[template(path = "account/profile.html")]
struct ProfilePage<'a> {
    frame: Frame<'a>,
    shell: Shell<'a>,
    keeper: Option<String>,
    /// As [`FIELDS`], with each one's value.
    fields: [(&'a str, &'a str, &'a str, &'a str); 3],
    groups: Vec<&'a str>,
    email_path: Option<&'a str>,
    form: Form,
    problem: Option<String>,
}

pub(super) async fn serve(visit: &Visit<'_>) -> Result<Response, OAuthError> {
    if visit.order().is_none() || !visit.user().is_self_managed() {
        return page(visit, None).await;
    }
    let typed =
        FIELDS.map(|(claim, ..)| (claim, visit.params.get(claim).unwrap_or_default().trim()));
    if let Err(invalid) = typed.iter().try_for_each(|(_, value)| check_personal_name(value)) {
        return page(visit, Some(invalid.problem)).await;
    }
    let (mut tx, mut user) = visit.begin().await?;
    for (claim, value) in typed {
        match value {
            "" => user.claims.shift_remove(claim),
            _ => user.claims.insert(claim.into(), value.into()),
        };
    }
    user.updated_at = visit.cx.now();
    tx.save_user(&user).await?;
    visit.finish(tx, Change::ProfileSaved(&user), PROFILE_PATH).await
}

async fn page(visit: &Visit<'_>, problem: Option<String>) -> Result<Response, OAuthError> {
    let user = visit.user();
    let value =
        |claim| if problem.is_some() { visit.params.get(claim) } else { user.text_claim(claim) };
    let page = ProfilePage {
        frame: visit.frame(),
        shell: visit.shell(),
        keeper: visit.keeper().await?,
        fields: FIELDS
            .map(|(claim, label, hint)| (claim, label, hint, value(claim).unwrap_or_default())),
        groups: user.groups().collect(),
        email_path: super::email::can_change(visit).then_some(EMAIL_PATH),
        form: visit.form(""),
        problem,
    };
    Ok(visit.show(StatusCode::OK, &page))
}
