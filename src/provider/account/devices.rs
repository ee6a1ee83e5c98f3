//! Where a person is signed in, at every provider of the tenant, and signing those devices out.

use askama::Template;
use http::StatusCode;

use super::DEVICES_PATH;
use super::context::{AccountContext, Layout};
use super::report::{self, Sentence};
use crate::base::{Digest, Text, Timestamp};
use crate::model::{BrowserSession, LiveGrant};
use crate::oauth::OAuthError;
use crate::provider::Cx;
use crate::provider::account_change::{CONFIRMED, Change, with_done};
use crate::provider::elsewhere::{Elsewhere, holder_of};
use crate::provider::form::Form;
use crate::provider::login::AccountAction;
use crate::store::AccessToEnd;
use crate::web::describe_browser;
use crate::web::page::Frame;
use crate::web::respond::Response;

/// The command that signs out all others. Any other is a session's [`handle`], or `HANDLE:CLIENT` for a holder of grants.
pub(super) const ALL_OTHERS: &str = "*";

#[derive(Template)]
#[template(path = "account/devices.html")]
struct DevicesPage<'a> {
    frame: Frame<'a>,
    layout: Layout<'a>,
    report: Vec<Text>,
    elsewhere: &'a Elsewhere,
    browsers: Vec<ShownBrowser<'a>>,
    holders: Vec<ShownHolder>,
    all_others: Form,
}

struct ShownBrowser<'a> {
    name: Text,
    signed_in_at: Timestamp,
    address: &'a str,
    /// The issuer, if that is another provider's.
    site: Option<String>,
    /// Unset for the browser that shows the page.
    form: Option<Form>,
}

struct ShownHolder {
    /// The app's.
    name: String,
    is_device: bool,
    since: Timestamp,
    site: Option<String>,
    form: Form,
}

pub(super) async fn serve(account: AccountContext) -> Result<Response, OAuthError> {
    let Some(command) = account.command() else { return page(&account).await };
    sign_out(&account, command).await
}

pub(super) async fn sign_out(
    account: &AccountContext,
    command: &str,
) -> Result<Response, OAuthError> {
    // ASVS 7.5.2: a stolen cookie must not be enough to throw the owner out.
    if !account.is_confirmed().await? {
        let action = AccountAction::Confirm;
        return account.begin_action_with_flash(action, DEVICES_PATH, Some(CONFIRMED)).await;
    }
    let elsewhere = Elsewhere::of(&account.cx, account.session()).await?;
    let Some((extent, outcome)) = chosen(account, &elsewhere, command) else {
        return Ok(account.redirect(DEVICES_PATH));
    };
    let (mut tx, user) = account.begin().await?;
    tx.end_access(&user, extent, account.cx.now()).await?;
    report::commit(account, tx, Change::DevicesSignedOut).await?;
    let response = account.redirect(&with_done(DEVICES_PATH, Change::DevicesSignedOut.name()));
    Ok(report::show_at(account, DEVICES_PATH, &[outcome, Sentence::SomeAppsTold], response))
}

/// What `command` ends, unless that is no longer listed.
fn chosen<'a>(
    account: &'a AccountContext,
    elsewhere: &'a Elsewhere,
    command: &str,
) -> Option<(AccessToEnd<'a>, Sentence)> {
    if command == ALL_OTHERS {
        return Some((AccessToEnd::AllButSession(&account.session().id), Sentence::OthersEnded));
    }
    if let Some((named, client_id)) = command.split_once(':') {
        let mut holders = elsewhere.holders().map(holder_of);
        let (session, client) =
            holders.find(|&(session, client)| client == client_id && handle(session) == named)?;
        return Some((AccessToEnd::Holder { session, client }, Sentence::HolderEnded));
    }
    let mut ids = elsewhere.browsers.iter().map(|browser| browser.session.id.as_str());
    let id = ids.find(|id| handle(id) == command)?;
    Some((AccessToEnd::Session(id), Sentence::BrowserEnded))
}

/// Stands for a session on the page. Its id must not: in the state cookie, that signs out an expired session's apps.
fn handle(session_id: &str) -> String {
    Digest::of_parts(&["device", session_id]).to_base64url()
}

async fn page(account: &AccountContext) -> Result<Response, OAuthError> {
    let cx = &account.cx;
    let elsewhere = Elsewhere::of(cx, account.session()).await?;
    let browsers = elsewhere.this_browser.iter().chain(&elsewhere.browsers);
    let mut holders = Vec::new();
    for live in elsewhere.holders() {
        holders.push(ShownHolder::new(account, live).await?);
    }
    let page = DevicesPage {
        frame: account.frame(),
        layout: account.layout(),
        report: report::read(account),
        elsewhere: &elsewhere,
        browsers: browsers.map(|browser| ShownBrowser::new(account, browser)).collect(),
        holders,
        all_others: account.form(ALL_OTHERS),
    };
    Ok(account.render(StatusCode::OK, &page))
}

impl<'a> ShownBrowser<'a> {
    fn new(account: &AccountContext, browser: &'a BrowserSession) -> Self {
        let id = &browser.session.id;
        Self {
            name: describe_browser(&browser.browser),
            signed_in_at: browser.session.authenticated_at,
            address: &browser.address,
            site: other_site(&account.cx, &browser.provider),
            form: (*id != account.session().id).then(|| account.form(&handle(id))),
        }
    }
}

impl ShownHolder {
    async fn new(account: &AccountContext, live: &LiveGrant) -> Result<Self, OAuthError> {
        let (session, client_id) = holder_of(live);
        let rules = account.cx.tenant_rules();
        let client = match rules.provider(&live.provider) {
            Some(provider) => provider.client(client_id).await?,
            None => None,
        };
        Ok(Self {
            // A disabled client is listed too, since its tokens work again once it is enabled.
            name: client.as_ref().map_or(client_id, |client| client.name()).to_owned(),
            is_device: live.grant.is_on_a_device(),
            since: live.created_at,
            site: other_site(&account.cx, &live.provider),
            form: account.form(&format!("{}:{client_id}", handle(session))),
        })
    }
}

fn other_site(cx: &Cx, provider_id: &str) -> Option<String> {
    let rules = cx.tenant_rules();
    let other = rules.provider(provider_id).filter(|other| other.realm != cx.provider.realm);
    other.map(|other| other.issuer.address())
}
