//! The API's routes. Each only hands its input to an operation.

use std::sync::LazyLock;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::route::{Nothing, Route};
use super::{Api, document, gateway, people};
use crate::admin::ops::{
    AuditFormat, ClientView, ExportFormat, NewUser, Profile, ProviderView, UserView,
};
use crate::admin::{download, download_users};
use crate::base::{Secret, Span};
use crate::jose::Alg;
use crate::model::{Client, ClientMetadata, ProviderSettings, ScopeDefinition, UpstreamSettings};
use crate::oauth::Issuer;
use crate::store::Search;

pub(super) static ALL: LazyLock<Vec<Route>> = LazyLock::new(|| {
    [
        users(),
        people::routes(),
        access(),
        clients(),
        scopes(),
        upstreams(),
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
struct NewPassword {
    password: Secret,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Reach {
    /// The one tenant to manage. Unset, a user of the default tenant manages the whole server.
    tenant: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Overlap {
    /// How long the old secret still counts; 24 hours by default.
    overlap: Option<Span>,
}

#[derive(Serialize, JsonSchema)]
struct ClientWithSecret {
    #[serde(flatten)]
    client: ClientView,
    /// Shown only now.
    client_secret: Option<String>,
}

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

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct UserExport {
    format: Option<ExportFormat>,
}

fn users() -> Vec<Route> {
    vec![
        Route::json("GET users", "Search the users", async |api: Api, search: Search| {
            Ok(api.operator.find_users(None, &search).await?.map(|user| UserView::from(&user)))
        }),
        Route::json("POST users", "Add a user", async |api: Api, new: NewUser| {
            Ok(UserView::from(&api.operator.add_user(new).await?))
        }),
        Route::json(
            "GET users/{name}",
            "Read a user, by name or id",
            async |api: Api, _: Nothing| {
                Ok(UserView::from(&api.operator.user(api.argument(0)).await?))
            },
        ),
        Route::json(
            "PUT users/{name}",
            "Replace a user's name and claims",
            async |api: Api, profile: Profile| {
                Ok(UserView::from(&api.operator.update_user(api.argument(0), profile).await?))
            },
        ),
        Route::json("DELETE users/{name}", "Delete a user", async |api: Api, _: Nothing| {
            Ok(UserView::from(&api.operator.delete_user(api.argument(0)).await?))
        }),
        Route::json("POST users/{name}/disable", "Disable a user", async |api: Api, _: Nothing| {
            Ok(UserView::from(&api.operator.set_user_disabled(api.argument(0), true).await?))
        }),
        Route::json("POST users/{name}/enable", "Enable a user", async |api: Api, _: Nothing| {
            Ok(UserView::from(&api.operator.set_user_disabled(api.argument(0), false).await?))
        }),
        Route::json(
            "PUT users/{name}/password",
            "Set a user's password",
            async |api: Api, new: NewPassword| {
                Ok(UserView::from(&api.operator.set_password(api.argument(0), new.password).await?))
            },
        ),
        Route::file(
            "GET exports/users",
            "Export the users, without password hashes",
            |api: Api, export: UserExport| async move {
                download_users(&api.operator, export.format.unwrap_or(ExportFormat::Json)).await
            },
        ),
        Route::json("GET groups", "Search the groups", async |api: Api, search: Search| {
            api.operator.find_groups(&search).await
        }),
        Route::json(
            "GET groups/{group}/members",
            "Search a group's members",
            async |api: Api, search: Search| {
                Ok(api
                    .operator
                    .find_users(Some(api.argument(0)), &search)
                    .await?
                    .map(|user| UserView::from(&user)))
            },
        ),
        Route::json(
            "PUT groups/{group}/members/{name}",
            "Put a user in a group",
            async |api: Api, _: Nothing| {
                Ok(UserView::from(
                    &api.operator.set_membership(api.argument(1), api.argument(0), true).await?,
                ))
            },
        ),
        Route::json(
            "DELETE groups/{group}/members/{name}",
            "Take a user out of a group",
            async |api: Api, _: Nothing| {
                Ok(UserView::from(
                    &api.operator.set_membership(api.argument(1), api.argument(0), false).await?,
                ))
            },
        ),
        Route::json(
            "GET administrators",
            "List the administrators",
            async |api: Api, _: Nothing| api.operator.administrators().await,
        ),
        Route::json(
            "PUT administrators/{name}",
            "Make a user an administrator",
            async |api: Api, reach: Reach| {
                api.operator.appoint(api.argument(0), reach.tenant).await
            },
        ),
        Route::json(
            "DELETE administrators/{name}",
            "End a user's administration",
            async |api: Api, _: Nothing| {
                Ok(UserView::from(&api.operator.dismiss(api.argument(0)).await?))
            },
        ),
    ]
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

fn clients() -> Vec<Route> {
    fn with_secret(client: &Client, is_new: bool) -> ClientWithSecret {
        let secret = client.secrets.client_secret.as_ref().filter(|_| is_new);
        ClientWithSecret {
            client: client.into(),
            client_secret: secret.map(|it| it.expose().to_owned()),
        }
    }
    vec![
        Route::json("GET clients", "Search the clients", async |api: Api, search: Search| {
            Ok(api.operator.find_clients(&search).await?.map(|client| ClientView::from(&client)))
        }),
        Route::json("POST clients", "Add a client", async |api: Api, metadata: ClientMetadata| {
            Ok(with_secret(&api.operator.add_client(metadata).await?, true))
        }),
        Route::json("GET clients/{id}", "Read a client", async |api: Api, _: Nothing| {
            Ok(ClientView::from(&api.operator.client(api.argument(0)).await?))
        }),
        Route::json(
            "PUT clients/{id}",
            "Replace a client's metadata; secrets left out are kept",
            async |api: Api, metadata: ClientMetadata| {
                let (client, has_new_secret) =
                    api.operator.update_client(api.argument(0), metadata).await?;
                Ok(with_secret(&client, has_new_secret))
            },
        ),
        Route::json("DELETE clients/{id}", "Delete a client", async |api: Api, _: Nothing| {
            Ok(ClientView::from(&api.operator.delete_client(api.argument(0)).await?))
        }),
        Route::json(
            "POST clients/{id}/disable",
            "Disable a client",
            async |api: Api, _: Nothing| {
                Ok(ClientView::from(
                    &api.operator.set_client_disabled(api.argument(0), true).await?,
                ))
            },
        ),
        Route::json("POST clients/{id}/enable", "Enable a client", async |api: Api, _: Nothing| {
            Ok(ClientView::from(&api.operator.set_client_disabled(api.argument(0), false).await?))
        }),
        Route::json(
            "POST clients/{id}/rotate-secret",
            "Give a client a new secret",
            async |api: Api, given: Overlap| {
                let overlap = given.overlap.unwrap_or(Span::from_hours(24));
                Ok(with_secret(
                    &api.operator.rotate_client_secret(api.argument(0), overlap).await?,
                    true,
                ))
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

fn upstreams() -> Vec<Route> {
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
