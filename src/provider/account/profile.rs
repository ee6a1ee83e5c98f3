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

const CHANGED_MEANWHILE: &str = "Your name has changed since you opened this page, so nothing was saved. Save again to replace it.";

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
    let (mut tx, mut user) = visit.begin().await?;
    let changes = FIELDS.iter().filter_map(|&(claim, ..)| Some((claim, change(visit, claim)?)));
    let changes: Vec<_> = changes.collect();
    let is_conflict = |&(claim, typed): &(&str, &str)| {
        ![typed, shown(visit, claim)].contains(&user.text_claim(claim).unwrap_or_default().trim())
    };
    let problem = match changes.iter().any(is_conflict) {
        true => Some(CHANGED_MEANWHILE.to_owned()),
        false => changes.iter().find_map(|(_, it)| Some(check_personal_name(it).err()?.problem)),
    };
    if problem.is_some() {
        drop(tx);
        return page(visit, problem).await;
    }
    for (claim, value) in changes {
        match value {
            "" => user.claims.shift_remove(claim),
            _ => user.claims.insert(claim.into(), value.into()),
        };
    }
    user.updated_at = visit.cx.now();
    tx.save_user(&user).await?;
    visit.finish(tx, Change::ProfileSaved(&user), PROFILE_PATH).await
}

/// What the field held when the form was opened.
fn shown<'a>(visit: &'a Visit<'_>, claim: &str) -> &'a str {
    visit.params.get(&format!("shown_{claim}")).unwrap_or_default().trim()
}

/// What the person typed, unless they left the field alone.
fn change<'a>(visit: &'a Visit<'_>, claim: &str) -> Option<&'a str> {
    Some(visit.params.get(claim).unwrap_or_default().trim()).filter(|it| *it != shown(visit, claim))
}

async fn page(visit: &Visit<'_>, problem: Option<String>) -> Result<Response, OAuthError> {
    let user = visit.user();
    let value =
        |claim| change(visit, claim).filter(|_| problem.is_some()).or(user.text_claim(claim));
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
