//! The ways in which a person signs in: password, second factors and linked upstreams.

use askama::Template;
use http::StatusCode;

use super::change::CONFIRMED;
use super::visit::{Shell, Visit};
use super::{Change, PASSWORD_PATH, SECURITY_PATH, password};
use crate::base::random;
use crate::model::{Factors, Origin, Upstream, User, UserLink};
use crate::oauth::OAuthError;
use crate::provider::authorize::{Errand, RecoveryCodesPage};
use crate::provider::{Cx, Submission};
use crate::signin::{self, PasskeySite};
use crate::store::Extent;
use crate::web::page::Frame;
use crate::web::respond::Response;

const ALREADY_REPLACED: &str = "Recovery codes are shown only once, and reloading has not replaced them. If you didn’t save them, replace them again.";

#[derive(Template)]
#[template(path = "account/security.html")]
struct SecurityPage<'a> {
    frame: Frame<'a>,
    shell: Shell<'a>,
    visit: &'a Visit<'a>,
    problem: Option<&'a str>,
    keeper: Option<String>,
    password_path: Option<&'a str>,
    factors: Factors,
    /// Unset where passkeys cannot work.
    passkey_host: Option<String>,
    is_federated: bool,
    links: Vec<ShownLink<'a>>,
    /// Each upstream's id and name.
    linkable: Vec<(&'a str, &'a str)>,
    /// See [`Submission`].
    once: String,
}

struct ShownLink<'a> {
    stored: UserLink,
    /// Its upstream's.
    name: String,
    /// For a suspended link, the id of the upstream through which it can be confirmed here.
    confirm_at: Option<&'a str>,
}

pub(super) async fn serve(visit: &Visit<'_>) -> Result<Response, OAuthError> {
    let Some(order) = visit.order() else { return page(visit, None).await };
    let send_on = async |errand, change: Change<'_>| {
        visit.send_on(errand, &change.shown_at(SECURITY_PATH)).await
    };
    let confirmed = format!("{SECURITY_PATH}?done={CONFIRMED}");
    match order.split_once(':').unwrap_or((order, "")) {
        ("add-app", _) => send_on(Errand::AddApp, Change::AppAdded).await,
        ("add-passkey", _) if visit.is_only_by_link() => visit.send_to_own_login(&confirmed).await,
        ("add-passkey", _) => send_on(Errand::AddPasskey, Change::PasskeyAdded).await,
        ("link", id) if can_link(visit) => {
            send_on(Errand::Link(id.into()), Change::Linked(id)).await
        }
        ("link" | "back", _) => Ok(visit.go_to(SECURITY_PATH)),
        ("recovery-codes", _) if Submission::of(visit.call).is_recorded(visit.cx).await? => {
            page(visit, Some(ALREADY_REPLACED)).await
        }
        _ if !visit.is_confirmed().await? => visit.send_on(Errand::Confirm, &confirmed).await,
        ("remove-app", _) => remove_factor(visit, None).await,
        ("remove-passkey", id) => remove_factor(visit, Some(id)).await,
        ("recovery-codes", _) => replace_recovery_codes(visit).await,
        ("unlink", key) => unlink(visit, key).await,
        _ => Ok(visit.go_to(SECURITY_PATH)),
    }
}

async fn page(visit: &Visit<'_>, problem: Option<&str>) -> Result<Response, OAuthError> {
    let (cx, user) = (visit.cx, visit.user());
    let links = visit.links().await?;
    let mut linkable = Vec::new();
    let offered: Vec<_> = cx.provider.offered_upstreams().map(|it| &it.record).collect();
    for upstream in offered {
        let is_linked =
            links.iter().filter_map(|it| upstream_of(cx, it)).any(|it| it.id() == upstream.id());
        if !is_linked && can_link(visit) && may_link(cx, user, upstream).await? {
            linkable.push((upstream.id(), upstream.name()));
        }
    }
    let rules = cx.tenant_rules();
    let shown = |stored: UserLink| {
        let here = upstream_of(cx, &stored);
        let upstream = here.or_else(|| rules.upstream_for(&stored.link));
        let needs_confirming = stored.suspended_at.is_some() && can_link(visit);
        ShownLink {
            name: upstream.map_or(stored.link.issuer.as_str(), Upstream::name).to_owned(),
            confirm_at: here.filter(|_| needs_confirming).map(Upstream::id),
            stored,
        }
    };
    let page = SecurityPage {
        frame: cx.frame(),
        shell: visit.shell(),
        visit,
        problem,
        keeper: visit.keeper().await?,
        password_path: password::can_change(visit).then_some(PASSWORD_PATH),
        factors: cx.db().factors(&user.id).await?,
        passkey_host: PasskeySite::of(cx.issuer()).map(|site| site.host),
        is_federated: user.origin == Origin::Federated,
        links: links.into_iter().map(shown).collect(),
        linkable,
        once: random::id(),
    };
    Ok(visit.show(StatusCode::OK, &page))
}

