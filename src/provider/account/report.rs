//! What the pages of apps and devices say after access has ended: what happened, and what may not have.

use super::context::AccountContext;
use crate::base::Text;
use crate::oauth::OAuthError;
use crate::provider::account_change::{self, Change};
use crate::provider::logout::back_channel;
use crate::store::Tx;
use crate::web::respond::Response;

/// Between the sentences' ids in a flash.
const SEPARATOR: &str = "+";

#[derive(Clone, Copy, Debug)]
pub(super) enum Sentence {
    BrowserEnded,
    HolderEnded,
    OthersEnded,
    AccessRemoved,
    AccessEndedForNow,
    ScopeRemoved,
    SomeAppsTold,
    AppTold,
    AppToldHere,
    AppNotTold,
}

impl Sentence {
    const ALL: [Self; 10] = [
        Self::BrowserEnded,
        Self::HolderEnded,
        Self::OthersEnded,
        Self::AccessRemoved,
        Self::AccessEndedForNow,
        Self::ScopeRemoved,
        Self::SomeAppsTold,
        Self::AppTold,
        Self::AppToldHere,
        Self::AppNotTold,
    ];

    fn id(self) -> &'static str {
        match self {
            Self::BrowserEnded => "devices-browser-ended",
            Self::HolderEnded => "devices-holder-ended",
            Self::OthersEnded => "devices-others-ended",
            Self::AccessRemoved => "apps-access-removed",
            Self::AccessEndedForNow => "apps-access-ended-for-now",
            Self::ScopeRemoved => "apps-scope-removed",
            Self::SomeAppsTold => "devices-some-apps-told",
            Self::AppTold => "apps-told",
            Self::AppToldHere => "apps-told-here",
            Self::AppNotTold => "apps-not-told",
        }
    }
}

/// Commits `tx` with the audit event of `change`, and sends the logout notices that it has queued.
pub(super) async fn commit(
    account: &AccountContext,
    mut tx: Tx,
    change: Change<'_>,
) -> Result<(), OAuthError> {
    account_change::record(&account.cx, &account.req, &mut tx, account.user(), change).await?;
    tx.commit().await?;
    back_channel::deliver_at_once(&account.cx, &account.user().id).await;
    Ok(())
}

/// Has the page at `path` say `sentences`, when `response` leads there.
pub(super) fn show_at(
    account: &AccountContext,
    path: &str,
    sentences: &[Sentence],
    response: Response,
) -> Response {
    let ids: Vec<_> = sentences.iter().map(|sentence| sentence.id()).collect();
    account.with_flash(path, &ids.join(SEPARATOR), response)
}

/// What the page has to say. Every report ends alike, since no service is bound to ask about a token.
pub(super) fn read(account: &AccountContext) -> Vec<Text> {
    let named = account.flash().unwrap_or_default();
    let ids = Sentence::ALL.into_iter().map(Sentence::id);
    let mut report: Vec<_> =
        ids.filter(|id| named.split(SEPARATOR).any(|name| name == *id)).map(Text::new).collect();
    if !report.is_empty() {
        let longest = account.cx.tenant_rules().longest_token();
        report.push(Text::new("devices-tokens-linger").arg("time", longest));
    }
    report
}
