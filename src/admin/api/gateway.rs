//! The gateway's routes. All of them are for administrators of the whole server.

use schemars::JsonSchema;
use serde::Deserialize;

use super::Api;
use super::route::{Nothing, Route};
use crate::admin::ops::{GatewayOperator, NewApi, Question, Result};
use crate::gateway::{ApiDesign, Period, PolicyDesign};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "{D}Change")]
struct Change<D> {
    /// As it was read. If the design has changed since, the change is refused.
    revision: String,
    design: D,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct NewPolicy {
    id: String,
    design: PolicyDesign,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Selection {
    api: Option<String>,
    #[serde(default)]
    period: Period,
}

pub(super) fn routes() -> Vec<Route> {
    [apis(), policies(), insight()].into_iter().flatten().map(Route::server_wide).collect()
}

fn apis() -> Vec<Route> {
    vec![
        Route::json(
            "GET gateway",
            "List the gateway's APIs and policies",
            async |api: Api, _: Nothing| Ok(operator(&api)?.catalogue().await),
        ),
        Route::json(
            "POST gateway/reload",
            "Load the gateway's files again",
            async |api: Api, _: Nothing| {
                let gateway = operator(&api)?;
                gateway.reload().await?;
                Ok(gateway.catalogue().await)
            },
        ),
        Route::json(
            "POST gateway/apis",
            "Add an API and its policy",
            async |api: Api, new: NewApi| operator(&api)?.add_api(new).await,
        ),
        Route::json("GET gateway/apis/{id}", "Read an API", async |api: Api, _: Nothing| {
            operator(&api)?.api(api.argument(0)).await
        }),
        Route::json(
            "PUT gateway/apis/{id}",
            "Change an API",
            async |api: Api, change: Change<ApiDesign>| {
                operator(&api)?.change_api(api.argument(0), &change.revision, change.design).await
            },
        ),
        Route::json("DELETE gateway/apis/{id}", "Delete an API", async |api: Api, _: Nothing| {
            operator(&api)?.delete_api(api.argument(0)).await
        }),
    ]
}

fn policies() -> Vec<Route> {
    vec![
        Route::json("POST gateway/policies", "Add a policy", async |api: Api, new: NewPolicy| {
            operator(&api)?.add_policy(&new.id, new.design).await
        }),
        Route::json("GET gateway/policies/{id}", "Read a policy", async |api: Api, _: Nothing| {
            operator(&api)?.policy(api.argument(0)).await
        }),
        Route::json(
            "PUT gateway/policies/{id}",
            "Change a policy",
            async |api: Api, change: Change<PolicyDesign>| {
                operator(&api)?
                    .change_policy(api.argument(0), &change.revision, change.design)
                    .await
            },
        ),
        Route::json(
            "DELETE gateway/policies/{id}",
            "Delete a policy",
            async |api: Api, _: Nothing| operator(&api)?.delete_policy(api.argument(0)).await,
        ),
    ]
}

fn insight() -> Vec<Route> {
    vec![
        Route::json(
            "GET gateway/traffic",
            "Read this node's traffic figures",
            async |api: Api, chosen: Selection| {
                Ok(operator(&api)?.figures(chosen.api.as_deref(), chosen.period))
            },
        ),
        Route::json(
            "GET gateway/refusals/{id}",
            "Find a refusal by its request id",
            async |api: Api, _: Nothing| operator(&api)?.refusal(api.argument(0)),
        ),
        Route::json(
            "POST gateway/explain",
            "Explain how a request would be decided",
            async |api: Api, question: Question| operator(&api)?.explain(&question).await,
        ),
    ]
}

fn operator(api: &Api) -> Result<GatewayOperator> {
    GatewayOperator::new(&api.operator, api.admin.gateway.as_ref())
}
