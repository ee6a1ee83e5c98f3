//! Unlinking an upstream's account from the security page.

use super::confirmation::Confirmation;
use super::context::AccountContext;
use super::{SECURITY_PATH, security};
use crate::base::Text;
use crate::model::UserLink;
use crate::oauth::OAuthError;
use crate::provider::account_change::Change;
use crate::store::AccessToEnd;
use crate::web::respond::Response;

/// The page that asks first.
pub(super) async fn page(account: &AccountContext, key: &str) -> Result<Response, OAuthError> {
    let stored = match removable_link(account, key).await? {
        Ok(stored) => stored,
        Err(refusal) => return Ok(refusal),
    };
    let via = account.session().via.as_ref();
    let ends_this_session = via.is_some_and(|via| stored.link.is_from(&via.issuer));
    let name = security::name_of_link(&account.cx, &stored);
    let confirmation = Confirmation {
        title: "factors-unlink-title",
        lead: Text::new("factors-unlink-lead").strong("name", name.as_str()),
        consequence: if ends_this_session {
            "factors-unlink-signs-out"
        } else {
            "factors-unlink-password-stays"
        },
        is_grave: ends_this_session,
        problem: None,
        button: "factors-unlink",
    };
    Ok(confirmation.render(account, &format!("remove-link:{key}")))
}

pub(super) async fn unlink(account: &AccountContext, key: &str) -> Result<Response, OAuthError> {
    let stored = match removable_link(account, key).await? {
        Ok(stored) => stored,
        Err(refusal) => return Ok(refusal),
    };
    let (mut tx, user) = account.begin().await?;
    tx.delete_link(&stored.link, &user.id).await?;
    tx.end_access(&user, AccessToEnd::Link(&stored.link), account.cx.now()).await?;
    // An imported link names no upstream.
    let upstream = if stored.upstream.is_empty() { &stored.link.issuer } else { &stored.upstream };
    account.commit(tx, Change::Unlinked(upstream), SECURITY_PATH).await
}

/// The inner error is the security page, which says why the link has to stay unless it is gone already.
async fn removable_link(
    account: &AccountContext,
    key: &str,
) -> Result<Result<UserLink, Response>, OAuthError> {
    let Some(stored) = account.links().await?.into_iter().find(|stored| stored.key() == key) else {
        return Ok(Err(account.redirect(SECURITY_PATH)));
    };
    let is_needed = stored.suspended_at.is_none()
        && account.cx.tenant_rules().needs_upstream(&stored.link.issuer);
    // Another link does not count: its upstream may be gone, or may no longer admit the person.
    let problem = if !security::can_link(account) {
        "factors-unlink-needs-password"
    } else if is_needed {
        "factors-unlink-needed-elsewhere"
    } else {
        return Ok(Ok(stored));
    };
    security::page(account, Some(problem)).await.map(Err)
}
