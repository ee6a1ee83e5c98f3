//! Where a person is signed in, at every provider of the tenant, and signing those places out.

use askama::Template;
use http::StatusCode;

use super::visit::{Shell, Visit};
use super::{Change, DEVICES_PATH};
use crate::model::Device;
use crate::oauth::OAuthError;
use crate::provider::form::Form;
use crate::store::Extent;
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
    /// With the issuer, if that is another provider's.
    others: Vec<(Device, Option<String>, Form)>,
    /// Whether an app keeps offline access from a sign-in that has ended.
    has_leftovers: bool,
    has_admin_tokens: bool,
    all_others: Form,
}

pub(super) async fn serve(visit: &Visit<'_>) -> Result<Response, OAuthError> {
    let cx = visit.cx;
    if let Some(order) = visit.order() {
        let extent = match order {
            ALL_OTHERS => Extent::AllButSession(&visit.session().id),
            id => Extent::Session(id),
        };
        let (mut tx, user) = visit.begin().await?;
        tx.end_access(&user, extent, cx.now()).await?;
        return visit.finish(tx, Change::DevicesSignedOut, DEVICES_PATH).await;
    }
    let devices = cx.db().sessions_of(&visit.user().id, cx.now()).await?;
    let mut leftovers = cx.db().offline_grants_of(&visit.user().id, cx.now()).await?;
    leftovers.retain(|(_, grant)| devices.iter().all(|it| it.session.id != grant.session_id));
    let (mut this, others): (Vec<_>, Vec<_>) =
        devices.into_iter().partition(|device| device.session.id == visit.session().id);
    let rules = cx.tenant_rules();
    let with_form = |device: Device| {
        let elsewhere = rules.provider(&device.provider).filter(|it| it.realm != cx.provider.realm);
        let form = visit.form(&device.session.id);
        (device, elsewhere.map(|it| it.issuer.address()), form)
    };
    let page = DevicesPage {
        frame: cx.frame(),
        shell: visit.shell(),
        this: this.pop(),
        others: others.into_iter().map(with_form).collect(),
        has_leftovers: !leftovers.is_empty(),
        has_admin_tokens: !cx.db().api_tokens(&visit.user().id, cx.now()).await?.is_empty(),
        all_others: visit.form(ALL_OTHERS),
    };
    Ok(visit.show(StatusCode::OK, &page))
}
