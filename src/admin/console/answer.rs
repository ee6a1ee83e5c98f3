//! Shows a screen, or acts on one of its forms, with the checks that every form gets.

use super::desk::{Desk, Done, Outcome};
use super::page::Returned;
use super::{Screen, guard, wrong_method};
use crate::admin::ops::{OpError, Result};
use crate::admin::{as_error, catch_up};
use crate::oauth::OAuthError;
use crate::provider::{Submission, is_login_confirmed};
use crate::signin::SignedIn;
use crate::web::respond::{self, Response};

/// A form that is refused comes back as it was filled in, with the reason beside its field.
pub(super) async fn post(
    desk: &Desk,
    screen: &Screen,
    person: &SignedIn,
) -> std::result::Result<Response, OAuthError> {
    let (cx, act) = (&desk.cx, screen.act.ok_or_else(wrong_method)?);
    if desk.changed_inputs().is_some_and(|changed| changed.is_empty()) {
        return finish(desk, screen, Ok(desk.done(Done::Saved)), None);
    }
    let submission = (!screen.is_routine(desk)).then(|| Submission::of(&desk.call));
    if let Some(submission) = &submission {
        if submission.is_recorded(cx).await? {
            return show(desk, screen, Some(Returned::Repeated)).await;
        }
        if !is_login_confirmed(cx, &person.session).await? {
            return guard::ask_for_login(desk, person).await;
        }
        let mut tx = cx.db().begin().await?;
        let is_first = submission.record(cx, &mut tx).await?;
        tx.commit().await?;
        if !is_first {
            return show(desk, screen, Some(Returned::Repeated)).await;
        }
    }
    let outcome = act(desk).await;
    // Only a page can be reloaded. If the store failed, the change may have been made all the same.
    if let Some(submission) = submission
        && !matches!(outcome, Ok(Outcome::Page(_)) | Err(OpError::Store(_)))
    {
        let mut tx = cx.db().begin().await?;
        submission.forget(&mut tx).await?;
        tx.commit().await?;
    }
    match outcome {
        Err(problem) if !matches!(problem, OpError::Store(_)) => {
            show(desk, screen, Some(Returned::Refused(problem))).await
        }
        outcome => {
            if outcome.is_ok() {
                catch_up(cx).await;
            }
            finish(desk, screen, outcome, None)
        }
    }
}

pub(super) async fn get(desk: Desk, screen: &Screen) -> std::result::Result<Response, OAuthError> {
    let kept = guard::kept_form(&desk).await?;
    let returned = kept.is_some().then_some(Returned::AfterLogin);
    show(&desk.with_form(kept), screen, returned).await
}

async fn show(
    desk: &Desk,
    screen: &Screen,
    returned: Option<Returned>,
) -> std::result::Result<Response, OAuthError> {
    finish(desk, screen, (screen.show)(desk).await, returned)
}

fn finish(
    desk: &Desk,
    screen: &Screen,
    outcome: Result<Outcome>,
    returned: Option<Returned>,
) -> std::result::Result<Response, OAuthError> {
    Ok(match outcome.map_err(as_error)? {
        Outcome::Page(page) => page.render(desk, screen, returned),
        Outcome::Redirect(url) => respond::see_other(&url),
        Outcome::Other(response) => response,
    })
}
