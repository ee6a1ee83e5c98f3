//! Where a person is signed in, and signing those places out.

use askama::Template;
use http::StatusCode;

use super::visit::{Shell, Visit};
use super::{Change, DEVICES_PATH};
use crate::model::Device;
use crate::oauth::OAuthError;
use crate::provider::form::Form;
use crate::web::page::Frame;
use crate::web::respond::Response;

/// An order that no session's id can be.
const ALL_OTHERS: &str = "*";

#[derive(Template)]
#[template(path = "account/devices.html")]
struct DevicesPage<'a> {
    frame: Frame<'a>,
    shell: Shell<'a>,
    this: Option<Device>,
    others: Vec<(Device, Form)>,
    /// Whether an app keeps offline access from a sign-in that has ended.
    has_leftovers: bool,
    all_others: Form,
}

pub(super) async fn serve(visit: &Visit<'_>) -> Result<Response, OAuthError> {
    let cx = visit.cx;
    let devices = cx.db().sessions_of(&visit.user().id, cx.now()).await?;
    let mut leftovers = cx.db().offline_grants_of(&visit.user().id, cx.now()).await?;
    leftovers.retain(|grant| devices.iter().all(|it| it.session.id != grant.session_id));
    let (mut this, others): (Vec<_>, Vec<_>) =
        devices.into_iter().partition(|device| device.session.id == visit.session().id);
    if let Some(order) = visit.order() {
        let (mut tx, _) = visit.begin().await?;
        for device in others.iter().filter(|it| order == ALL_OTHERS || order == it.session.id) {
            tx.cut_off(&device.session, cx.now()).await?;
        }
        for grant in leftovers.iter().filter(|_| order == ALL_OTHERS) {
            tx.revoke_grant(&grant.id, cx.now()).await?;
        }
        return visit.finish(tx, Change::DevicesSignedOut, DEVICES_PATH).await;
    }
    let with_form = |device: Device| {
        let form = visit.form(&device.session.id);
        (device, form)
    };
    let page = DevicesPage {
        frame: cx.frame(),
        shell: visit.shell(),
        this: this.pop(),
        others: others.into_iter().map(with_form).collect(),
        has_leftovers: !leftovers.is_empty(),
        all_others: visit.form(ALL_OTHERS),
    };
    Ok(visit.show(StatusCode::OK, &page))
}
