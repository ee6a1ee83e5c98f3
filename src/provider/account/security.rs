//! The ways in which a person signs in: password, second factors and linked upstreams.

use askama::Template;
use http::StatusCode;

use super::context::{AccountContext, Keeper, Layout};
use super::{
    DEVICES_PATH, PASSWORD_PATH, SECURITY_PATH, confirmation, devices, factors, password, unlinking,
};
use crate::base::Text;
use crate::model::{Factors, Origin, Upstream, User, UserLink};
use crate::oauth::OAuthError;
use crate::provider::Cx;
use crate::provider::account_change::{self, CONFIRMED};
use crate::provider::elsewhere::Elsewhere;
use crate::provider::login::AccountAction;
use crate::signin::PasskeySite;
use crate::web::page::Frame;
use crate::web::respond::Response;

#[derive(Template)]
#[template(path = "account/security.html")]
struct SecurityPage<'a> {
    frame: Frame<'a>,
    layout: Layout<'a>,
    account: &'a AccountContext,
    problem: Option<&'a str>,
    managed_by: Option<Text>,
    password_path: Option<&'a str>,
    factors: Factors,
    has_unsaved_codes: bool,
    /// Straight after a change to the ways in, if anything else has access (ASVS 7.4.3).
    offers_sign_out: bool,
    devices_path: &'a str,
    /// Unset where passkeys cannot work.
    passkey_host: Option<String>,
    is_federated: bool,
    links: Vec<ShownLink<'a>>,
    /// Each upstream's id and name.
    linkable: Vec<(&'a str, &'a str)>,
}

struct ShownLink<'a> {
    stored: UserLink,
    /// The upstream's name.
    name: String,
    /// For a suspended link, the id of the upstream through which it can be confirmed here.
    confirm_at: Option<&'a str>,
}

pub(super) async fn serve(account: AccountContext) -> Result<Response, OAuthError> {
    let Some(command) = account.command() else {
        if let Some(key) = account.params.get("unlink") {
            return unlinking::page(&account, key).await;
        }
        return match factors::requested_page(&account).await? {
            Some(response) => Ok(response),
            None => page(&account, None).await,
        };
    };
    let begin = async |action| account.begin_action(action, SECURITY_PATH).await;
    match command.split_once(':').unwrap_or((command, "")) {
        ("add-app" | "replace-app", _) => begin(AccountAction::AddApp).await,
        ("add-passkey", _) if account.is_only_by_link() => {
            account.send_to_own_login(SECURITY_PATH, Some(CONFIRMED)).await
        }
        ("add-passkey", _) => begin(AccountAction::AddPasskey).await,
        ("link", id) if can_link(&account) => begin(AccountAction::Link(id.into())).await,
        ("link" | "back", _) => Ok(account.redirect(SECURITY_PATH)),
        ("remove-app", _) => confirmation::open_page(&account, "remove", factors::APP).await,
        ("remove-passkey", id) => confirmation::open_page(&account, "remove", id).await,
        ("rename-passkey", id) => confirmation::open_page(&account, "rename", id).await,
        ("recovery-codes", _) => confirmation::open_page(&account, "replace", factors::CODES).await,
        ("unlink", key) => confirmation::open_page(&account, "unlink", key).await,
        ("show-codes", _) => begin(AccountAction::Confirm).await,
        ("sign-out-others", _) => devices::sign_out(&account, devices::ALL_OTHERS).await,
        _ if !account.is_confirmed().await? => account.confirm_first().await,
        ("remove", what) => factors::remove(&account, what).await,
        ("rename", id) => factors::rename(&account, id).await,
        ("replace-codes", _) => factors::replace_recovery_codes(&account).await,
        ("remove-link", key) => unlinking::unlink(&account, key).await,
        _ => Ok(account.redirect(SECURITY_PATH)),
    }
}

/// `problem` is the id of a message.
pub(super) async fn page(
    account: &AccountContext,
    problem: Option<&str>,
) -> Result<Response, OAuthError> {
    let cx = &account.cx;
    let user = account.user();
    let links = account.links().await?;
    let mut linkable = Vec::new();
    let offered: Vec<_> = cx.provider.offered_upstreams().map(|live| &live.record).collect();
    let linked: Vec<_> = links.iter().filter_map(|link| upstream_of(cx, link)).collect();
    for upstream in offered {
        let is_linked = linked.iter().any(|known| known.id() == upstream.id());
        if !is_linked && can_link(account) && may_link(cx, user, upstream).await? {
            linkable.push((upstream.id(), upstream.name()));
        }
    }
    let shown = |stored: UserLink| {
        let here = upstream_of(cx, &stored);
        let needs_confirming = stored.suspended_at.is_some() && can_link(account);
        ShownLink {
            name: name_of_link(cx, &stored),
            confirm_at: if needs_confirming { here.map(Upstream::id) } else { None },
            stored,
        }
    };
    let page = SecurityPage {
        frame: account.frame(),
        layout: account.layout(),
        account,
        problem,
        managed_by: account.keeper().await?.map(|keeper| match keeper {
            Keeper::Upstream(name) => Text::new("factors-password-kept").bdi("keeper", name),
            Keeper::UnknownUpstream => Text::new("factors-password-kept-by-upstream"),
            Keeper::Configuration => Text::new("factors-password-kept-in-configuration"),
        }),
        password_path: password::can_change(account).then_some(PASSWORD_PATH),
        factors: cx.db().factors(&user.id).await?,
        has_unsaved_codes: cx.db().unsaved_codes(&user.id).await?.is_some(),
        offers_sign_out: account.flash().is_some_and(account_change::changes_a_way_in)
            && !Elsewhere::of(cx, account.session()).await?.is_empty(),
        devices_path: DEVICES_PATH,
        passkey_host: PasskeySite::of(&cx.provider).map(|site| site.host),
        is_federated: user.origin == Origin::Federated,
        links: links.into_iter().map(shown).collect(),
        linkable,
    };
    Ok(account.render(StatusCode::OK, &page))
}

/// The upstream of this provider that the link was made through, or else another with its issuer.
fn upstream_of<'a>(cx: &'a Cx, stored: &UserLink) -> Option<&'a Upstream> {
    let own = cx.provider.upstream(&stored.upstream).map(|live| &live.record);
    own.filter(|upstream| stored.link.is_from(upstream.issuer.as_str()))
        .or_else(|| cx.provider.upstream_for(&stored.link))
}

/// The name of its upstream, at whichever provider of the tenant has one, or else its issuer.
pub(super) fn name_of_link(cx: &Cx, stored: &UserLink) -> String {
    let rules = cx.tenant_rules();
    let upstream = upstream_of(cx, stored).or_else(|| rules.upstream_for(&stored.link));
    upstream.map_or(stored.link.issuer.as_str(), Upstream::name).to_owned()
}

pub(super) fn can_link(account: &AccountContext) -> bool {
    account.user().has_own_login() && account.cx.settings().passwords
}

/// Whether a login here may vouch for a new link. It may not where the link would open what a password does
/// not: a provider of the tenant that takes none, or the console of a tenant that has such a provider.
pub(super) async fn may_link(
    cx: &Cx,
    user: &User,
    upstream: &Upstream,
) -> Result<bool, OAuthError> {
    let rules = cx.tenant_rules();
    Ok(rules.all_take_passwords()
        || (!rules.needs_upstream(upstream.issuer.as_str())
            && cx.db().administrator(&user.id).await?.is_none()))
}
