//! The routes for upstreams.

use super::Api;
use super::route::{Nothing, Route};
use crate::model::UpstreamSettings;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::json("GET upstreams", "List the upstreams", async |api: Api, _: Nothing| {
            Ok(api
                .operator
                .upstreams()
                .await?
                .iter()
                .map(|it| api.operator.view(it))
                .collect::<Vec<_>>())
        }),
        Route::json(
            "POST upstreams",
            "Add an upstream",
            async |api: Api, settings: UpstreamSettings| {
                Ok(api.operator.view(&api.operator.add_upstream(settings).await?))
            },
        ),
        Route::json(
            "PUT upstreams/{id}",
            "Replace an upstream's settings; secrets left out are kept",
            async |api: Api, settings: UpstreamSettings| {
                Ok(api
                    .operator
                    .view(&api.operator.update_upstream(api.argument(0), settings).await?))
            },
        ),
        Route::json("DELETE upstreams/{id}", "Delete an upstream", async |api: Api, _: Nothing| {
            Ok(api.operator.view(&api.operator.delete_upstream(api.argument(0)).await?))
        }),
        Route::json(
            "POST upstreams/{id}/disable",
            "Disable an upstream",
            async |api: Api, _: Nothing| {
                Ok(api
                    .operator
                    .view(&api.operator.set_upstream_disabled(api.argument(0), true).await?))
            },
        ),
        Route::json(
            "POST upstreams/{id}/enable",
            "Enable an upstream",
            async |api: Api, _: Nothing| {
                Ok(api
                    .operator
                    .view(&api.operator.set_upstream_disabled(api.argument(0), false).await?))
            },
        ),
        Route::json(
            "POST upstreams/{id}/check",
            "Fetch an upstream's metadata and keys",
            async |api: Api, _: Nothing| {
                Ok(api.operator.check_upstream(api.argument(0), api.cx.outbound(), false).await?.1)
            },
        ),
    ]
}
