//! The one dispatch on what a sign-in is for.

use std::future;
use std::ops::ControlFlow;

use super::stored::StoredPurpose;
use crate::oauth::OAuthError;
use crate::provider::authorize::device::{self, DeviceApproval};
use crate::provider::authorize::openid::{self, Authorization, Next};
use crate::provider::login::own_page::{self, OwnPage};
use crate::provider::login::{Interaction, Saved, Step};
use crate::provider::{Cx, HttpRequest};
use crate::signin::SignedIn;
use crate::web::respond::Response;

pub(super) enum Resumed {
    OpenId(Box<Interaction<Authorization>>),
    Device(Box<Interaction<DeviceApproval>>),
    OwnPage(Box<Interaction<OwnPage>>),
}

impl Resumed {
    pub async fn find(cx: &Cx, req: &HttpRequest, handle: &str) -> Result<Self, OAuthError> {
        let saved = Saved::find(cx, handle).await?;
        Ok(match StoredPurpose::of(&saved)? {
            StoredPurpose::OpenId(stored) => {
                let purpose = Authorization::load(cx, *stored);
                Self::OpenId(Box::new(Interaction::resume(cx, req, saved, purpose).await?))
            }
            StoredPurpose::Device(stored) => {
                let purpose = DeviceApproval::load(cx, stored);
                Self::Device(Box::new(Interaction::resume(cx, req, saved, purpose).await?))
            }
            StoredPurpose::OwnPage(page) => {
                let purpose = future::ready(Ok(page));
                Self::OwnPage(Box::new(Interaction::resume(cx, req, saved, purpose).await?))
            }
        })
    }

    /// The sign-in as the pages of `login` see it.
    pub fn interaction(&mut self) -> &mut Interaction {
        match self {
            Self::OpenId(interaction) => &mut **interaction,
            Self::Device(interaction) => &mut **interaction,
            Self::OwnPage(interaction) => &mut **interaction,
        }
    }

    /// Shows the next page, or fulfils the purpose.
    pub async fn advance(
        &mut self,
        cx: &Cx,
        req: &HttpRequest,
        signed_in: Option<SignedIn>,
        has_consented: bool,
    ) -> Result<Response, OAuthError> {
        match self {
            Self::OpenId(interaction) => {
                openid::advance(cx, req, interaction, signed_in, has_consented).await
            }
            Self::Device(interaction) => {
                device::advance(cx, req, interaction, signed_in, has_consented).await
            }
            Self::OwnPage(interaction) => own_page::advance(cx, req, interaction, signed_in).await,
        }
    }

    /// The step of the login that is due, if one is. A refusal is left for the next page to report.
    pub async fn login_step(&self, cx: &Cx, req: &HttpRequest) -> Result<Option<Step>, OAuthError> {
        let signed_in = SignedIn::current(&cx.provider, &req.headers, cx.now()).await?;
        Ok(match self {
            Self::OpenId(interaction) => {
                match openid::decide(cx, interaction, signed_in, false).await {
                    Ok(Next::Login(step)) => Some(step),
                    _ => None,
                }
            }
            Self::Device(interaction) => {
                let decision = device::decide(cx, interaction, signed_in).await;
                decision.ok().and_then(ControlFlow::break_value)
            }
            Self::OwnPage(interaction) => {
                let decision = own_page::decide(cx, interaction, signed_in).await;
                decision.ok().and_then(ControlFlow::break_value)
            }
        })
    }
}
