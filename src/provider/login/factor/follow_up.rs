//! The pages that follow the use or the change of a second factor, before the sign-in goes on.

use askama::Template;
use http::StatusCode;
use serde::{Deserialize, Serialize};

use super::{FirstFactorUser, recovery_codes};
use crate::model::{Factors, Session, User};
use crate::oauth::{ErrorCode, OAuthError, Params};
use crate::provider::account_change::{self, Change};
use crate::provider::elsewhere::Elsewhere;
use crate::provider::form::Form;
use crate::provider::login::interaction::Interaction;
use crate::provider::login::reason::Reason;
use crate::provider::login::step::Step;
use crate::provider::paths::{ENROL_PATH, FOLLOW_UP_PATH};
use crate::provider::{Cx, HttpRequest};
use crate::signin::{self, SignedIn};
use crate::store::{AccessToEnd, Tx};
use crate::web::page::Frame;
use crate::web::respond::Response;

/// What one person has yet to be offered during a sign-in, in this order.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Offers {
    user_id: String,
    open: Vec<Offer>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Offer {
    /// After a recovery code: to replace what was lost.
    Replacement,
    /// After a change of factors: to end the other sessions, if there are any (ASVS 7.4.3).
    SignOut,
    /// The same, on a page that also says that the app was replaced, and so is always shown.
    SignOutAfterNewApp,
}

/// A page that is due.
#[derive(Debug)]
pub struct FollowUp {
    person: Box<FirstFactorUser>,
    session: Session,
    page: Page,
}

#[derive(Clone, Copy, Debug)]
enum Page {
    RecoveryCodes,
    Replacement { may_change: bool },
    SignOut { is_app_replaced: bool, has_others: bool },
}

#[derive(Template)]
#[template(path = "provider/recovery_code_used.html")]
struct ReplacementPage<'a> {
    frame: Frame<'a>,
    factors: &'a Factors,
    form: Form,
    /// Unset if the login is too old for changing a factor.
    enrol_link: Option<String>,
}

#[derive(Template)]
#[template(path = "provider/factor_changed.html")]
struct SignOutPage<'a> {
    frame: Frame<'a>,
    form: Form,
    is_app_replaced: bool,
    has_others: bool,
}

/// It is kept when the sign-in is next saved.
pub(super) fn add_offer(interaction: &mut Interaction, user: &User, offer: Offer) {
    let mut open = offers_to(interaction, user).to_vec();
    if !open.contains(&offer) {
        open.push(offer);
    }
    interaction.state.offers = Some(Offers { user_id: user.id.clone(), open });
}

pub(super) fn drop_offers(interaction: &mut Interaction, dropped: &[Offer]) {
    if let Some(offers) = &mut interaction.state.offers {
        offers.open.retain(|offer| !dropped.contains(offer));
    }
}

pub(super) fn offers_to<'a>(interaction: &'a Interaction, user: &User) -> &'a [Offer] {
    match &interaction.state.offers {
        Some(offers) if offers.user_id == user.id => &offers.open,
        _ => &[],
    }
}

/// The step that comes before `person` goes on, if one does. A silent request is never held up.
pub async fn due(
    cx: &Cx,
    interaction: &Interaction,
    person: &SignedIn,
) -> Result<Option<Step>, OAuthError> {
    let SignedIn { user, session } = person;
    if interaction.requirements.silent || !session.has_two_factors() {
        return Ok(None);
    }
    let may_change = may_change_factors(cx, interaction, session);
    let state = &interaction.state;
    // Another session, which merely opens an app, must not end the codes that someone is writing down.
    let are_due = cx.db().unsaved_codes(&user.id).await?.is_some_and(|unsaved| {
        state.has_logged_in(&session.id)
            || state.action.is_some()
            || unsaved.session_id.is_none_or(|shown_in| shown_in == session.id)
    });
    let page = match offers_to(interaction, user) {
        _ if are_due && !may_change => return Ok(Some(Step::LoginAgain(Reason::RecentLogin))),
        _ if are_due => Page::RecoveryCodes,
        [] => return Ok(None),
        offers if offers.contains(&Offer::Replacement) => Page::Replacement { may_change },
        offers => {
            let is_app_replaced = offers.contains(&Offer::SignOutAfterNewApp);
            let has_others = !Elsewhere::of(cx, session).await?.is_empty();
            if !has_others && !is_app_replaced {
                return Ok(None);
            }
            Page::SignOut { is_app_replaced, has_others }
        }
    };
    let follow_up = FollowUp {
        person: FirstFactorUser::of_session(cx, person).await?,
        session: session.clone(),
        page,
    };
    Ok(Some(Step::FollowUp(Box::new(follow_up))))
}

