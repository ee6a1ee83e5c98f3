//! One route of the API. Its handler's types are what is parsed, what is answered, and what is documented.

use std::sync::Arc;

use axum::extract::{FromRequestParts, Path};
use axum::routing::{MethodFilter, MethodRouter, on};
use http::{Method, StatusCode};
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::error;
use super::extract::{Api, ApiRequest, RouteState, has_body};
use crate::admin::ops::{OpError, Permission};
use crate::admin::{Admin, refresh_snapshots};
use crate::model::fields;
use crate::provider::Cx;
use crate::web::respond::{self, Response};

type Describe = fn(&mut SchemaGenerator) -> Schema;
/// An extractor's outcome. The route handles a rejection itself, after authentication and in its own words,
/// where axum would answer at once with a message of its own.
type Extracted<P> = Result<P, <P as FromRequestParts<RouteState>>::Rejection>;

pub(super) struct Route {
    pub method: Method,
    /// Under `/admin/api/`, with `{name}` for a placeholder.
    pub path: &'static str,
    pub summary: &'static str,
    /// See [`Route::needs`].
    pub permission: Option<Permission>,
    pub status: StatusCode,
    /// The schema of the query for GET and DELETE, and of the body otherwise.
    pub input: Describe,
    /// Unset for a download.
    pub output: Option<Describe>,
    service: MethodRouter<RouteState>,
}

/// The input of a route that takes none.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(inline)]
pub(super) struct Nothing {}

/// An async function of `(Api, Input)`, or of `(Api, Path<_>, Input)` where the path has placeholders.
pub(super) trait ApiHandler<Args, Output>: Clone + Send + Sync + 'static {
    type Params: FromRequestParts<RouteState, Rejection: Send> + Send + 'static;
    type Input: DeserializeOwned + JsonSchema + Send;

    fn run(
        self,
        api: Api,
        params: Self::Params,
        input: Self::Input,
    ) -> impl Future<Output = Result<Output, OpError>> + Send;
}

impl<F, Work, Input, Output> ApiHandler<(Input,), Output> for F
where
    F: FnOnce(Api, Input) -> Work + Clone + Send + Sync + 'static,
    Work: Future<Output = Result<Output, OpError>> + Send,
    Input: DeserializeOwned + JsonSchema + Send,
{
    type Params = ();
    type Input = Input;

    fn run(self, api: Api, (): (), input: Input) -> impl Future<Output = Work::Output> + Send {
        self(api, input)
    }
}

impl<F, Work, P, Input, Output> ApiHandler<(P, Input), Output> for F
where
    F: FnOnce(Api, Path<P>, Input) -> Work + Clone + Send + Sync + 'static,
    Work: Future<Output = Result<Output, OpError>> + Send,
    P: DeserializeOwned + Send + 'static,
    Input: DeserializeOwned + JsonSchema + Send,
{
    type Params = Path<P>;
    type Input = Input;

    fn run(
        self,
        api: Api,
        params: Path<P>,
        input: Input,
    ) -> impl Future<Output = Work::Output> + Send {
        self(api, params, input)
    }
}

/// Defines the constructor of a route that takes one method and answers with JSON.
macro_rules! json_route {
    ($name:ident, $method:ident) => {
        pub fn $name<Args: 'static, Output: Serialize + JsonSchema + 'static>(
            path: &'static str,
            summary: &'static str,
            handler: impl ApiHandler<Args, Output>,
        ) -> Self {
            let status = success_status(&Method::$method, path);
            let write = move |output: Output| respond::json(status, &output);
            let route =
                Self::new(Method::$method, MethodFilter::$method, path, summary, handler, write);
            Self { status, output: Some(SchemaGenerator::subschema_for::<Output>), ..route }
        }
    };
}

impl Route {
    json_route!(get, GET);
    json_route!(post, POST);
    json_route!(put, PUT);
    json_route!(delete, DELETE);

    /// A GET whose handler makes the whole response.
    pub fn download<Args: 'static>(
        path: &'static str,
        summary: &'static str,
        handler: impl ApiHandler<Args, Response>,
    ) -> Self {
        Self::new(Method::GET, MethodFilter::GET, path, summary, handler, std::convert::identity)
    }

    /// Declares the permission that the operation requires, where not every administrator has it.
    /// The document then says so, and the route is refused before its input is read.
    pub fn needs(self, permission: Permission) -> Self {
        Self { permission: Some(permission), ..self }
    }

    pub fn has_body(&self) -> bool {
        has_body(&self.method)
    }

    pub fn service(&self, admin: &Arc<Admin>) -> MethodRouter {
        let state = RouteState { admin: admin.clone(), permission: self.permission };
        self.service.clone().with_state(state)
    }

    fn new<Args: 'static, Output: 'static, H: ApiHandler<Args, Output>>(
        method: Method,
        filter: MethodFilter,
        path: &'static str,
        summary: &'static str,
        handler: H,
        write: impl FnOnce(Output) -> Response + Clone + Send + Sync + 'static,
    ) -> Self {
        let serve = move |params: Extracted<H::Params>, request: ApiRequest| async move {
            let cx = request.api.cx.clone();
            let input = match fields::deserialize::<H::Input>(request.input, "", &[]) {
                Ok(input) => input,
                Err(invalid) => return error::of_operation(&cx, invalid.into()),
            };
            let Ok(params) = params else {
                return error::of_operation(
                    &cx,
                    OpError::not_found(
                        "the path lacks a name or an id, or has text in place of a number",
                    ),
                );
            };
            let outcome = handler.run(request.api, params, input).await.map(write);
            finish(&cx, outcome).await
        };
        let input: Describe = if has_body(&method) {
            SchemaGenerator::subschema_for::<H::Input>
        } else {
            <H::Input as JsonSchema>::json_schema
        };
        Self {
            method,
            path,
            summary,
            permission: None,
            status: StatusCode::OK,
            input,
            output: None,
            service: on(filter, serve),
        }
    }
}

/// A POST to a top-level collection creates a record.
fn success_status(method: &Method, path: &str) -> StatusCode {
    if method == Method::POST && !path.contains('/') { StatusCode::CREATED } else { StatusCode::OK }
}

async fn finish(cx: &Cx, outcome: Result<Response, OpError>) -> Response {
    match outcome {
        Ok(response) => {
            refresh_snapshots(cx).await;
            response
        }
        Err(error) => error::of_operation(cx, error),
    }
}
