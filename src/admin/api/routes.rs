//! The API's routes. Each only hands its input to an operation.

use std::sync::LazyLock;

use schemars::JsonSchema;
use serde::Deserialize;

use super::route::{Nothing, Route};
use super::{Api, clients, credentials, document, gateway, people, upstreams, users};
use crate::admin::download;
use crate::admin::ops::{AuditFormat, ProviderView};
use crate::jose::Alg;
use crate::model::{ProviderSettings, ScopeDefinition};
use crate::oauth::Issuer;
use crate::store::Search;

pub(super) static ALL: LazyLock<Vec<Route>> = LazyLock::new(|| {
    [
        users::routes(),
        people::routes(),
        credentials::routes(),
        access(),
        clients::routes(),
        scopes(),
        upstreams::routes(),
        providers(),
        keys(),
        records(),
        gateway::routes(),
    ]
    .into_iter()
    .flatten()
    .collect()
});

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct NewProvider {
    issuer: Issuer,
    tenant: Option<String>,
    #[serde(default)]
    settings: ProviderSettings,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Rotation {
    alg: Option<Alg>,
    /// Sign with the new keys at once.
    #[serde(default)]
    now: bool,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Export {
    #[serde(default)]
    search: String,
    format: Option<AuditFormat>,
}

fn access() -> Vec<Route> {
    vec![
        Route::json("GET sessions", "Search the sign-ins", async |api: Api, search: Search| {
            api.operator.find_sessions(&search).await
        }),
        Route::json("DELETE sessions/{id}", "End a sign-in", async |api: Api, _: Nothing| {
            api.operator.end_session(api.argument(0)).await
        }),
        Route::json("GET grants", "Search the grants", async |api: Api, search: Search| {
            api.operator.find_grants(&search).await
        }),
        Route::json("DELETE grants/{id}", "Revoke a grant", async |api: Api, _: Nothing| {
            api.operator.revoke_grant(api.argument(0)).await
        }),
        Route::json(
            "POST users/{name}/sign-out",
            "End all of a user's sign-ins and grants",
            async |api: Api, _: Nothing| api.operator.sign_out_everywhere(api.argument(0)).await,
        ),
        Route::json(
            "GET users/{name}/consents",
            "List what a user has allowed",
            async |api: Api, _: Nothing| api.operator.consents(api.argument(0)).await,
        ),
        Route::json(
            "DELETE users/{name}/consents/{client_id}",
            "Withdraw a consent",
            async |api: Api, _: Nothing| {
                api.operator.withdraw_consent(api.argument(0), api.argument(1)).await
            },
        ),
    ]
}

fn scopes() -> Vec<Route> {
    vec![
        Route::json("GET scopes", "List the scopes", async |api: Api, _: Nothing| {
            api.operator.scopes().await
        }),
        Route::json(
            "POST scopes",
            "Define a scope, unless it has a definition",
            async |api: Api, scope: ScopeDefinition| api.operator.add_scope(scope).await,
        ),
        Route::json(
            "PUT scopes",
            "Define a scope, or replace its definition",
            async |api: Api, scope: ScopeDefinition| api.operator.save_scope(scope).await,
        ),
        Route::json(
            "DELETE scopes/{name}",
            "Delete a scope's definition",
            async |api: Api, _: Nothing| api.operator.delete_scope(api.argument(0)).await,
        ),
    ]
}

fn providers() -> Vec<Route> {
    vec![
        Route::json(
            "GET providers",
            "List the providers within reach",
            async |api: Api, _: Nothing| {
                let providers = api.operator.providers().await?;
                let in_reach =
                    providers.iter().filter(|it| api.administrator.may_manage(&it.realm.tenant));
                Ok(in_reach.map(ProviderView::from).collect::<Vec<_>>())
            },
        ),
        Route::json("POST providers", "Add a provider", async |api: Api, new: NewProvider| {
            Ok(ProviderView::from(
                &api.operator.add_provider(new.issuer, new.tenant, new.settings).await?,
            ))
        })
        .server_wide(),
        Route::json(
            "PUT provider/settings",
            "Replace the provider's settings; a logo left out is kept",
            async |api: Api, settings: ProviderSettings| {
                Ok(ProviderView::from(&api.operator.update_provider(settings).await?))
            },
        ),
        Route::json(
            "POST provider/disable",
            "Disable the provider",
            async |api: Api, _: Nothing| {
                Ok(ProviderView::from(&api.operator.set_provider_disabled(true).await?))
            },
        )
        .server_wide(),
        Route::json("POST provider/enable", "Enable the provider", async |api: Api, _: Nothing| {
            Ok(ProviderView::from(&api.operator.set_provider_disabled(false).await?))
        })
        .server_wide(),
    ]
}

fn keys() -> Vec<Route> {
    vec![
        Route::json("GET keys", "List the keys", async |api: Api, _: Nothing| {
            api.operator.keys().await
        }),
        Route::json(
            "POST keys/rotate",
            "Publish new keys",
            async |api: Api, rotation: Rotation| {
                api.operator.rotate_keys(rotation.alg, rotation.now).await
            },
        ),
        Route::json("DELETE keys/{kid}", "Revoke a key at once", async |api: Api, _: Nothing| {
            api.operator.revoke_key(api.argument(0)).await
        }),
    ]
}

fn records() -> Vec<Route> {
    vec![
        Route::json(
            "GET audit",
            "Search the audit log, newest first",
            async |api: Api, search: Search| {
                api.admin.node.flush_refusals().await?;
                api.operator.events(&search).await
            },
        ),
        Route::file(
            "GET audit/export",
            "Export the audit log, oldest first",
            |api: Api, export: Export| async move {
                let (search, format) = (
                    Search { search: export.search, page: None },
                    export.format.unwrap_or(AuditFormat::JsonLines),
                );
                Ok(download(api.operator.export_events(search, format).await?, format))
            },
        ),
        Route::json("GET openapi.json", "This document", async |api: Api, _: Nothing| {
            Ok(document(api.cx.issuer()))
        }),
    ]
}
