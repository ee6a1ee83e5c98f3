//! The routes for users, their groups and the administrators.

use schemars::JsonSchema;
use serde::Deserialize;

use super::Api;
use super::route::{Nothing, Route};
use crate::admin::download_users;
use crate::admin::ops::{ExportFormat, IfAppointed, NewUser, Profile, UserView};
use crate::base::Secret;
use crate::store::Search;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct NewPassword {
    password: Secret,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Reach {
    /// The one tenant to manage. Unset, a user of the default tenant manages the whole server.
    tenant: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct NewAdministrator {
    username: String,
    /// The one tenant to manage. Unset, a user of the default tenant manages the whole server.
    tenant: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct UserExport {
    format: Option<ExportFormat>,
}

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::json("GET users", "Search the users", async |api: Api, search: Search| {
            Ok(api.operator.find_users(None, &search).await?.map(|user| UserView::from(&user)))
        }),
        Route::json("POST users", "Add a user", async |api: Api, new: NewUser| {
            Ok(UserView::from(&api.operator.add_user(new).await?))
        }),
        Route::json(
            "GET users/{name}",
            "Read a user, by name or id",
            async |api: Api, _: Nothing| {
                Ok(UserView::from(&api.operator.user(api.argument(0)).await?))
            },
        ),
        Route::json(
            "PUT users/{name}",
            "Replace a user's name and claims",
            async |api: Api, profile: Profile| {
                Ok(UserView::from(&api.operator.update_user(api.argument(0), profile).await?))
            },
        ),
        Route::json("DELETE users/{name}", "Delete a user", async |api: Api, _: Nothing| {
            Ok(UserView::from(&api.operator.delete_user(api.argument(0)).await?))
        }),
        Route::json("POST users/{name}/disable", "Disable a user", async |api: Api, _: Nothing| {
            Ok(UserView::from(&api.operator.set_user_disabled(api.argument(0), true).await?))
        }),
        Route::json("POST users/{name}/enable", "Enable a user", async |api: Api, _: Nothing| {
            Ok(UserView::from(&api.operator.set_user_disabled(api.argument(0), false).await?))
        }),
        Route::json(
            "PUT users/{name}/password",
            "Set a user's password",
            async |api: Api, new: NewPassword| {
                Ok(UserView::from(&api.operator.set_password(api.argument(0), new.password).await?))
            },
        ),
        Route::file(
            "GET exports/users",
            "Export the users, without password hashes",
            |api: Api, export: UserExport| async move {
                download_users(&api.operator, export.format.unwrap_or(ExportFormat::Json)).await
            },
        ),
        Route::json("GET groups", "Search the groups", async |api: Api, search: Search| {
            api.operator.find_groups(&search).await
        }),
        Route::json(
            "GET groups/{group}/members",
            "Search a group's members",
            async |api: Api, search: Search| {
                Ok(api
                    .operator
                    .find_users(Some(api.argument(0)), &search)
                    .await?
                    .map(|user| UserView::from(&user)))
            },
        ),
        Route::json(
            "PUT groups/{group}/members/{name}",
            "Put a user in a group",
            async |api: Api, _: Nothing| {
                Ok(UserView::from(
                    &api.operator.set_membership(api.argument(1), api.argument(0), true).await?,
                ))
            },
        ),
        Route::json(
            "DELETE groups/{group}/members/{name}",
            "Take a user out of a group",
            async |api: Api, _: Nothing| {
                Ok(UserView::from(
                    &api.operator.set_membership(api.argument(1), api.argument(0), false).await?,
                ))
            },
        ),
        Route::json(
            "GET administrators",
            "List the administrators",
            async |api: Api, _: Nothing| api.operator.administrators().await,
        ),
        Route::json(
            "POST administrators",
            "Make a user an administrator, unless they are one",
            async |api: Api, new: NewAdministrator| {
                api.operator.appoint(&new.username, new.tenant, IfAppointed::Refuse).await
            },
        ),
        Route::json(
            "PUT administrators/{name}",
            "Make a user an administrator, or replace what they manage",
            async |api: Api, reach: Reach| {
                api.operator.appoint(api.argument(0), reach.tenant, IfAppointed::Replace).await
            },
        ),
        Route::json(
            "DELETE administrators/{name}",
            "End a user's administration",
            async |api: Api, _: Nothing| {
                Ok(UserView::from(&api.operator.dismiss(api.argument(0)).await?))
            },
        ),
    ]
}