/// The upstream here that it was made through, or else another with its issuer.
fn upstream_of<'a>(cx: &'a Cx, stored: &UserLink) -> Option<&'a Upstream> {
    let own = cx.provider.upstream(&stored.upstream).map(|it| &it.record);
    own.filter(|it| stored.link.is_from(it.issuer.as_str()))
        .or_else(|| cx.provider.upstream_for(&stored.link))
}

fn can_link(visit: &Visit<'_>) -> bool {
    visit.user().has_own_login() && visit.cx.settings().passwords
}

/// Whether a login here may vouch for a new link. It may not where the link would open what a password does
/// not: a provider of the tenant that takes none, or the console of a tenant that has such a provider.
pub(in crate::provider) async fn may_link(
    cx: &Cx,
    user: &User,
    upstream: &Upstream,
) -> Result<bool, OAuthError> {
    let rules = cx.tenant_rules();
    Ok(rules.all_take_passwords()
        || (!rules.needs_upstream(upstream.issuer.as_str())
            && cx.db().administrator(&user.id).await?.is_none()))
}

/// The passkey with this id, or else the app.
async fn remove_factor(visit: &Visit<'_>, passkey: Option<&str>) -> Result<Response, OAuthError> {
    let (mut tx, user) = visit.begin().await?;
    let (was_there, change) = match passkey {
        Some(id) => (tx.delete_passkey(&user.id, id).await?, Change::PasskeyRemoved),
        None => (tx.delete_totp(&user.id).await?, Change::AppRemoved),
    };
    if !was_there {
        return Ok(visit.go_to(SECURITY_PATH));
    }
    if !tx.has_factors(&user.id).await? {
        if visit.cx.tenant_rules().demands_second_factor_of(&user) {
            drop(tx);
            let problem =
                "Your account needs a second step. Add another before you remove this one.";
            return page(visit, Some(problem)).await;
        }
        tx.delete_factors(&user.id).await?;
    }
    visit.finish(tx, change, SECURITY_PATH).await
}

async fn replace_recovery_codes(visit: &Visit<'_>) -> Result<Response, OAuthError> {
    let (mut tx, user) = visit.begin().await?;
    if !tx.has_factors(&user.id).await? {
        return Ok(visit.go_to(SECURITY_PATH));
    }
    if !Submission::of(visit.call).record(visit.cx, &mut tx).await? {
        drop(tx);
        return page(visit, Some(ALREADY_REPLACED)).await;
    }
    let codes = signin::new_recovery_codes(&mut tx, &user.id).await?;
    super::record(visit.cx, visit.call, &mut tx, &user, Change::RecoveryCodesMade).await?;
    tx.commit().await?;
    let page = RecoveryCodesPage { frame: visit.frame(), codes, form: visit.form("back") };
    Ok(visit.show(StatusCode::OK, &page))
}

async fn unlink(visit: &Visit<'_>, key: &str) -> Result<Response, OAuthError> {
    let cx = visit.cx;
    let links = visit.links().await?;
    let Some(link) = links.iter().find(|link| link.key() == key) else {
        return Ok(visit.go_to(SECURITY_PATH));
    };
    // Another link does not count: its upstream may be gone, or may no longer admit the person.
    if !can_link(visit) {
        let problem = "You need a password here before you unlink this, or you could be shut out.";
        return page(visit, Some(problem)).await;
    }
    if link.suspended_at.is_none() && cx.tenant_rules().needs_upstream(&link.link.issuer) {
        let problem = "Another of our sites takes no password, so without this you could be shut out there. Ask your administrator to unlink it.";
        return page(visit, Some(problem)).await;
    }
    let (mut tx, user) = visit.begin().await?;
    tx.delete_link(&link.link, &user.id).await?;
    tx.end_access(&user, Extent::Link(&link.link), cx.now()).await?;
    // An imported link names no upstream.
    let upstream = if link.upstream.is_empty() { &link.link.issuer } else { &link.upstream };
    visit.finish(tx, Change::Unlinked(upstream), SECURITY_PATH).await
}
