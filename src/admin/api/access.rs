//! The routes for sessions, grants and consents.

use axum::extract::Path;

use super::Api;
use super::route::{Nothing, Route};
use crate::store::Search;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::get("sessions", "Search the sign-ins", async |api: Api, search: Search| {
            api.operator.find_sessions(&search).await
        }),
        Route::delete(
            "sessions/{id}",
            "End a sign-in",
            async |api: Api, Path(id): Path<String>, _: Nothing| {
                api.operator.end_session(&id).await
            },
        ),
        Route::post(
            "sign-out-everybody",
            "End every sign-in and grant in the tenant; admin tokens stay",
            async |api: Api, _: Nothing| api.operator.sign_out_everybody().await,
        ),
        Route::get("grants", "Search the grants", async |api: Api, search: Search| {
            api.operator.find_grants(&search).await
        }),
        Route::delete(
            "grants/{id}",
            "Revoke a grant",
            async |api: Api, Path(id): Path<String>, _: Nothing| {
                api.operator.revoke_grant(&id).await
            },
        ),
        Route::post(
            "users/{name}/sign-out",
            "End all of a user's sign-ins and grants",
            async |api: Api, Path(name): Path<String>, _: Nothing| {
                api.operator.sign_out_everywhere(&name).await
            },
        ),
        Route::get(
            "users/{name}/consents",
            "List what a user has allowed",
            async |api: Api, Path(name): Path<String>, _: Nothing| {
                api.operator.consents(&name).await
            },
        ),
        Route::delete(
            "users/{name}/consents/{client_id}",
            "Withdraw a consent",
            async |api: Api, Path((name, client_id)): Path<(String, String)>, _: Nothing| {
                api.operator.withdraw_consent(&name, &client_id).await
            },
        ),
    ]
}
