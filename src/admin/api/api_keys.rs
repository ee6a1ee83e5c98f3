//! The routes for the gateway's API keys. All of them are for administrators of the whole server.

use axum::extract::Path;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Api;
use super::route::{Nothing, Route};
use crate::admin::ops::{
    ApiKeyOperator, ApiKeySettings, ApiKeyView, NewApiKey, Permission, Result,
};
use crate::store::Search;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct ApiKeyChange {
    /// As it was read. If the settings have changed since, the change is refused.
    revision: String,
    settings: ApiKeySettings,
}

#[derive(Serialize, JsonSchema)]
struct ApiKeyWithSecret {
    #[serde(flatten)]
    record: ApiKeyView,
    /// Shown only now. Null if the request brought its own.
    key: Option<String>,
}

pub(super) fn routes() -> Vec<Route> {
    let routes = [
        Route::get("gateway/keys", "Search the API keys", async |api: Api, search: Search| {
            operator(&api)?.find(&search).await
        }),
        Route::post("gateway/keys", "Add an API key", async |api: Api, new: NewApiKey| {
            let (record, key) = operator(&api)?.add(new).await?;
            Ok(ApiKeyWithSecret { record, key: key.map(|key| key.expose().to_owned()) })
        }),
        Route::get(
            "gateway/keys/{id}",
            "Read an API key's record",
            async |api: Api, Path(id): Path<String>, _: Nothing| operator(&api)?.get(&id).await,
        ),
        Route::put(
            "gateway/keys/{id}",
            "Replace an API key's settings",
            async |api: Api, Path(id): Path<String>, change: ApiKeyChange| {
                operator(&api)?.replace_settings(&id, &change.revision, &change.settings).await
            },
        ),
        Route::delete(
            "gateway/keys/{id}",
            "Delete an API key",
            async |api: Api, Path(id): Path<String>, _: Nothing| operator(&api)?.delete(&id).await,
        ),
        Route::post(
            "gateway/keys/{id}/disable",
            "Disable an API key",
            async |api: Api, Path(id): Path<String>, _: Nothing| {
                operator(&api)?.set_disabled(&id, true).await
            },
        ),
        Route::post(
            "gateway/keys/{id}/enable",
            "Enable an API key",
            async |api: Api, Path(id): Path<String>, _: Nothing| {
                operator(&api)?.set_disabled(&id, false).await
            },
        ),
    ];
    routes.into_iter().map(|route| route.needs(Permission::ManageApiKeys)).collect()
}

fn operator(api: &Api) -> Result<ApiKeyOperator> {
    ApiKeyOperator::new(&api.operator, api.admin.gateway.as_ref())
}
