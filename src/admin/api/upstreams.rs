//! The routes for upstreams.

use axum::extract::Path;
use schemars::JsonSchema;
use serde::Serialize;

use super::Api;
use super::route::{Nothing, Route};
use crate::model::UpstreamSettings;
use crate::rp::Metadata;

#[derive(Serialize, JsonSchema)]
struct CheckedUpstream {
    #[serde(flatten)]
    metadata: Metadata,
    /// Such as that its certificate is about to expire.
    warning: Option<String>,
}

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::get("upstreams", "List the upstreams", async |api: Api, _: Nothing| {
            Ok(api
                .operator
                .upstreams()
                .await?
                .iter()
                .map(|upstream| api.operator.upstream_view(upstream))
                .collect::<Vec<_>>())
        }),
        Route::post(
            "upstreams",
            "Add an upstream",
            async |api: Api, settings: UpstreamSettings| {
                Ok(api.operator.upstream_view(&api.operator.add_upstream(settings).await?))
            },
        ),
        Route::put(
            "upstreams/{id}",
            "Replace an upstream's settings; secrets left out are kept",
            async |api: Api, Path(id): Path<String>, settings: UpstreamSettings| {
                Ok(api.operator.upstream_view(&api.operator.update_upstream(&id, settings).await?))
            },
        ),
        Route::delete(
            "upstreams/{id}",
            "Delete an upstream",
            async |api: Api, Path(id): Path<String>, _: Nothing| {
                Ok(api.operator.upstream_view(&api.operator.delete_upstream(&id).await?))
            },
        ),
        Route::post(
            "upstreams/{id}/disable",
            "Disable an upstream",
            async |api: Api, Path(id): Path<String>, _: Nothing| {
                Ok(api
                    .operator
                    .upstream_view(&api.operator.set_upstream_disabled(&id, true).await?))
            },
        ),
        Route::post(
            "upstreams/{id}/enable",
            "Enable an upstream",
            async |api: Api, Path(id): Path<String>, _: Nothing| {
                Ok(api
                    .operator
                    .upstream_view(&api.operator.set_upstream_disabled(&id, false).await?))
            },
        ),
        Route::post(
            "upstreams/{id}/check",
            "Check an upstream, and get its metadata",
            async |api: Api, Path(id): Path<String>, _: Nothing| {
                let (upstream, metadata) =
                    api.operator.check_upstream(&id, api.cx.outbound(), false).await?;
                Ok(CheckedUpstream { metadata, warning: api.operator.upstream_warning(&upstream) })
            },
        ),
    ]
}
