//! The routes for the ways into an account.

use super::Api;
use super::route::{Nothing, Route};

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::json(
            "GET users/{name}/credentials",
            "List every way into a user's account",
            async |api: Api, _: Nothing| api.operator.credentials(api.argument(0)).await,
        ),
        Route::json(
            "DELETE users/{name}/credentials/{id}",
            "Remove one way into a user's account",
            async |api: Api, _: Nothing| {
                api.operator.remove_credential(api.argument(0), api.argument(1)).await
            },
        ),
        Route::json(
            "GET users/{name}/links",
            "List a user's upstream links",
            async |api: Api, _: Nothing| api.operator.links(api.argument(0)).await,
        ),
        Route::json(
            "DELETE users/{name}/links",
            "Remove a user's upstream links, and sign them out everywhere",
            async |api: Api, _: Nothing| api.operator.remove_links(api.argument(0)).await,
        ),
        Route::json(
            "POST users/{name}/links/{id}/confirm",
            "Let a suspended upstream link sign in again",
            async |api: Api, _: Nothing| {
                api.operator.confirm_link(api.argument(0), api.argument(1)).await
            },
        ),
    ]
}
