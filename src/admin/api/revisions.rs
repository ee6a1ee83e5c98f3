//! The revisions of the gateway's definitions, for administrators of the whole server.

use axum::extract::Path;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Api;
use super::route::{Nothing, Route};
use crate::admin::ops::{DefinitionOperator, Permission, Result, Revision};
use crate::gateway::{Values, WriteOptions};
use crate::model::Invalid;

#[derive(Serialize, JsonSchema)]
struct Revisions {
    /// Newest first.
    revisions: Vec<Revision>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Since {
    /// The number of the revision to compare with. The one before by default.
    from: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Rollback {
    /// The latest revision, as it was read. If there is a later one, the rollback is refused.
    latest: Option<u64>,
    #[serde(default)]
    dry_run: bool,
}

pub(super) fn routes() -> Vec<Route> {
    let routes = [
        Route::get(
            "gateway/revisions",
            "List the revisions of the gateway's definitions",
            async |api: Api, _: Nothing| {
                Ok(Revisions { revisions: operator(&api)?.revisions().await? })
            },
        ),
        Route::get(
            "gateway/revisions/{number}",
            "Read a revision",
            async |api: Api, Path(number): Path<u64>, _: Nothing| {
                operator(&api)?.revision(number).await
            },
        ),
        Route::get(
            "gateway/revisions/{number}/difference",
            "Read what a revision changed, without secrets",
            async |api: Api, Path(number): Path<u64>, since: Since| {
                let from = since.from.map(|text| text.parse()).transpose();
                let from =
                    from.map_err(|_| Invalid::new("from", "expected the number of a revision"))?;
                operator(&api)?.compare(from, number, Values::WithoutSecrets).await
            },
        ),
        Route::post(
            "gateway/revisions/{number}/rollback",
            "Make the definitions of a revision a new revision",
            async |api: Api, Path(number): Path<u64>, rollback: Rollback| {
                let options = WriteOptions { dry_run: rollback.dry_run, no_secrets: false };
                operator(&api)?.roll_back(number, rollback.latest, options).await
            },
        ),
    ];
    routes.into_iter().map(|route| route.needs(Permission::ManageGateway)).collect()
}

fn operator(api: &Api) -> Result<DefinitionOperator> {
    DefinitionOperator::in_server(&api.operator, api.admin.gateway.as_ref())
}
