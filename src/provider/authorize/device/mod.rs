//! A device's request as the purpose of a sign-in (RFC 8628 §3.3). `ext::device` has the device's side.

mod answer;
mod user_code;

use std::ops::ControlFlow;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use http::StatusCode;
use serde::{Deserialize, Serialize};

pub use answer::denied_page;
pub use user_code::enter_code;

use super::consent::{self, Recipient};
use super::grant::{GrantRequest, Permitted};
use super::{check_scope, known_client, requester};
use crate::base::{Text, Timestamp};
use crate::model::{Client, UpstreamSettings};
use crate::oauth::{ErrorCode, GrantType, OAuthError, Prompt};
use crate::provider::ext::device::{Answer, PAGE_PATH, PendingDevice};
use crate::provider::issue::{Spend, issue};
use crate::provider::login::{
    self, Carrier, Interaction, Purpose, Relay, Requester, Requirements, Step, finished,
};
use crate::provider::{Cx, HttpRequest, client_auth, failure};
use crate::signin::SignedIn;
use crate::store::{self, Tx};
use crate::web::respond::Response;

pub struct DeviceApproval {
    client: Arc<Client>,
    stored: StoredDeviceApproval,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StoredDeviceApproval {
    pub device: PendingDevice,
    /// Chosen ahead, since an upstream may be told.
    pub grant_id: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_age: Option<u64>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub two_factors: bool,
}

impl DeviceApproval {
    pub async fn load(cx: &Cx, stored: StoredDeviceApproval) -> Result<Self, OAuthError> {
        let client = known_client(cx, &stored.device.request.client_id).await?;
        Ok(Self { client, stored })
    }

    fn grant(&self) -> GrantRequest<'_> {
        let request = &self.stored.device.request;
        GrantRequest {
            client: &self.client,
            grant_id: &self.stored.grant_id,
            scope: &request.scope,
            resources: &request.resources,
            claims: None,
            wants_id_token: false,
        }
    }
}

impl Purpose for DeviceApproval {
    fn requirements(&self) -> Requirements {
        let StoredDeviceApproval { max_age, two_factors, .. } = self.stored;
        Requirements { max_age, two_factors, ..Requirements::default() }
    }

    fn requester(&self) -> Requester<'_> {
        requester(&self.client)
    }

    /// A device has no redirect URI, so an upstream that asks for one is told of the page for its code.
    fn relay(&self, cx: &Cx, upstream: &UpstreamSettings) -> Relay {
        Relay {
            scope: self.stored.device.request.scope.clone(),
            prompts: vec![Prompt::Consent],
            parameters: self.grant().relayed(upstream, &cx.issuer().url(PAGE_PATH)),
            framed_by: None,
        }
    }

    fn refusal_page(&self, cx: &Cx, reference: &str) -> Option<Response> {
        let lead = Text::new("device-refused-account").bdi("app", self.client.name());
        Some(answer::refused_page(cx, StatusCode::FORBIDDEN, lead, reference))
    }

    fn deny<'a>(&'a self, tx: &'a mut Tx, now: Timestamp) -> BoxFuture<'a, store::Result<bool>> {
        Box::pin(self.stored.device.answer(tx, Answer::Denied, now))
    }
}

/// The person, if they may let the device in, or else the next step of their login.
pub async fn decide(
    cx: &Cx,
    interaction: &Interaction<DeviceApproval>,
    signed_in: Option<SignedIn>,
) -> Result<ControlFlow<Step, Permitted>, OAuthError> {
    let request = interaction.purpose.grant();
    // The client's registration may have changed since the device asked.
    client_auth::check_grant_type(request.client, GrantType::DeviceCode)?;
    check_scope(request.scope, request.client)?;
    match login::identify(cx, interaction, signed_in).await? {
        ControlFlow::Continue(person) => request.check_access(cx, interaction, person).await,
        ControlFlow::Break(step) => Ok(ControlFlow::Break(step)),
    }
}

/// Shows the next page, or lets the device in.
pub async fn advance(
    cx: &Cx,
    req: &HttpRequest,
    interaction: &mut Interaction<DeviceApproval>,
    signed_in: Option<SignedIn>,
    has_consented: bool,
) -> Result<Response, OAuthError> {
    let mut permitted = match decide(cx, interaction, signed_in).await {
        Ok(ControlFlow::Continue(permitted)) => permitted,
        Ok(ControlFlow::Break(step)) => return login::show(cx, req, interaction, step).await,
        Err(error) if error.status.is_server_error() => return Err(error),
        Err(error) => return refuse(cx, interaction, &error).await,
    };
    let request = interaction.purpose.grant();
    request.recall(cx, &mut permitted).await?;
    if has_consented {
        permitted.withheld = consent::unticked(cx, req, request, &permitted)?;
        if !permitted.leaves_nothing() {
            return allow(cx, interaction, permitted).await;
        }
    }
    // §5.4: the person must see what they are letting in, every time.
    interaction.prepare_page(cx, req, Carrier::Url).await?;
    let approval = &interaction.purpose;
    let recipient = Recipient::Device(approval.stored.device.code.to_string());
    let page = consent::page(cx, interaction, approval.grant(), &permitted, recipient);
    Ok(interaction.browser.keep(cx, page))
}

async fn allow(
    cx: &Cx,
    interaction: &Interaction<DeviceApproval>,
    permitted: Permitted,
) -> Result<Response, OAuthError> {
    let DeviceApproval { client, stored } = &interaction.purpose;
    let mut approved = interaction.purpose.grant().approve(cx, interaction, permitted, true);
    if let Some(person) = &mut approved.person {
        person.grant.terms.device_session = Some(stored.grant_id.clone());
    }
    approved.spend.push(Spend::UserCode(Box::new(stored.device.clone()), stored.grant_id.clone()));
    issue(cx, client, approved).await?.ok_or_else(finished)?;
    Ok(answer::allowed_page(cx))
}

/// Ends the sign-in and answers the device, which would otherwise poll until its code expires (§3.5).
async fn refuse(
    cx: &Cx,
    interaction: &Interaction<DeviceApproval>,
    error: &OAuthError,
) -> Result<Response, OAuthError> {
    let approval = &interaction.purpose;
    let mut tx = cx.db().begin().await?;
    interaction.finish(&mut tx).await?;
    if !approval.deny(&mut tx, cx.now()).await? {
        return Err(finished());
    }
    tx.commit().await?;
    let is_about_the_person = error.code == ErrorCode::AccessDenied;
    let id = if is_about_the_person { "device-refused-account" } else { "device-refused-request" };
    let lead = Text::new(id).bdi("app", approval.client.name());
    Ok(answer::refused_page(cx, error.status, lead, &failure::log(cx, error)))
}
