//! The ways in which a person signs in: password, second factors and linked upstreams.

use askama::Template;
use http::StatusCode;

use super::change::CONFIRMED;
use super::visit::{Shell, Visit};
use super::{Change, PASSWORD_PATH, SECURITY_PATH, password};
use crate::base::random;
use crate::model::{Factors, Origin, UserLink};
use crate::oauth::OAuthError;
use crate::provider::Submission;
use crate::provider::authorize::{Errand, RecoveryCodesPage};
use crate::signin::{self, PasskeySite};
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
    /// With its upstream's name.
    links: Vec<(UserLink, String)>,
    /// Each upstream's id and name.
    linkable: Vec<(&'a str, &'a str)>,
    /// See [`Submission`].
    once: String,
}

pub(super) async fn serve(visit: &Visit<'_>) -> Result<Response, OAuthError> {
    let Some(order) = visit.order() else { return page(visit, None).await };
    let send_on = async |errand, change: Change<'_>| {
        visit.send_on(errand, &change.shown_at(SECURITY_PATH)).await
    };
    match order.split_once(':').unwrap_or((order, "")) {
        ("add-app", _) => send_on(Errand::AddApp, Change::AppAdded).await,
        ("add-passkey", _) => send_on(Errand::AddPasskey, Change::PasskeyAdded).await,
        ("link", id) if can_link(visit) => {
            send_on(Errand::Link(id.into()), Change::Linked(id)).await
        }
        ("link" | "back", _) => Ok(visit.go_to(SECURITY_PATH)),
        ("recovery-codes", _) if Submission::of(visit.call).is_recorded(visit.cx).await? => {
            page(visit, Some(ALREADY_REPLACED)).await
        }
        _ if !visit.is_confirmed().await? => {
            visit.send_on(Errand::Confirm, &format!("{SECURITY_PATH}?done={CONFIRMED}")).await
        }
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
    let upstreams = cx.provider.offered_upstreams().map(|it| (it.record.id(), it.record.name()));
    let linkable = upstreams
        .filter(|(id, _)| can_link(visit) && links.iter().all(|link| link.upstream != *id))
        .collect();
    let with_name = |link: UserLink| {
        let upstream = cx.provider.upstream(&link.upstream);
        let name = upstream.map_or(link.link.issuer.as_str(), |it| it.record.name()).to_owned();
        (link, name)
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
        links: links.into_iter().map(with_name).collect(),
        linkable,
        once: random::id(),
    };
    Ok(visit.show(StatusCode::OK, &page))
}

fn can_link(visit: &Visit<'_>) -> bool {
    visit.user().has_own_login() && visit.cx.settings().passwords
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
        if visit.cx.settings().accounts.demands_second_factor_of(&user) {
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
    // Another link does not count: its upstream may be gone, or may no longer admit the person.
    if !can_link(visit) {
        let problem = "You need a password here before you unlink this, or you could be shut out.";
        return page(visit, Some(problem)).await;
    }
    let links = visit.links().await?;
    let Some(link) = links.iter().find(|link| link.key() == key) else {
        return Ok(visit.go_to(SECURITY_PATH));
    };
    let devices = cx.db().sessions_of(&visit.user().id, cx.now()).await?;
    let grants = cx.db().offline_grants_of(&visit.user().id, cx.now()).await?;
    let (mut tx, user) = visit.begin().await?;
    tx.delete_link(&link.link, &user.id).await?;
    for device in devices.iter().filter(|it| it.session.upstream() == Some(&link.upstream)) {
        tx.cut_off(&device.session, cx.now()).await?;
    }
    for grant in &grants {
        if grant.terms.via.as_ref().is_some_and(|via| via.upstream == link.upstream) {
            tx.revoke_grant(&grant.id, cx.now()).await?;
        }
    }
    visit.finish(tx, Change::Unlinked(&link.upstream), SECURITY_PATH).await
}
