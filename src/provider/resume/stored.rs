//! Tells from a saved sign-in's fields what it is for, also where an earlier release wrote them.

use serde::Deserialize;

use crate::oauth::OAuthError;
use crate::provider::authorize::device::StoredDeviceApproval;
use crate::provider::authorize::openid::StoredAuthorization;
use crate::provider::authorize::{AuthRequest, ReplyTo, asks_for_two_factors};
use crate::provider::ext::device::PendingDevice;
use crate::provider::login::Saved;
use crate::provider::login::own_page::OwnPage;

pub(super) enum StoredPurpose {
    OpenId(Box<StoredAuthorization>),
    Device(StoredDeviceApproval),
    OwnPage(OwnPage),
}

/// Each rejects unknown fields, so at most one fits.
#[derive(Deserialize)]
#[serde(untagged, expecting = "its fields fit no purpose that this release knows")]
enum Format {
    Authorization(Box<StoredAuthorization>),
    Device(StoredDeviceApproval),
    OwnPage(OwnPage),
    LegacyDevice(Box<LegacyDevice>),
}

/// Release 0.1 stored a device's approval as an authorization request.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LegacyDevice {
    #[serde(rename = "client_id")]
    _client_id: String,
    #[serde(rename = "reply")]
    _reply: ReplyTo,
    grant_id: String,
    request: AuthRequest,
    begun: LegacyOrigin,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum LegacyOrigin {
    OnDevice(PendingDevice),
}

impl StoredPurpose {
    pub fn of(saved: &Saved) -> Result<Self, OAuthError> {
        Ok(match saved.purpose()? {
            // Release 0.1 stored a sign-in for an own page as the request of a client without an id.
            Format::Authorization(stored) if stored.client_id.is_empty() => {
                let StoredAuthorization { reply, request, .. } = *stored;
                Self::OwnPage(OwnPage {
                    return_to: reply.uri().to_owned(),
                    cancel_to: None,
                    max_age: request.max_age,
                    upstream: request.idp_hint,
                    login_hint: request.login_hint,
                })
            }
            Format::Authorization(stored) => Self::OpenId(stored),
            Format::Device(stored) => Self::Device(stored),
            Format::OwnPage(page) => Self::OwnPage(page),
            Format::LegacyDevice(legacy) => {
                let LegacyDevice { grant_id, request, begun, .. } = *legacy;
                let LegacyOrigin::OnDevice(device) = begun;
                Self::Device(StoredDeviceApproval {
                    device,
                    grant_id,
                    max_age: request.max_age,
                    two_factors: asks_for_two_factors(&request.acr_values),
                })
            }
        })
    }
}
