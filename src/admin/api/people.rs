//! The routes that help people into their accounts.

use schemars::JsonSchema;
use serde::Serialize;

use super::Api;
use super::route::{Nothing, Route};
use crate::admin::ops::{HandedLink, Profile, UserView};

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

impl From<HandedLink> for Link {
    fn from(HandedLink { url, expires_at, mailed_to }: HandedLink) -> Self {
        Self { link: url.expose().to_owned(), expires_at: expires_at.to_string(), mailed_to }
    }
}

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::json(
            "POST invitations",
            "Add a user who chooses their own password",
            async |api: Api, new: Profile| {
                let (user, link) = api.operator.invite_user(&new.username, new.claims).await?;
                Ok(Invitation { user: (&user).into(), link: link.into() })
            },
        ),
        Route::json(
            "POST users/{name}/reset-link",
            "Make a link to choose a new password",
            async |api: Api, _: Nothing| {
                Ok(Link::from(api.operator.reset_link(api.argument(0)).await?))
            },
        ),
        Route::json(
            "POST users/{name}/verification-link",
            "Make a link to verify the email address",
            async |api: Api, _: Nothing| {
                Ok(Link::from(api.operator.verification_link(api.argument(0)).await?))
            },
        ),
        Route::json(
            "GET users/{name}/factors",
            "List a user's second factors",
            async |api: Api, _: Nothing| {
                let factors = api.operator.factors(api.argument(0)).await?;
                Ok(SecondFactors {
                    has_authenticator_app: factors.totp_added_at.is_some(),
                    passkeys: factors.passkeys.into_iter().map(|passkey| passkey.name).collect(),
                    unused_recovery_codes: factors.recovery_codes,
                })
            },
        ),
        Route::json(
            "DELETE users/{name}/factors",
            "Remove a user's second factors",
            async |api: Api, _: Nothing| {
                Ok(UserView::from(&api.operator.remove_factors(api.argument(0)).await?))
            },
        ),
    ]
}
