//! Asks for a recent login before a form is acted on, and keeps the form while the person signs in.

use serde::{Deserialize, Serialize};

use super::Screen;
use super::desk::Desk;
use crate::base::{Digest, base64url, random};
use crate::oauth::{OAuthError, Params};
use crate::provider::confirm_login;
use crate::signin::SignedIn;
use crate::store::Ticket;
use crate::web::respond::Response;

/// Names a kept form in the query of its page.
pub(super) const RESUME: &str = "resume";
/// A form never comes back with these, so they are not kept.
const NOT_KEPT: [&str; 3] = ["form_token", "password", "client_secret"];

/// Sealed, since a field of JSON may hold a secret.
#[derive(Serialize, Deserialize)]
struct KeptForm {
    sealed: String,
}

impl Ticket for KeptForm {
    const KIND: &'static str = "console form";
}

impl Screen {
    /// Whether an old login is enough for the posted form. See [`Screen::routine`].
    pub(super) fn is_routine(&self, desk: &Desk) -> bool {
        let lists = |action: &str, input: Option<&str>| {
            self.routine.iter().any(|entry| match entry.split_once(':') {
                Some((listed, name)) => listed == action && input == Some(name),
                None => *entry == action,
            })
        };
        lists(desk.action(), None)
            || desk.changed_inputs().is_some_and(|changed| {
                !changed.is_empty() && changed.iter().all(|name| lists(desk.action(), Some(name)))
            })
    }
}

/// Has the person sign in again, and then shows them the form as they sent it.
pub(super) async fn ask_for_login(desk: &Desk, person: &SignedIn) -> Result<Response, OAuthError> {
    let (cx, id) = (&desk.cx, random::token());
    let names = desk.posted.iter().flat_map(Params::names).filter(|it| !NOT_KEPT.contains(it));
    let form = form_urlencoded::Serializer::new(String::new())
        .extend_pairs(names.map(|name| (name, desk.given(name))))
        .finish();
    let key = cx.directory().store().master_key();
    let sealed = key.seal(&place(desk, &desk.action_url()), form.as_bytes());
    let kept = KeptForm { sealed: base64url::encode(sealed.map_err(OAuthError::internal)?) };
    let mut tx = cx.db().begin().await?;
    tx.add_ticket(Digest::of(&id), &kept, cx.now() + cx.settings().sessions.login_timeout).await?;
    tx.commit().await?;
    let url = desk.here(&[(RESUME, &id)]);
    confirm_login(cx, &desk.call, person, url.strip_prefix(cx.issuer().path()).unwrap_or(&url))
        .await
}

/// The form that this administrator sent to this page before signing in again. It is shown, never acted on.
pub(super) async fn kept_form(desk: &Desk) -> Result<Option<Params>, OAuthError> {
    let (cx, Some(id)) = (&desk.cx, desk.query.get(RESUME)) else { return Ok(None) };
    let kept = cx.db().ticket::<KeptForm>(Digest::of(id)).await?;
    let kept = kept.filter(|kept| cx.now() < kept.expires_at);
    let sealed = kept.and_then(|kept| base64url::decode(kept.payload.sealed));
    let key = cx.directory().store().master_key();
    let form = sealed.and_then(|sealed| key.open(&place(desk, &desk.action_url()), &sealed).ok());
    Ok(form.map(|form| Params::parse(&form)))
}

fn place<'a>(desk: &'a Desk, url: &'a str) -> [&'a str; 4] {
    [KeptForm::KIND, &desk.administrator.home, &desk.administrator.user.id, url]
}
