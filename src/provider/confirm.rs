//! The recent login that changing a credential takes, on the account pages and in the console.

use super::authorize::{Errand, send_on_errand};
use super::{Call, Cx};
use crate::model::Session;
use crate::oauth::OAuthError;
use crate::signin::SignedIn;
use crate::web::respond::Response;

/// Whether the login is recent, and had a second factor if the person has one.
pub async fn is_login_confirmed(cx: &Cx, session: &Session) -> Result<bool, OAuthError> {
    Ok(session.is_recent(cx.now())
        && (session.has_two_factors() || cx.db().factors(&session.user_id).await?.is_empty()))
}

/// Asks for what the login lacks, then sends the person to `path`, one of the provider's own pages.
pub async fn confirm_login(
    cx: &Cx,
    call: &Call,
    person: &SignedIn,
    path: &str,
) -> Result<Response, OAuthError> {
    send_on_errand(cx, call, person, Errand::Confirm, path).await
}
