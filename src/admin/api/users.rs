//! The routes for users and the administrators.

use axum::extract::Path;
use schemars::JsonSchema;
use serde::Deserialize;

use super::Api;
use super::route::{Nothing, Route};
use crate::admin::download;
use crate::admin::ops::{ExportFormat, IfAlreadyAdministrator, NewUser, Profile, UserView};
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
        Route::get("users", "Search the users", async |api: Api, search: Search| {
            Ok(api.operator.find_users(&search).await?.map(|user| UserView::from(&user)))
        }),
        Route::post("users", "Add a user", async |api: Api, new: NewUser| {
            Ok(UserView::from(&api.operator.add_user(new).await?))
        }),
        Route::get(
            "users/{name}",
            "Read a user, by name or id",
            async |api: Api, Path(name): Path<String>, _: Nothing| {
                Ok(UserView::from(&api.operator.user(&name).await?))
            },
        ),
        Route::put(
            "users/{name}",
            "Replace a user's name and claims",
            async |api: Api, Path(name): Path<String>, profile: Profile| {
                Ok(UserView::from(&api.operator.update_user(&name, profile).await?))
            },
        ),
        Route::delete(
            "users/{name}",
            "Delete a user",
            async |api: Api, Path(name): Path<String>, _: Nothing| {
                Ok(UserView::from(&api.operator.delete_user(&name).await?))
            },
        ),
        Route::post(
            "users/{name}/disable",
            "Disable a user",
            async |api: Api, Path(name): Path<String>, _: Nothing| {
                Ok(UserView::from(&api.operator.set_user_disabled(&name, true).await?))
            },
        ),
        Route::post(
            "users/{name}/enable",
            "Enable a user",
            async |api: Api, Path(name): Path<String>, _: Nothing| {
                Ok(UserView::from(&api.operator.set_user_disabled(&name, false).await?))
            },
        ),
        Route::put(
            "users/{name}/password",
            "Set a user's password",
            async |api: Api, Path(name): Path<String>, new: NewPassword| {
                Ok(UserView::from(&api.operator.set_password(&name, new.password).await?))
            },
        ),
        Route::download(
            "exports/users",
            "Export the users, without password hashes",
            |api: Api, export: UserExport| async move {
                download::users(&api.operator, export.format.unwrap_or(ExportFormat::Json)).await
            },
        ),
        Route::get("administrators", "List the administrators", async |api: Api, _: Nothing| {
            api.operator.administrators().await
        }),
        Route::post(
            "administrators",
            "Make a user an administrator, unless they are one",
            async |api: Api, new: NewAdministrator| {
                api.operator
                    .add_administrator(&new.username, new.tenant, IfAlreadyAdministrator::Refuse)
                    .await
            },
        ),
        Route::put(
            "administrators/{name}",
            "Make a user an administrator, or replace what they manage",
            async |api: Api, Path(name): Path<String>, reach: Reach| {
                api.operator
                    .add_administrator(&name, reach.tenant, IfAlreadyAdministrator::Replace)
                    .await
            },
        ),
        Route::delete(
            "administrators/{name}",
            "End a user's administration",
            async |api: Api, Path(name): Path<String>, _: Nothing| {
                Ok(UserView::from(&api.operator.remove_administrator(&name).await?))
            },
        ),
    ]
}
