//! The routes for scopes.

use axum::extract::Path;

use super::Api;
use super::route::{Nothing, Route};
use crate::model::ScopeDefinition;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::get("scopes", "List the scopes", async |api: Api, _: Nothing| {
            api.operator.scopes().await
        }),
        Route::post(
            "scopes",
            "Define a scope, unless it has a definition",
            async |api: Api, scope: ScopeDefinition| api.operator.add_scope(scope).await,
        ),
        Route::put(
            "scopes",
            "Define a scope, or replace its definition",
            async |api: Api, scope: ScopeDefinition| api.operator.save_scope(scope).await,
        ),
        Route::delete(
            "scopes/{name}",
            "Delete a scope's definition",
            async |api: Api, Path(name): Path<String>, _: Nothing| {
                api.operator.delete_scope(&name).await
            },
        ),
    ]
}