/// Otherwise a stolen cookie would be enough to get a lasting way in.
fn may_change_factors(cx: &Cx, interaction: &Interaction, session: &Session) -> bool {
    session.has_two_factors()
        && (interaction.state.has_logged_in(&session.id) || session.is_recent(cx.now()))
}

impl FollowUp {
    /// The person, if this page lets them set up a factor.
    pub fn into_enrolment(self) -> Option<Box<FirstFactorUser>> {
        matches!(self.page, Page::Replacement { may_change: true }).then_some(self.person)
    }

    pub async fn page(
        &self,
        cx: &Cx,
        req: &HttpRequest,
        interaction: &Interaction,
    ) -> Result<Response, OAuthError> {
        let Self { person, session, page } = self;
        let frame = cx.frame();
        let form = interaction.form(cx, FOLLOW_UP_PATH, &session.id);
        Ok(match *page {
            Page::RecoveryCodes => {
                recovery_codes::page(cx, req, interaction, &person.user, session, form).await?
            }
            Page::Replacement { may_change } => {
                let enrol_link = may_change.then(|| interaction.url(cx, ENROL_PATH));
                let page = ReplacementPage { frame, factors: &person.factors, form, enrol_link };
                interaction.render(StatusCode::OK, &page)
            }
            Page::SignOut { is_app_replaced, has_others } => {
                let page = SignOutPage { frame, form, is_app_replaced, has_others };
                interaction.render(StatusCode::OK, &page)
            }
        })
    }
}

/// Takes the form of any of these pages, whose token has been checked. Each form names its page, so that
/// one which is sent twice does not also answer the next.
pub async fn answer(
    cx: &Cx,
    req: &HttpRequest,
    params: &Params,
    interaction: &mut Interaction,
    SignedIn { user, session }: &SignedIn,
) -> Result<Response, OAuthError> {
    if let Some(codes_id) = params.get("codes") {
        return recovery_codes::confirm(cx, interaction, user, codes_id).await;
    }
    let answered: &[Offer] = match params.required("offer")? {
        "replacement" => &[Offer::Replacement],
        "sign-out" => &[Offer::SignOut, Offer::SignOutAfterNewApp],
        _ => {
            return Err(
                ErrorCode::InvalidRequest.with("The offer must be replacement or sign-out.")
            );
        }
    };
    let is_open = offers_to(interaction, user).iter().any(|offer| answered.contains(offer));
    let tx = if is_open { begin(cx, session).await? } else { None };
    let Some(mut tx) = tx else { return Ok(interaction.to_next_page(cx)) };
    match (answered, params.required("decision")?) {
        (_, "allow") => drop_offers(interaction, answered),
        ([Offer::Replacement], "new-codes") => {
            // Codes that wait to be saved are new already.
            if may_change_factors(cx, interaction, session)
                && tx.has_factors(&user.id).await?
                && tx.unsaved_codes(&user.id).await?.is_none()
            {
                signin::reset_recovery_codes(&mut tx, &user.id).await?;
                account_change::record(cx, req, &mut tx, user, Change::RecoveryCodesMade).await?;
                add_offer(interaction, user, Offer::SignOut);
            }
        }
        ([Offer::SignOut, ..], "sign-out") => {
            tx.end_access(user, AccessToEnd::AllButSession(&session.id), cx.now()).await?;
            account_change::record(cx, req, &mut tx, user, Change::DevicesSignedOut).await?;
            drop_offers(interaction, answered);
        }
        _ => return Err(ErrorCode::InvalidRequest.with("The page has no such decision.")),
    }
    interaction.save_in(cx, tx, &user.id).await?;
    Ok(interaction.to_next_page(cx))
}

/// A transaction that holds the person's record and their session, unless that has just ended.
pub(super) async fn begin(cx: &Cx, session: &Session) -> Result<Option<Tx>, OAuthError> {
    let mut tx = cx.db().begin().await?;
    tx.hold_user(&session.user_id).await?;
    Ok(tx.hold_session(&session.id).await?.then_some(tx))
}
