//! The routes for a provider's keys.

use axum::extract::Path;
use schemars::JsonSchema;
use serde::Deserialize;

use super::Api;
use super::route::{Nothing, Route};
use crate::jose::Alg;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Rotation {
    alg: Option<Alg>,
    /// Sign with the new keys at once.
    #[serde(default)]
    now: bool,
}

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::get("keys", "List the keys", async |api: Api, _: Nothing| api.operator.keys().await),
        Route::post("keys/rotate", "Publish new keys", async |api: Api, rotation: Rotation| {
            api.operator.rotate_keys(rotation.alg, rotation.now).await
        }),
        Route::delete(
            "keys/{kid}",
            "Revoke a key at once",
            async |api: Api, Path(kid): Path<String>, _: Nothing| {
                api.operator.revoke_key(&kid).await
            },
        ),
    ]
}
