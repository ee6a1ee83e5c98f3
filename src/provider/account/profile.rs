//! A person's names and language, and the other details that apps are told.

use askama::Template;
use http::StatusCode;

use super::context::{AccountContext, Keeper, Layout};
use super::{EMAIL_PATH, PROFILE_PATH};
use crate::base::Text;
use crate::model::{EventKind, check_personal_name};
use crate::oauth::OAuthError;
use crate::provider::account_change::Change;
use crate::provider::form::Form;
use crate::signin::account_for_login;
use crate::web::page::Frame;
use crate::web::respond::Response;

/// With [`LOCALE`], all that a person may write: each claim, its label and its `autocomplete`. Apps grant rights by the others.
/// Mappings know these as `SELF_EDITED_CLAIMS`.
const FIELDS: [(&str, &str, &str); 3] = [
    ("name", "profile-full-name", "name"),
    ("given_name", "profile-given-name", "given-name"),
    ("family_name", "profile-family-name", "family-name"),
];

const LOCALE: &str = "locale";
/// The choice that leaves the language to the browser.
const AUTOMATIC: &str = "auto";
const CANCEL_EMAIL: &str = "cancel-email";

#[derive(Template)]
#[template(path = "account/profile.html")]
struct ProfilePage<'a> {
    frame: Frame<'a>,
    layout: Layout<'a>,
    managed_by: Option<Text>,
    /// As [`FIELDS`], with each one's value.
    fields: [(&'a str, &'a str, &'a str, &'a str); 3],
    /// Each one's value and name, and whether it is chosen.
    languages: Vec<(&'a str, String, bool)>,
    groups: Vec<&'a str>,
    /// Which names sign the person in.
    login_note: Option<&'static str>,
    /// The address that waits to be confirmed, and the form that cancels that.
    pending: Option<(String, Form)>,
    was_cancelled: bool,
    email_path: Option<&'a str>,
    form: Form,
    problem: Option<String>,
}

pub(super) async fn serve(account: AccountContext) -> Result<Response, OAuthError> {
    if account.command().is_none() || !account.user().is_self_managed() {
        return page(&account, None).await;
    }
    if account.command() == Some(CANCEL_EMAIL) {
        return super::email::cancel(&account).await;
    }
    let (mut tx, mut user) = account.begin().await?;
    let mut changes: Vec<_> =
        FIELDS.iter().filter_map(|&(claim, ..)| Some((claim, change(&account, claim)?))).collect();
    let is_conflict = |&(claim, typed): &(&str, &str)| {
        let stored = user.text_claim(claim).unwrap_or_default().trim();
        stored != typed && stored != shown(&account, claim)
    };
    let locale = chosen_locale(&account);
    let offered = account.cx.language.names();
    let problem = if changes.iter().any(is_conflict) {
        Some("profile-changed-meanwhile")
    } else if changes.iter().any(|(_, typed)| check_personal_name(typed).is_err()) {
        Some("email-bad-name")
    } else if locale
        .is_some_and(|tag| !tag.is_empty() && offered.iter().all(|(own, _)| *own != tag))
    {
        Some("profile-unknown-language")
    } else {
        None
    };
    if problem.is_some() {
        drop(tx);
        return page(&account, problem).await;
    }
    changes.extend(locale.map(|tag| (LOCALE, tag)));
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

/// The language that the person chose, unless they left it alone. Empty for none.
fn chosen_locale(account: &AccountContext) -> Option<&str> {
    let chosen = account.params.get(LOCALE)?.trim();
    let chosen = if chosen == AUTOMATIC { "" } else { chosen };
    (chosen != shown(account, LOCALE)).then_some(chosen)
}

fn languages(account: &AccountContext) -> Vec<(&str, String, bool)> {
    let cx = &account.cx;
    let own = account.user().text_claim(LOCALE).unwrap_or(AUTOMATIC);
    let mut all = vec![(AUTOMATIC, cx.say("profile-language-automatic"))];
    all.extend(cx.language.names());
    // Such as `fr-CA`, from an administrator. Saving a name must not lose it.
    if all.iter().all(|(tag, _)| *tag != own) {
        all.push((own, own.to_owned()));
    }
    all.into_iter().map(|(tag, name)| (tag, name, tag == own)).collect()
}

async fn login_note(account: &AccountContext) -> Result<Option<&'static str>, OAuthError> {
    let user = account.user();
    let signs_in = user.has_own_login() && account.cx.settings().passwords;
    let Some(email) = user.verified_email().filter(|_| signs_in) else { return Ok(None) };
    let found = account_for_login(account.cx.db(), email).await?;
    let is_own = found.is_some_and(|found| found.id == user.id);
    Ok(Some(if is_own { "profile-address-signs-in" } else { "profile-address-shared" }))
}

async fn keeper(account: &AccountContext) -> Result<Option<Text>, OAuthError> {
    Ok(account.keeper().await?.map(|keeper| match keeper {
        Keeper::Upstream(name) => Text::new("profile-kept-by").bdi("keeper", name),
        Keeper::UnknownUpstream => Text::new("profile-kept-by-upstream"),
        Keeper::Configuration => Text::new("profile-kept-in-configuration"),
    }))
}

async fn page(account: &AccountContext, problem: Option<&str>) -> Result<Response, OAuthError> {
    let user = account.user();
    // A form that was refused keeps what the person typed.
    let value = |claim| match change(account, claim) {
        Some(typed) if problem.is_some() => Some(typed),
        _ => user.text_claim(claim),
    };
    let cx = &account.cx;
    let is_done = |kind: EventKind| account.flash() == Some(kind.as_str());
    // The language that an app asked for earlier must not hide the one that was just saved.
    if is_done(EventKind::ProfileChanged) {
        cx.language.note_ui_locales(None);
    }
    let pending = cx.db().pending_address(user, cx.now()).await?;
    let was_cancelled = pending.is_none() && is_done(EventKind::EmailCancelled);
    let page = ProfilePage {
        frame: account.frame(),
        layout: account.layout(),
        managed_by: keeper(account).await?,
        fields: FIELDS
            .map(|(claim, label, hint)| (claim, label, hint, value(claim).unwrap_or_default())),
        languages: languages(account),
        groups: cx.provider.hierarchy.memberships(user).groups,
        login_note: login_note(account).await?,
        pending: pending.map(|email| (email, account.form(CANCEL_EMAIL))),
        was_cancelled,
        email_path: super::email::can_change(account).then_some(EMAIL_PATH),
        form: account.form(""),
        problem: problem.map(|problem| cx.say(problem)),
    };
    Ok(account.render(StatusCode::OK, &page))
}
