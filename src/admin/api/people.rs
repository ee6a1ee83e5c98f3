//! The routes that help people into their accounts.

use axum::extract::Path;
use schemars::JsonSchema;
use serde::Serialize;

use super::Api;
use super::route::{Nothing, Route};
use crate::admin::ops::{OneTimeLink, Profile, UserView};

#[derive(Serialize, JsonSchema)]
struct Link {
    /// It works once, and is shown only now.
    link: String,
    expires_at: String,
    /// Where a link of its own is being mailed.
    mailed_to: Option<String>,
}

#[derive(Serialize, JsonSchema)]
struct Invitation {
    user: UserView,
    #[serde(flatten)]
    link: Link,
}

#[derive(Serialize, JsonSchema)]
struct SecondFactors {
    has_authenticator_app: bool,
    /// Their names.
    passkeys: Vec<String>,
    unused_recovery_codes: u64,
}

impl From<OneTimeLink> for Link {
    fn from(OneTimeLink { url, expires_at, mailed_to }: OneTimeLink) -> Self {
        Self { link: url.expose().to_owned(), expires_at: expires_at.to_string(), mailed_to }
    }
}

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::post(
            "invitations",
            "Add a user who chooses their own password",
            async |api: Api, new: Profile| {
                let (user, link) = api.operator.invite_user(&new.username, new.claims).await?;
                Ok(Invitation { user: (&user).into(), link: link.into() })
            },
        ),
        Route::post(
            "users/{name}/invitation",
            "Send an invitation again, which ends the earlier one",
            async |api: Api, Path(name): Path<String>, _: Nothing| {
                Ok(Link::from(api.operator.resend_invitation(&name).await?))
            },
        ),
        Route::get(
            "shared-addresses",
            "List the email addresses that several users have",
            async |api: Api, _: Nothing| api.operator.shared_addresses().await,
        ),
        Route::post(
            "users/{name}/reset-link",
            "Make a link to choose a new password",
            async |api: Api, Path(name): Path<String>, _: Nothing| {
                Ok(Link::from(api.operator.reset_link(&name).await?))
            },
        ),
        Route::post(
            "users/{name}/verification-link",
            "Make a link to verify the email address",
            async |api: Api, Path(name): Path<String>, _: Nothing| {
                Ok(Link::from(api.operator.verification_link(&name).await?))
            },
        ),
        Route::get(
            "users/{name}/factors",
            "List a user's second factors",
            async |api: Api, Path(name): Path<String>, _: Nothing| {
                let factors = api.operator.factors(&name).await?;
                Ok(SecondFactors {
                    has_authenticator_app: factors.totp_added_at.is_some(),
                    passkeys: factors.passkeys.into_iter().map(|passkey| passkey.name).collect(),
                    unused_recovery_codes: factors.recovery_codes,
                })
            },
        ),
        Route::delete(
            "users/{name}/factors",
            "Remove a user's second factors",
            async |api: Api, Path(name): Path<String>, _: Nothing| {
                Ok(UserView::from(&api.operator.remove_factors(&name).await?))
            },
        ),
    ]
}
