//! Where a person is signed in, at every provider of the tenant, and signing those devices out.

use askama::Template;
use http::StatusCode;

use super::DEVICES_PATH;
use super::context::{AccountContext, Layout};
use crate::model::BrowserSession;
use crate::oauth::OAuthError;
use crate::provider::account_change::Change;
use crate::provider::form::Form;
use crate::store::AccessToEnd;
use crate::web::page::Frame;
use crate::web::respond::Response;

/// The command that signs out all other sessions. Every other command is a session's id.
const ALL_OTHERS: &str = "*";

#[derive(Template)]
#[template(path = "account/devices.html")]
struct DevicesPage<'a> {
    frame: Frame<'a>,
    layout: Layout<'a>,
    this: Option<BrowserSession>,
    /// With the issuer, if that is another provider's.
    others: Vec<(BrowserSession, Option<String>, Form)>,
    /// Whether an app keeps offline access from a sign-in that has ended.
    has_offline_grants: bool,
    has_admin_tokens: bool,
    all_others: Form,
}

pub(super) async fn serve(account: AccountContext) -> Result<Response, OAuthError> {
    let cx = &account.cx;
    if let Some(command) = account.command() {
        let extent = match command {
            ALL_OTHERS => AccessToEnd::AllButSession(&account.session().id),
            id => AccessToEnd::Session(id),
        };
        let (mut tx, user) = account.begin().await?;
        tx.end_access(&user, extent, cx.now()).await?;
        return account.commit(tx, Change::DevicesSignedOut, DEVICES_PATH).await;
    }
    let devices = cx.db().sessions_of(&account.user().id, cx.now()).await?;
    let mut offline_grants = cx.db().offline_grants_of(&account.user().id, cx.now()).await?;
    offline_grants
        .retain(|(_, grant)| devices.iter().all(|device| device.session.id != grant.session_id));
    let (mut this, others): (Vec<_>, Vec<_>) =
        devices.into_iter().partition(|device| device.session.id == account.session().id);
    let rules = cx.tenant_rules();
    let with_form = |device: BrowserSession| {
        let elsewhere =
            rules.provider(&device.provider).filter(|other| other.realm != cx.provider.realm);
        let form = account.form(&device.session.id);
        (device, elsewhere.map(|other| other.issuer.address()), form)
    };
    let page = DevicesPage {
        frame: cx.frame(),
        layout: account.layout(),
        this: this.pop(),
        others: others.into_iter().map(with_form).collect(),
        has_offline_grants: !offline_grants.is_empty(),
        has_admin_tokens: !cx.db().api_tokens(&account.user().id, cx.now()).await?.is_empty(),
        all_others: account.form(ALL_OTHERS),
    };
    Ok(account.render(StatusCode::OK, &page))
}
