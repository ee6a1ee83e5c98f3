//! The routes for clients.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Api;
use super::route::{Nothing, Route};
use crate::admin::ops::ClientView;
use crate::base::Span;
use crate::model::{Client, ClientMetadata};
use crate::store::Search;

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

pub(super) fn routes() -> Vec<Route> {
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
