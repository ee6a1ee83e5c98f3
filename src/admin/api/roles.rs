//! The routes for roles and their holders.

use axum::extract::Path;

use super::Api;
use super::groups::MemberSearch;
use super::route::{Nothing, Route};
use crate::admin::ops::{ClientView, GroupDetails, Holder, OpError, Result, UserView};
use crate::model::{Role, RoleId};
use crate::store::Search;

/// A role, and the name of its holder.
type Pair = Path<(String, String)>;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::get("roles", "Search the roles", async |api: Api, search: Search| {
            api.operator.find_roles(&search).await
        }),
        Route::post("roles", "Add a role", async |api: Api, role: Role| {
            api.operator.add_role(role).await
        }),
        Route::get(
            "roles/{role}",
            "Read a role, with all that it includes and what names it",
            async |api: Api, Path(id): Path<String>, _: Nothing| {
                api.operator.role(&role_id(&id)?).await
            },
        ),
        Route::put(
            "roles/{role}",
            "Replace a role's settings; its holders stay",
            async |api: Api, Path(id): Path<String>, role: Role| {
                api.operator.edit_role(&role_id(&id)?, |_| Ok(role)).await
            },
        ),
        Route::delete(
            "roles/{role}",
            "Delete a role, and take it from all who name it",
            async |api: Api, Path(id): Path<String>, _: Nothing| {
                api.operator.delete_role(&role_id(&id)?).await
            },
        ),
        Route::get(
            "roles/{role}/users",
            "Search the people who hold a role",
            async |api: Api, Path(id): Path<String>, search: MemberSearch| {
                let (reach, search) = search.split();
                api.operator.find_holders(&role_id(&id)?, reach, &search).await
            },
        ),
        Route::put(
            "roles/{role}/users/{name}",
            "Give a user a role",
            async |api: Api, pair: Pair, _: Nothing| set_for_user(api, pair, true).await,
        ),
        Route::delete(
            "roles/{role}/users/{name}",
            "Take a role from a user, who keeps what groups and other roles give",
            async |api: Api, pair: Pair, _: Nothing| set_for_user(api, pair, false).await,
        ),
        Route::put(
            "roles/{role}/groups/{group}",
            "Give a group a role",
            async |api: Api, pair: Pair, _: Nothing| set_for_group(api, pair, true).await,
        ),
        Route::delete(
            "roles/{role}/groups/{group}",
            "Take a role from a group",
            async |api: Api, pair: Pair, _: Nothing| set_for_group(api, pair, false).await,
        ),
        Route::put(
            "roles/{role}/clients/{id}",
            "Give a client's service account a role",
            async |api: Api, pair: Pair, _: Nothing| set_for_client(api, pair, true).await,
        ),
        Route::delete(
            "roles/{role}/clients/{id}",
            "Take a role from a client's service account",
            async |api: Api, pair: Pair, _: Nothing| set_for_client(api, pair, false).await,
        ),
    ]
}

async fn set_for_user(api: Api, Path((role, name)): Pair, is_held: bool) -> Result<UserView> {
    api.operator.set_role(Holder::User(&name), &role_id(&role)?, is_held).await?;
    Ok(UserView::from(&api.operator.user(&name).await?))
}

async fn set_for_group(api: Api, Path((role, name)): Pair, is_held: bool) -> Result<GroupDetails> {
    api.operator.set_role(Holder::Group(&name), &role_id(&role)?, is_held).await?;
    api.operator.group(&name).await
}

async fn set_for_client(api: Api, Path((role, id)): Pair, is_held: bool) -> Result<ClientView> {
    api.operator.set_role(Holder::Client(&id), &role_id(&role)?, is_held).await?;
    Ok(ClientView::at(&api.operator.client(&id).await?, &api.operator.provider.settings))
}

fn role_id(text: &str) -> Result<RoleId> {
    text.parse().map_err(OpError::not_found)
}
