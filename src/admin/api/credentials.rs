//! The routes for the ways into an account.

use axum::extract::Path;

use super::Api;
use super::route::{Nothing, Route};

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::get(
            "users/{name}/credentials",
            "List every way into a user's account",
            async |api: Api, Path(name): Path<String>, _: Nothing| {
                api.operator.credentials(&name).await
            },
        ),
        Route::delete(
            "users/{name}/credentials/{id}",
            "Remove one way into a user's account",
            async |api: Api, Path((name, id)): Path<(String, String)>, _: Nothing| {
                api.operator.remove_credential(&name, &id).await
            },
        ),
        Route::get(
            "users/{name}/links",
            "List a user's upstream links",
            async |api: Api, Path(name): Path<String>, _: Nothing| api.operator.links(&name).await,
        ),
        Route::delete(
            "users/{name}/links",
            "Remove a user's upstream links, and sign them out everywhere",
            async |api: Api, Path(name): Path<String>, _: Nothing| {
                api.operator.remove_links(&name).await
            },
        ),
        Route::post(
            "users/{name}/links/{id}/confirm",
            "Let a suspended upstream link sign in again",
            async |api: Api, Path((name, id)): Path<(String, String)>, _: Nothing| {
                api.operator.confirm_link(&name, &id).await
            },
        ),
    ]
}
